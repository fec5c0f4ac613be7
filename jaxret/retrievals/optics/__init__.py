"""Optical properties from size distribution, refractive index and shape."""

from .calculation import Flag, optics
from .model import forward
from .summaries import summary

__all__ = ["Flag", "forward", "optics", "summary"]
