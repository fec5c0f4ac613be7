"""Flags: choosing them, storing them as CF describes, and counting them."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxret.origins import ASSUMED

_OPTIONS = {
    "pressure": "--pressure-hpa",
    "ozone": "--ozone-du",
    "no2": "--no2-du",
    "water": "--water-cm",
    "albedo": "--albedo",
    "land": "--land-fraction",
    "shape": "--shape",
}


def first_that_applies(*tests: tuple[IntEnum | np.ndarray, ArrayLike]) -> np.ndarray:
    """The flag of the first test that is true, or 0. Tests broadcast."""
    flags, conditions = zip(*tests, strict=True)
    return np.select(np.broadcast_arrays(*conditions), flags, 0).astype(np.int8)


def flag_variable(
    dims: str | tuple[str, ...], values: ArrayLike, flags: type[IntEnum], long_name: str = "0 for a good result"
) -> xr.Variable:
    """A CF flag variable whose meanings are the names of `flags`."""
    attrs = {
        "long_name": long_name,
        "flag_values": np.array(list(flags), np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }
    return xr.Variable(dims, np.asarray(values, np.int8), attrs)


def flag_counts(flag: xr.DataArray) -> dict[str, int]:
    """How often each flag occurs, by meaning; those that never do are left out."""
    pairs = zip(flag.attrs["flag_meanings"].split(), np.atleast_1d(flag.attrs["flag_values"]), strict=True)
    return {meaning: count for meaning, value in pairs if (count := int((flag.values == value).sum()))}


def flag_summary(flag: xr.DataArray) -> str:
    """One line for a summary, such as `90 of 100 good; flagged: 7 cloud, 3 low_aod`."""
    return counts_summary(flag_counts(flag.copy(data=np.where(flag.values == 0, -1, flag.values))), flag.size)


def counts_summary(counts: Mapping[str, int], total: int) -> str:
    """The same line, from how often each flag but 0 occurs among `total` values."""
    flagged = ", ".join(f"{counts[name]:,} {name}" for name in sorted(counts, key=counts.__getitem__, reverse=True))
    return f"{total - sum(counts.values()):,} of {total:,} good" + (f"; flagged: {flagged}" if flagged else "")


def assumptions_summary(result: xr.Dataset) -> list[str]:
    """A line on what had to be assumed for any observation, and the options that would settle it; or no line."""
    assumed = [name for name in _OPTIONS if np.isin(result.get(f"{name}_origin", 0), ASSUMED).any()]
    listed = ", ".join(f"{name.replace('no2', 'NO2')} ({_OPTIONS[name]})" for name in assumed)
    return [f"Assumed where the files give none: {listed}"] if assumed else []
