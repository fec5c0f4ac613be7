"""Aerosol absorption from a shadowband radiometer's ratio of diffuse to direct light (Jethva et al.)."""

from .flags import Flag
from .model import forward, invert
from .retrieval import mfrsr
from .simulation import simulate, simulate_record
from .summaries import summary

__all__ = ["Flag", "forward", "invert", "mfrsr", "simulate", "simulate_record", "summary"]
