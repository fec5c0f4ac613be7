"""Dust AOD from the zenith radiance alone, after Almansa et al. (2017)."""

from .flags import Flag
from .inversion import Inversion
from .model import forward
from .result import summary
from .retrieval import zenith
from .simulation import simulate
from .table import tabulate

__all__ = ["Flag", "Inversion", "forward", "simulate", "summary", "tabulate", "zenith"]
