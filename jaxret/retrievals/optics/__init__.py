"""Optical properties from size distribution, refractive index and shape."""

from .flags import Flag
from .model import forward
from .result import summary
from .retrieval import optics

__all__ = ["Flag", "forward", "optics", "summary"]
