"""One aerosol from a station's sky scans, shadowband and sun photometer, with the calibrations of the first two."""

from .flags import Flag
from .inversion import differentiable_fit
from .result import summary
from .retrieval import joint
from .simulation import simulate

__all__ = ["Flag", "differentiable_fit", "joint", "simulate", "summary"]
