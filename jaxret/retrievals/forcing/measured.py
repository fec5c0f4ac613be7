"""The SSA that `mfrsr` or `satellite` measured, in place of the inversion's at short wavelengths."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError
from jaxret.prepare.collocation import SAME_SITE_KM, distance_km

_KEYS = ("time", "wavelength", "latitude", "longitude")
_SAME_CHANNEL_NM = 20  # an inversion's channel this near a measured one yields to it


def measured_points(results: list[xr.Dataset]) -> pd.DataFrame:
    """Every good SSA, by rising time, with its wavelength and place."""
    tables = []
    for result in results:
        name = result.encoding.get("source", f"the result of {result.attrs['command']}")
        if not {"time", "ssa", "flag", "wavelength"} <= result.variables.keys():
            raise InputError(f"{name} has no SSA with times, so it cannot be matched with the inversions")
        result = _placed(result, name)
        good = result.ssa.where(result.flag == 0).variable
        points = {key: result.variables[key].set_dims(good.sizes).values.ravel() for key in _KEYS}
        tables.append(pd.DataFrame(points | {"ssa": good.values.ravel()}).dropna())
    return pd.concat(tables).round({"wavelength": 0}).sort_values("time")


def _placed(result: xr.Dataset, name: str) -> xr.Dataset:
    if "latitude" in result.variables:
        return result
    if "latitude_deg" in result.attrs:  # a record's result in the first release
        return result.assign_coords(latitude=result.latitude_deg, longitude=result.longitude_deg)
    raise InputError(
        f"{name} does not say where it was measured, so it cannot be matched with the inversions; "
        "run it again with --site or --aeronet, or with latitude and longitude in its table"
    )


def with_measured_ssa(
    ssa: np.ndarray,
    bands_nm: np.ndarray,
    channels_nm: np.ndarray,
    rows: xr.Dataset,
    points: pd.DataFrame,
    minutes: float,
) -> np.ndarray:
    """The SSA spectra moved to the median measurement near each row; NaN where there is none.

    The shift is linear between the measured wavelengths and constant below them. Above them it fades out at the
    input's next channel.
    """
    moved, window = np.full(ssa.shape, np.nan), np.timedelta64(round(60 * minutes), "s")
    time, own_time = rows.time.values, points.time.to_numpy("datetime64[ns]")
    starts, ends = np.searchsorted(own_time, time - window), np.searchsorted(own_time, time + window, side="right")
    place = rows.latitude.values, rows.longitude.values
    for row in np.flatnonzero((ends > starts) & np.isfinite(ssa).all(axis=1)):
        near = points.iloc[starts[row] : ends[row]]
        near = near[distance_km(near.latitude, near.longitude, place[0][row], place[1][row]) <= SAME_SITE_KM]
        if near.empty:
            continue
        median = near.groupby("wavelength").ssa.median()
        measured_nm = median.index.to_numpy(float)
        shift = median.to_numpy() - np.interp(measured_nm, bands_nm, ssa[row])
        end_nm = min(channels_nm[channels_nm > measured_nm[-1] + _SAME_CHANNEL_NM], default=1.5 * measured_nm[-1])
        moved[row] = (ssa[row] + np.interp(bands_nm, [*measured_nm, end_nm], [*shift, 0])).clip(0, 1)
    return moved
