"""The one form that every swath reader gives: a list of pixels with their geometry, reflectance and ancillary data."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.sources import source_name

_ANGLE_TOLERANCE_DEG = 2.0


def swath_dataset(
    path: Path, sensor: str, wavelength_nm: Sequence[float], fields: Mapping[str, np.ndarray]
) -> xr.Dataset:
    """Flatten fields of shape (scan, cell) or (scan, cell, band) to the pixels with a place, time and reflectance."""
    swath = fields["latitude"].shape
    for name, values in fields.items():
        if len(swath) != 2 or values.shape not in (swath, (*swath, len(wavelength_nm))):
            raise InputError(f"{path}: {name} has shape {values.shape}, which does not fit a swath of {swath}")
    measured = (
        (np.abs(fields["latitude"]) <= 90)
        & (np.abs(fields["longitude"]) <= 180)
        & ~np.isnat(fields["time"])
        & np.isfinite(fields["reflectance"]).any(axis=-1)
    )
    pixels = {name: values[measured] for name, values in fields.items()}
    pixels["scan"], pixels["cell"] = (index.astype(np.int32) for index in np.nonzero(measured))
    coords = {name: ("obs", pixels.pop(name)) for name in ("time", "latitude", "longitude", "scan", "cell")}
    return xr.Dataset(
        {name: (("obs", "wavelength")[: values.ndim], values) for name, values in pixels.items()},
        coords={**coords, "wavelength": ("wavelength", np.array(wavelength_nm, dtype=float), {"units": "nm"})},
        attrs={"kind": "swath", "sensor": sensor, "source": Path(path).name},
    )


class SeenPixels:
    """Remembers pixels, so that an overpass counts once although it comes again, reprocessed or as a subset."""

    def __init__(self) -> None:
        self._by_day: dict[int, np.ndarray] = {}

    def fresh(self, swath: xr.Dataset) -> xr.Dataset:
        """The pixels that no earlier swath had at the same second and within about a kilometre."""
        seconds = swath.time.values.astype("datetime64[s]").astype(np.int64)
        north, east = (np.round(100 * np.nan_to_num(swath[name].values)) for name in ("latitude", "longitude"))
        days, second = np.divmod(seconds, 86400)
        keys = (second * 20_000 + north.astype(np.int64)) * 80_000 + east.astype(np.int64)
        repeated = np.zeros(keys.shape, bool)
        for day in np.unique(days).tolist():
            earlier, today = self._by_day.get(day, keys[:0]), days == day
            repeated[today] = np.isin(keys[today], earlier)
            self._by_day[day] = np.union1d(earlier, keys[today])
        if not repeated.any():
            return swath
        message = f"{source_name(swath)}: {repeated.sum()} pixels are in an earlier granule too, and count once"
        warnings.warn(message, InputWarning, stacklevel=2)
        return swath.isel(obs=~repeated)


def fold_azimuth(raa_deg: np.ndarray) -> np.ndarray:
    """The same relative azimuth within 0-180 degrees."""
    return np.abs((raa_deg + 180) % 360 - 180)


def matches_scattering_angle(
    stated_deg: np.ndarray, sza_deg: np.ndarray, vza_deg: np.ndarray, raa_deg: np.ndarray
) -> bool:
    """Whether a file's own scattering angles bear out the geometry as we read it, in all but 5 % of its cells."""
    sun, view = np.radians(sza_deg), np.radians(vza_deg)
    cosine = np.sin(sun) * np.sin(view) * np.cos(np.radians(raa_deg)) - np.cos(sun) * np.cos(view)
    miss_deg = np.abs(np.degrees(np.arccos(np.clip(cosine, -1, 1))) - stated_deg)
    return bool((miss_deg > _ANGLE_TOLERANCE_DEG).sum() <= 0.05 * np.isfinite(miss_deg).sum())
