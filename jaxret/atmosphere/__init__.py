"""Air, gases, profiles and the sun; a column of these and of particles as `Layers`."""

from .column import build_layers, build_layers_on
from .molecules import rayleigh_optical_depth, standard_pressure_hpa
from .profiles import Exponential, Gaussian
from .sun import sun_position

__all__ = [
    "Exponential",
    "Gaussian",
    "build_layers",
    "build_layers_on",
    "rayleigh_optical_depth",
    "standard_pressure_hpa",
    "sun_position",
]
