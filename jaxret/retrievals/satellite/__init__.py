"""Aerosol absorption from OMI and MODIS reflectances, with the AOD known (Kayetha et al.)."""

from .flags import Flag
from .model import forward, invert
from .retrieval import satellite
from .simulation import simulate
from .summaries import aeronet_agreement, summary

__all__ = ["Flag", "aeronet_agreement", "forward", "invert", "satellite", "simulate", "summary"]
