"""The forward model: build an `Aerosol` and a `Column`, and ask any instrument for its signal. Pure JAX."""

from .aerosol import Aerosol
from .column import Column
from .instruments import DiffuseRatio, DirectSun, Instrument, Irradiance, Reflectance, SkyRadiance
from .spectral import ByWavelength

__all__ = [
    "Aerosol",
    "ByWavelength",
    "Column",
    "DiffuseRatio",
    "DirectSun",
    "Instrument",
    "Irradiance",
    "Reflectance",
    "SkyRadiance",
]
