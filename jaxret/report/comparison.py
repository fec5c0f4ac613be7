"""How well retrieved values agree with AERONET's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Agreement(NamedTuple):
    pairs: int
    bias: float  # retrieved minus AERONET
    rmsd: float
    within_0p03: float  # share of the pairs; 0.03 is AERONET's own error at AOD440 0.4
    within_0p05: float

    def __str__(self) -> str:
        if not self.pairs:
            return "no pairs"
        return f"{self.pairs:,} pairs, bias {self.bias:+.3f}, RMSD {self.rmsd:.3f}, {self.within_0p03:.0%} within 0.03"


def agreement(retrieved: ArrayLike, aeronet: ArrayLike) -> Agreement:
    """Statistics over the pairs in which both are known."""
    difference = np.ravel(np.subtract(retrieved, aeronet))
    difference = difference[np.isfinite(difference)]
    if not difference.size:
        return Agreement(0, np.nan, np.nan, np.nan, np.nan)
    shares = (float(np.mean(np.abs(difference) <= limit)) for limit in (0.03, 0.05))
    return Agreement(difference.size, float(difference.mean()), float(np.sqrt(np.mean(difference**2))), *shares)


class Regression(NamedTuple):
    slope: float
    intercept: float
    correlation: float

    def __str__(self) -> str:
        return f"R {self.correlation:.2f}, slope {self.slope:.2f}, intercept {self.intercept:+.2f}"


def regression(retrieved: ArrayLike, aeronet: ArrayLike) -> Regression:
    """The least-squares line of retrieved values on AERONET's; NaN with fewer than three pairs, or no variation."""
    both = np.array([np.ravel(aeronet), np.ravel(retrieved)], float)
    x, y = both = both[:, np.isfinite(both).all(axis=0)]
    if x.size < 3 or not np.ptp(both, axis=1).all():
        return Regression(np.nan, np.nan, np.nan)
    slope, intercept = np.polyfit(x, y, 1)
    return Regression(float(slope), float(intercept), float(np.corrcoef(x, y)[0, 1]))
