"""Shadowband records: calibrated, screened for cloud, and set beside the sun, the gases and AERONET's AOD."""
