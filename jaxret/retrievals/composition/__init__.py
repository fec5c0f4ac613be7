"""Aerosol composition from multi-angle polarised radiances, for a whole stack of pixels at once."""

from jaxret.retrievals.composition.model import Transfer, forward
from jaxret.retrievals.composition.result import summary
from jaxret.retrievals.composition.retrieve import composition

__all__ = ["Transfer", "composition", "forward", "summary"]
