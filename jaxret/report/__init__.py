"""What all results have in common: variables and their descriptions, flags, error budgets and summaries."""
