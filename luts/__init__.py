"""The code that builds the tables in luts/tables. Run it with `python -m luts`."""
