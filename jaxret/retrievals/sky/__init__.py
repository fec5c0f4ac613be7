"""Aerosol size and refractive index from sky scans, after Valenzuela et al. (2012) and SKYRAD.pack."""

from jaxret.prepare.sky.scans import prepare_scans

from .flags import Flag
from .inversion import Inversion
from .model import forward
from .result import summary
from .retrieval import sky
from .simulation import simulate

__all__ = ["Flag", "Inversion", "forward", "prepare_scans", "simulate", "sky", "summary"]
