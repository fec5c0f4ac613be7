"""The modified Thompson tau test, which finds cloud in a day's AOD."""

import numpy as np
from scipy.special import stdtrit

# Repeated on a long smooth series, the test would strip its tails without end. So smaller deviations are let be.
_LEAST_DEVIATION = 0.03


def daily_outliers(aod: np.ndarray, day: np.ndarray, level: float) -> np.ndarray:
    """Which values are outliers within their day. NaN takes no part."""
    outlier = np.zeros(aod.size, bool)
    rows = np.flatnonzero(np.isfinite(aod))
    rows = rows[np.lexsort((aod[rows], day[rows]))]
    if level:
        for group in np.split(rows, np.flatnonzero(day[rows][1:] != day[rows][:-1]) + 1):
            start, end = _kept_range(aod[group], level)
            outlier[group[:start]] = outlier[group[end:]] = True
    return outlier


def thompson_tau(count: int, level: float) -> float:
    """How many standard deviations from the mean make an outlier among `count` values."""
    t = stdtrit(count - 2, 1 - level / 2)
    return t * (count - 1) / np.sqrt(count * (count - 2 + t**2))


def _kept_range(rising: np.ndarray, level: float) -> tuple[int, int]:
    """Drop the value farthest from the mean for as long as it is an outlier."""
    start, end = 0, rising.size
    while end - start > 2:
        kept = rising[start:end]
        below, above = abs(kept[[0, -1]] - kept.mean())
        if max(below, above) <= max(thompson_tau(kept.size, level) * kept.std(ddof=1), _LEAST_DEVIATION):
            break
        start, end = (start + 1, end) if below > above else (start, end - 1)
    return start, end
