"""Aerosol radiative forcing and heating rates, on the same solver as the retrievals (after Valenzuela et al.)."""

from jaxret.atmosphere.broadband import load_bands

from .flags import Flag
from .model import Forcing, Scene, fluxes, forward
from .result import summary
from .retrieval import forcing

__all__ = ["Flag", "Forcing", "Scene", "fluxes", "forcing", "forward", "load_bands", "summary"]
