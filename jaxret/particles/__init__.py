"""Particles: size distributions, refractive indices and shapes in; extinction, SSA and phase matrix out."""

from .bulk import bulk_optics
from .mixing import maxwell_garnett, volume_weighted
from .optics import Optics
from .sizes import AERONET_RADII_UM, Binned, Lognormal
from .tables import Kernels, load_kernels

__all__ = [
    "AERONET_RADII_UM",
    "Binned",
    "Kernels",
    "Lognormal",
    "Optics",
    "bulk_optics",
    "load_kernels",
    "maxwell_garnett",
    "volume_weighted",
]
