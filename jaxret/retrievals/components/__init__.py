"""What the retrievals that fit aerosol components share: their indices, their unknowns, and what is reported."""
