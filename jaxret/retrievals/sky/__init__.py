"""Aerosol size and refractive index from sky scans, after Valenzuela et al. (2012) and SKYRAD.pack."""

from jaxret.retrievals.sky.flags import Flag
from jaxret.retrievals.sky.inversion import Inversion
from jaxret.retrievals.sky.model import forward
from jaxret.retrievals.sky.prepare import prepare_scans
from jaxret.retrievals.sky.result import summary
from jaxret.retrievals.sky.retrieve import sky
from jaxret.retrievals.sky.simulation import simulate

__all__ = ["Flag", "Inversion", "forward", "prepare_scans", "simulate", "sky", "summary"]
