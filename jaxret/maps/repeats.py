"""Tell an observation that has been counted already, whichever file or form it came in."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr


def fingerprints(result: xr.Dataset, time: np.ndarray) -> np.ndarray:
    """A 64-bit hash of when, where and from which direction each observation was made.

    It has only the precision that survives in every stored form: milliseconds, and single-precision numbers.
    """
    columns = {"time": time.astype("datetime64[ms]").astype(np.int64)}
    for name in "latitude", "longitude", "sza_deg", "vza_deg", "raa_deg", "reflectance":
        is_known = name in result.variables and result[name].dims == ("obs",)
        values = result[name].values.astype(float) if is_known else np.full(time.size, np.nan)
        if name == "longitude":
            values = np.where(values >= 180, values - 360, values)
        elif name == "reflectance":  # all that tells apart the rows of a table without times
            values = np.where(np.isnat(time), values, np.nan)
        columns[name] = np.nan_to_num(values.astype(np.float32) + 0, nan=-999)
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()


class Seen:
    """The fingerprints met so far in each band. They are filed by day, so a new file is held against few of them."""

    def __init__(self) -> None:
        self._known: dict[tuple[Hashable, int], np.ndarray] = {}

    def first_met(self, band: Hashable, time: np.ndarray, prints: np.ndarray) -> np.ndarray:
        """Which of these observations are new in this band. They are then remembered."""
        is_new = np.zeros(prints.size, bool)
        days = pd.Series(time.astype("datetime64[D]").astype(np.int64))
        for day, rows in days.groupby(days).indices.items():
            known = self._known.get((band, day), prints[:0])
            distinct, first = np.unique(prints[rows], return_index=True)
            place = np.searchsorted(known, distinct)
            fresh = known[place.clip(max=known.size - 1)] != distinct if known.size else np.ones(distinct.size, bool)
            self._known[band, day] = np.insert(known, place[fresh], distinct[fresh])
            is_new[rows[first[fresh]]] = True
        return is_new
