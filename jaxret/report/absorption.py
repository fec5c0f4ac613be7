"""Running statistics of retrieved absorption: means over periods of time, medians, and pairs with AERONET's SSA."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .moments import Moments
from .variables import described

_AVERAGED = {"ssa": "SSA", "k": "k", "aaod": "AAOD", "aod": "AOD"}
_MOST_SIGMAS_PAST_ONE = 3
_PAIRING_WINDOW = np.timedelta64(30, "m")
_SAME_CHANNEL_NM = 5
_MAX_GAP_NM = 125


def counts_in_means(unbounded_ssa: Any, uncertainty: Any) -> Any:
    """Whether each SSA is below 1, or above it by no more than its error can explain."""
    return unbounded_ssa < 1 + _MOST_SIGMAS_PAST_ONE * uncertainty


def counted_rows(result: xr.Dataset, *others: str) -> pd.DataFrame:
    """The retrievals that statistics count: the good ones, and those that their error can have put past k = 0.

    Leaving the latter out would bias the SSA of weak absorbers low. A signal further out has another cause.

    Args:
        result: with `flag`, `wavelength`, `aod`, `ssa`, `k`, and their unbounded forms if it has them.
        others: more variables to give, if the result has them.

    Returns:
        A row for each, whose `ssa`, `ssa_uncertainty`, `k` and `aaod` are the unbounded ones.
    """
    counted = result.flag.values == 0
    if "unbounded_ssa" in result:
        counted |= counts_in_means(result.unbounded_ssa.values, result.unbounded_ssa_uncertainty.values)
    columns = {}
    for name in "wavelength", "flag", "aod", "ssa", "ssa_uncertainty", "k", "aaod_uncertainty", *others:
        if (variable := result.variables.get(f"unbounded_{name}", result.variables.get(name))) is not None:
            columns[name] = variable.set_dims(result.flag.sizes).values[counted]
    return pd.DataFrame(columns | {"aaod": (1 - columns["ssa"]) * columns["aod"]})


class Medians:
    """The median of each channel's values, to five decimals, from counts that do not grow with the record."""

    def __init__(self) -> None:
        self._counts: dict[float, pd.Series] = defaultdict(lambda: pd.Series(dtype=float))

    def add(self, channel: np.ndarray, values: np.ndarray) -> None:
        """Take in values, each with the label of its channel."""
        for label, group in pd.Series(values.round(5)).groupby(channel):
            self._counts[label] = self._counts[label].add(group.value_counts(), fill_value=0)

    def of(self, channel: float) -> float:
        """A channel's median; NaN if it has no value."""
        below = self._counts[channel].sort_index().cumsum()
        if below.empty:
            return np.nan
        middle = [np.searchsorted(below, below.iloc[-1] / 2, side) for side in ("left", "right")]
        return float(np.mean(below.index[middle]))


class PeriodMeans:
    """The mean and spread of SSA, k, AAOD and AOD in each period and channel.

    Args:
        label: what ends the names of the variables, such as "daily".
        starts: the rising start of every period that may occur.
        channels_nm: the rising wavelengths.
    """

    def __init__(self, label: str, starts: np.ndarray, channels_nm: np.ndarray) -> None:
        self._label, self.starts, self._channels_nm = label, starts, channels_nm
        self._moments = {name: Moments() for name in _AVERAGED}

    def add(self, rows: pd.DataFrame, start: np.ndarray) -> None:
        """Take in `counted_rows`, each with the start of its period."""
        slots = np.searchsorted(self.starts, start) * len(self._channels_nm)
        slots += np.searchsorted(self._channels_nm, rows.wavelength)
        for name, moments in self._moments.items():
            error = rows.get(f"{name}_uncertainty", np.full(len(rows), np.nan))
            moments.add(slots, rows[name].to_numpy(), np.asarray(error))

    def gridded(self, name: str, ending: str) -> np.ndarray:
        """One of the statistics of `Moments` for one quantity, over (period, channel)."""
        values = np.full((len(self.starts), len(self._channels_nm)), np.nan)
        slots, statistics = self._moments[name].statistics()
        values.flat[slots] = statistics[ending]
        return values

    def variables(self, dims: tuple[str, str]) -> dict[str, xr.Variable]:
        """A result's variables, over the dimensions of the period and the channel."""
        label, added = self._label, {}
        for name, text in _AVERAGED.items():
            added[f"{name}_{label}"] = described(dims, self.gridded(name, ""), f"{label} mean of {text}")
            spread = self.gridded(name, "_spread")
            added[f"{name}_{label}_std"] = described(dims, spread, f"standard deviation of {text}")
        # The largest errors are systematic, so they do not shrink in a mean.
        added[f"ssa_{label}_uncertainty"] = xr.Variable(dims, self.gridded("ssa", "_uncertainty"))
        counts = np.nan_to_num(self.gridded("ssa", "_count")).astype(np.int32)
        return added | {f"count_{label}": described(dims, counts, f"retrievals in the {label} mean")}


class AeronetPairs:
    """Each of AERONET's SSAs at 440 nm, beside the mean of the retrievals within 30 minutes of it.

    Args:
        time: of each inversion.
        ssa: AERONET's, at 440 nm.
    """

    def __init__(self, time: np.ndarray, ssa: np.ndarray) -> None:
        self._time, self._theirs = time, ssa
        self._sums: dict[float, np.ndarray] = defaultdict(lambda: np.zeros((3, len(time))))

    def add(self, rows: pd.DataFrame) -> None:
        """Take in `counted_rows` with `time` and `aod_440`."""
        for nm, group in rows.sort_values("time").groupby("wavelength"):
            first = np.searchsorted(group.time.to_numpy(), self._time - _PAIRING_WINDOW, "left")
            end = np.searchsorted(group.time.to_numpy(), self._time + _PAIRING_WINDOW, "right")
            sums = np.pad(np.cumsum([group.ssa, group.aod_440, np.ones(len(group))], axis=1), ((0, 0), (1, 0)))
            self._sums[nm] += sums[:, end] - sums[:, first]

    def variables(self) -> dict[str, xr.Variable]:
        """A result's variables over `match`; none if there is no pair, or no channel at or around 440 nm."""
        means = {nm: sums[:2] / np.where(sums[2], sums[2], np.nan) for nm, sums in self._sums.items()}
        below = max((nm for nm in means if nm <= 440), default=-np.inf)
        above = min((nm for nm in means if nm > 440), default=np.inf)
        if min(440 - below, above - 440) <= _SAME_CHANNEL_NM:
            ssa, aod = means[below if 440 - below <= above - 440 else above]
        elif above - below <= _MAX_GAP_NM:
            ssa, aod = means[below] + (means[above] - means[below]) * (440 - below) / (above - below)
        else:
            return {}
        if not (paired := np.isfinite(ssa + self._theirs)).any():
            return {}
        return {
            "match_time": described("match", self._time[paired], "time of the AERONET inversion, UTC", None),
            "match_aeronet_ssa": described("match", self._theirs[paired], "AERONET's SSA at 440 nm"),
            "match_ssa": described("match", ssa[paired], "mean retrieved SSA at 440 nm within 30 minutes"),
            "match_aod": described("match", aod[paired], "mean AOD at 440 nm of those retrievals"),
        }
