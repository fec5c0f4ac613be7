"""What `sky` and `joint` share: the aerosol of one sky scan as unknowns, and the products of its fit."""
