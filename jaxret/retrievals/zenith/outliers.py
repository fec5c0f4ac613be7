"""The modified Thompson tau test, which finds passing cloud in the departures of a day's AOD from its local trend."""

import numpy as np
import pandas as pd

# Repeated on a long series, the test would strip its tails without end. So smaller departures are let be.
_LEAST_DEPARTURE, _LEAST_SHARE = 0.03, 0.1
_STEADY_MIN = 20.0  # a sample further than this from any other may depart more, in proportion
_REACH_MIN = 30.0  # of the trend on either side; a cloud that stays longer becomes the trend
_LEAST_REACH = 2.5  # in a sparse record, as a multiple of its usual spacing


def daily_outliers(aod: np.ndarray, time: np.ndarray, day: np.ndarray, level: float) -> np.ndarray:
    """Which values are outliers within their day, at a significance level. NaN takes no part."""
    outlier = np.zeros(aod.size, bool)
    rows = np.flatnonzero(np.isfinite(aod))
    rows = rows[np.lexsort((time[rows], day[rows]))]
    for group in np.split(rows, np.flatnonzero(day[rows][1:] != day[rows][:-1]) + 1):
        if level and group.size > 2:
            minutes = (time[group] - time[group[0]]) / np.timedelta64(1, "m")
            trend, gap = local_trend(minutes, aod[group]), np.diff(minutes, prepend=-np.inf, append=np.inf)
            loneliness = np.maximum(np.minimum(gap[:-1], gap[1:]) / _STEADY_MIN, 1)
            allowed = loneliness * np.maximum(_LEAST_DEPARTURE, _LEAST_SHARE * trend)
            outlier[group] = _beyond_tau((aod[group] - trend) / allowed, level)
    return outlier


def local_trend(minutes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A running median, which follows a steady rise or a front but not a spike. `minutes` must rise."""
    reach = max(_REACH_MIN, _LEAST_REACH * float(np.median(np.diff(minutes))))
    series = pd.DataFrame({"minutes": minutes, "values": values}, pd.to_timedelta(minutes, "min"))
    centre, median = series.rolling(pd.Timedelta(2 * reach, "min"), center=True).median().to_numpy().T
    # Near the day's ends and its gaps a window is one-sided, so its median belongs to another time: carry it back.
    before, after = (np.clip(centre + side * reach / 2, centre[0], centre[-1]) for side in (-1, 1))
    rise = np.interp(after, centre, median) - np.interp(before, centre, median)
    trend = median + (minutes - centre) * rise / np.maximum(after - before, reach / 4)
    return np.clip(trend, values.min(), values.max())


def thompson_tau(count: int, level: float) -> float:
    """How many standard deviations from the mean make an outlier among `count` values."""
    from scipy.special import stdtrit  # slow to import

    t = stdtrit(count - 2, 1 - level / 2)
    return t * (count - 1) / np.sqrt(count * (count - 2 + t**2))


def _beyond_tau(departure: np.ndarray, level: float) -> np.ndarray:
    """Drop the value farthest from the mean for as long as it is an outlier, and larger than 1."""
    order, outlier = np.argsort(departure), np.ones(departure.size, bool)
    while order.size > 2:
        kept = departure[order]
        below, above = abs(kept[[0, -1]] - kept.mean())
        if max(below, above) <= max(thompson_tau(kept.size, level) * kept.std(ddof=1), 1):
            break
        order = order[1:] if below > above else order[:-1]
    outlier[order] = False
    return outlier
