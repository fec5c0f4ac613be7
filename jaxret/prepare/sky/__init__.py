"""Screened, normalised sky scans with their AOD, for every retrieval that fits them."""
