"""Kernel tables of randomly oriented spheroids: an exact solver, ray optics, and the join between them."""
