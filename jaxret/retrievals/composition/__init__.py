"""Aerosol composition from multi-angle polarised radiances, for a whole stack of pixels at once."""

from .flags import Flag
from .model import Transfer, forward
from .result import summary
from .retrieval import composition
from .simulation import differentiable_fit, forward_arguments, simulate

__all__ = [
    "Flag",
    "Transfer",
    "composition",
    "differentiable_fit",
    "forward",
    "forward_arguments",
    "simulate",
    "summary",
]
