"""Aerosol composition from multi-angle polarised radiances, for a whole stack of pixels at once."""

from jaxret.retrievals.composition.flags import Flag
from jaxret.retrievals.composition.model import Transfer, forward
from jaxret.retrievals.composition.result import summary
from jaxret.retrievals.composition.retrieve import composition
from jaxret.retrievals.composition.simulation import differentiable_fit, forward_arguments, simulate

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
