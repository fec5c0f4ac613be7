"""Dust AOD from the zenith radiance alone, after Almansa et al. (2017)."""

from jaxret.retrievals.zenith.inversion import Inversion
from jaxret.retrievals.zenith.model import forward
from jaxret.retrievals.zenith.retrieve import Flag, summary, zenith
from jaxret.retrievals.zenith.simulation import simulate
from jaxret.retrievals.zenith.table import tabulate

__all__ = ["Flag", "Inversion", "forward", "simulate", "summary", "tabulate", "zenith"]
