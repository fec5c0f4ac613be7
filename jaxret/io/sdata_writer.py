"""A pixel Dataset as an SDATA 2.0 file."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.atomic import replacing
from jaxret.io.pixels import OPTICAL_DEPTHS, as_pixels
from jaxret.io.sdata_text import NAMES, NO_POSITION, OVER_MU0, MeasurementSet


def write_sdata(pixels: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset in the form of `read_sdata`. Q and U are in the meridian plane; gaps are left out.

    Consecutive pixels of one time and observer height make a block. The format has no mark for an unknown position,
    so that is written as 0 0, with a comment by which `read_sdata` knows it.

    Args:
        pixels: the measurements. Each `x_variance_factor` goes into the covariance column. The format cannot hold an
            absolute error, so an `x_uncertainty` is written as factors about its median, with a warning.
        path: the file to write.
    """
    pixels = _with_factors(as_pixels(pixels), path)
    arrays = {str(key): variable.values for key, variable in pixels.variables.items()}
    placed = (np.abs(arrays["latitude"]) <= 90) & np.isfinite(arrays["longitude"])
    longitude = np.where(
        np.abs(arrays["longitude"]) > 180, (arrays["longitude"] + 180) % 360 - 180, arrays["longitude"]
    )
    arrays |= {"longitude": np.where(placed, longitude, 0), "latitude": np.where(placed, arrays["latitude"], 0)}
    times, heights = np.datetime_as_string(arrays["time"], "s"), arrays["observer_height_m"]
    changes = np.flatnonzero((times[1:] != times[:-1]) | (heights[1:] != heights[:-1])) + 1
    blocks = np.split(np.arange(times.size), changes)
    nx, ny = int(arrays["ix"].max()), int(arrays["iy"].max())
    if max(map(len, blocks)) > nx * ny or min(arrays["ix"].min(), arrays["iy"].min()) < 1:
        raise InputError("the pixels of one time need distinct ix and iy, counted from 1")
    lines = ["SDATA version 2.0", f"{nx} {ny} {len(blocks)} : NX NY NT" + ("" if placed.all() else f"; {NO_POSITION}")]
    for block in blocks:
        lines += [
            "",
            f"{block.size} {times[block[0]]}Z {heights[block[0]]:.9g} 0 1 : NPIXELS TIMESTAMP HOBS NSURF IFGAS",
        ]
        lines += [" ".join(f"{number:.9g}" for number in _fields(arrays, obs)) for obs in block]
    with replacing(Path(path)) as scratch:
        scratch.write_text("\n".join(lines) + "\n")


def _with_factors(pixels: xr.Dataset, path: str | os.PathLike[str]) -> xr.Dataset:
    for code, key in NAMES.items():
        if (sigma := pixels.get(f"{key}_uncertainty")) is None:
            continue
        relative = code in OVER_MU0 and "reflectance" in pixels  # as the errors of a fit are
        error = sigma / pixels.reflectance.where(pixels.reflectance > 0) if relative else sigma
        if not (error > 0).any():
            continue
        typical = float(error.where(error > 0).median())
        factor = (error.where(error > 0) / typical) ** 2
        name = f"{key}_variance_factor"
        pixels = pixels.assign({name: factor.fillna(pixels.get(name, np.nan))})
        message = f"{path}: SDATA holds factors on the variance, not errors, so {key}_uncertainty is written relative"
        size = f"{typical:.3g}{' of the reflectance' if relative else ''}"
        warnings.warn(f"{message} to its median, {size}; give that as the error of the fit", InputWarning, 3)
    return pixels


def _fields(arrays: dict[str, np.ndarray], obs: int) -> np.ndarray:
    sets = [part for band in range(arrays["wavelength"].size) for part in _sets(arrays, obs, band)]
    bands, types = np.unique(np.array([part.band for part in sets], int), return_counts=True)
    pixel = [arrays[key][obs] for key in ("ix", "iy", "clear", "ix", "iy", "longitude", "latitude", "elevation_m")]
    groups = [
        [*pixel, 100 * arrays["land_fraction"][obs], bands.size],
        arrays["wavelength"][bands] / 1000,
        types,
        [part.code for part in sets],
        [part.values.size for part in sets],
        arrays["sza_deg"][obs, bands],
        *(getattr(part, key) for key in ("zenith_deg", "azimuth_deg", "values") for part in sets),
        arrays["gas_optical_depth"][obs, bands],
        [part.covariance is not None for part in sets],
        *(part.covariance for part in sets if part.covariance is not None),
        np.zeros(len(sets)),
    ]
    return np.nan_to_num(np.concatenate(groups, dtype=float), nan=-999)


def _sets(arrays: dict[str, np.ndarray], obs: int, band: int) -> Iterator[MeasurementSet]:
    zenith = np.where(arrays["looks_up"][obs, band], 180 - arrays["vza_deg"][obs, band], arrays["vza_deg"][obs, band])
    azimuth = (arrays["raa_deg"][obs, band] + 180) % 360
    for code, key in NAMES.items():
        if key in arrays and (given := np.isfinite(np.atleast_1d(arrays[key][obs, band]))).any():
            scale = np.cos(np.radians(arrays["sza_deg"][obs, band])) if code in OVER_MU0 else 1.0
            angles = (np.zeros(1), np.zeros(1)) if key in OPTICAL_DEPTHS else (zenith[given], azimuth[given])
            values = np.atleast_1d(arrays[key][obs, band])[given] * scale
            factor = arrays[f"{key}_variance_factor"][obs, band] if f"{key}_variance_factor" in arrays else np.nan
            factors = np.broadcast_to(factor, given.shape)[given]
            known = np.where(factors > 0, factors, 1) if (factors > 0).any() else None
            yield MeasurementSet(band, code, angles[0], angles[1], values, known)
