"""SDATA 2.0, the input format of GRASP, to and from a pixel Dataset.

The file holds pi L / F0 and counts azimuth from the backscatter side; upward views have zenith angles above 90.
"""

import os
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.atomic import replacing
from jaxret.io.pixels import (
    OPTICAL_DEPTHS,
    PER_VIEW,
    as_pixels,
    perpendicular_polarisation,
    scattering_cosine,
)
from jaxret.io.sdata_text import MeasurementSet, PixelLine, parse_sdata
from jaxret.io.text import read_text

_NAMES = {
    11: "total_optical_depth",
    12: "aod",
    13: "aaod",
    41: "reflectance",
    42: "reflectance_q",
    43: "reflectance_u",
    44: "polarised_reflectance",
    46: "dolp",
}
_OVER_MU0 = (41, 42, 43, 44)
_NOT_MODELLED = {
    14: "hyperspectral irradiance",
    **dict.fromkeys(range(21, 29), "phase matrix"),
    **dict.fromkeys((31, 32, 33, 34), "lidar signal"),
    35: "lidar depolarisation",
    36: "extinction profile",
    39: "backscatter profile",
    45: "relative radiance",
    **dict.fromkeys(range(51, 56), "integrated phase function"),
}
_MAX_BANDS = 64
_MAX_VALUES = 200_000_000


def read_sdata(path: str | os.PathLike[str], *, polarisation_plane: str = "meridian") -> xr.Dataset:
    """The pixels of an SDATA file, in its order, on the dimensions `obs`, `wavelength` and `view`.

    The file does not say what Q and U refer to: `polarisation_plane` is "meridian", or "principal_plane" for the
    scattering plane, with Q > 0 for light polarised perpendicular to it. They are returned in the meridian plane.
    """
    if polarisation_plane not in ("meridian", "principal_plane"):
        raise InputError(f"polarisation_plane must be 'meridian' or 'principal_plane', not {polarisation_plane!r}")
    name = os.fspath(path)
    lines = parse_sdata(read_text(path), name)
    if unused := sorted({part.code for line in lines for part in line.sets} - _NAMES.keys()):
        kinds = ", ".join(f"{code} ({_NOT_MODELLED.get(code, 'unknown')})" for code in unused)
        warnings.warn(f"{name}: measurement types that are not modelled are left out: {kinds}", InputWarning, 2)
    pixels = as_pixels(_assemble(lines, name), name).assign_attrs(source=name)
    return _in_meridian_plane(pixels, polarisation_plane, name) if "reflectance_q" in pixels else pixels


def _assemble(lines: list[PixelLine], name: str) -> xr.Dataset:
    bands = [list(_bands(line)) for line in lines]
    nm = sorted({wavelength_nm for pixel in bands for wavelength_nm, _, _ in pixel})
    if not nm:
        raise InputError(f"{name} holds no radiances or optical depths")
    views = [[_view_numbers(sets) for _, _, sets in pixel] for pixel in bands]
    most = max((int(place.max(initial=0)) + 1 for pixel in views for band in pixel for place in band), default=1)
    if len(nm) > _MAX_BANDS or len(lines) * len(nm) * most > _MAX_VALUES:
        raise InputError(f"{name} is too large: {len(lines)} pixels, {len(nm)} distinct wavelengths, {most} views")

    arrays: dict[str, np.ndarray] = {}

    def put(key: str, place: tuple, values: Any) -> None:
        if key not in arrays:
            arrays[key] = np.full((len(lines), len(nm), most)[: len(place)], np.nan)
        arrays[key][place] = values

    for obs, line in enumerate(lines):
        for (wavelength_nm, band, sets), numbers in zip(bands[obs], views[obs], strict=True):
            place: tuple = (obs, nm.index(wavelength_nm))
            put("sza_deg", place, line.sza_deg[band])
            put("gas_optical_depth", place, line.gas_optical_depth[band])
            for part, view in zip(sets, numbers, strict=True):
                key = _NAMES[part.code]
                scale = np.cos(np.radians(line.sza_deg[band])) if part.code in _OVER_MU0 else 1.0
                sigma = (
                    None if part.variances is None else np.sqrt(np.where(part.variances > 0, part.variances, np.nan))
                )
                for label, values in (key, part.values), (f"{key}_uncertainty", sigma):
                    if values is not None and key in OPTICAL_DEPTHS:
                        put(label, place, values.mean())
                    elif values is not None:
                        put(label, (*place, view), values / scale)
                if key not in OPTICAL_DEPTHS:
                    put("vza_deg", (*place, view), np.minimum(part.zenith_deg, 180 - part.zenith_deg))
                    put("raa_deg", (*place, view), (part.azimuth_deg + 180) % 360)
                    put("looks_up", (*place, view), part.zenith_deg > 90)
    if "looks_up" in arrays:
        arrays["looks_up"] = arrays["looks_up"] == 1

    variables: dict[str, Any] = {key: (PER_VIEW[: array.ndim], array) for key, array in arrays.items()}
    for key in "ix", "iy", "clear", "longitude", "latitude", "elevation_m":
        variables[key] = ("obs", [getattr(line, key) for line in lines])
    variables["land_fraction"] = ("obs", [line.land_percent / 100 for line in lines])
    variables["time"] = ("obs", [line.block.time for line in lines])
    variables["observer_height_m"] = ("obs", [line.block.observer_height_m for line in lines])
    return xr.Dataset(variables, {"wavelength": nm})


def _bands(line: PixelLine) -> Iterator[tuple[float, int, list[MeasurementSet]]]:
    """Wavelength in nm, place in the line, and sets, of each band that holds something we model."""
    seen: Counter[float] = Counter()
    for band, wavelength_um in enumerate(line.wavelength_um):
        if sets := [part for part in line.sets if part.band == band and part.code in _NAMES and part.values.size]:
            nm = round(1000 * float(wavelength_um), 2)
            yield nm + 0.001 * seen[nm], band, sets  # two instruments may share a wavelength, under different suns
            seen[nm] += 1


def _view_numbers(sets: list[MeasurementSet]) -> list[np.ndarray]:
    """Number a band's directions so that I, Q and U share them, while a repeated measurement gets its own."""
    numbers: dict[tuple, int] = {}
    repeats: Counter[tuple] = Counter()
    result = []
    for part in sets:
        places = []
        if _NAMES[part.code] not in OPTICAL_DEPTHS:
            for direction in zip(part.zenith_deg.tolist(), (part.azimuth_deg % 360).tolist(), strict=True):
                repeats[part.code, direction] += 1
                places.append(numbers.setdefault((direction, repeats[part.code, direction]), len(numbers)))
        result.append(np.array(places, int))
    return result


def _in_meridian_plane(pixels: xr.Dataset, plane: str, name: str) -> xr.Dataset:
    u = pixels.get("reflectance_u", xr.full_like(pixels.reflectance_q, np.nan))
    stored, perpendicular = pixels.reflectance_q + 1j * u.fillna(0), perpendicular_polarisation(pixels)
    readings = {"meridian": stored, "principal_plane": stored * perpendicular}

    # Away from backscatter, sunlit air and ground both polarise perpendicular to the scattering plane.
    sideways = abs(scattering_cosine(pixels)) < 0.7
    strength = float(abs(stored).where(sideways).sum())
    aligned = {key: float((iq * perpendicular.conj()).real.where(sideways).sum()) for key, iq in readings.items()}
    if aligned[plane] < 0.5 * strength:
        other = max(aligned, key=aligned.__getitem__)
        advice = f"try --polarisation-plane {other}" if aligned[other] > 0.8 * strength else "check their signs"
        warnings.warn(f"{name}: Q and U do not look as if they refer to '{plane}'; {advice}", InputWarning, 3)
    if plane == "meridian":
        return pixels
    if (u.isnull() & stored.notnull()).any():
        warnings.warn(f"{name}: where U is missing, it is taken as zero in the scattering plane", InputWarning, 3)
    return pixels.assign(reflectance_q=readings[plane].real, reflectance_u=readings[plane].imag.where(stored.notnull()))


def write_sdata(pixels: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset in the form of `read_sdata`. Q and U are in the meridian plane; gaps are left out.

    Consecutive pixels of one time and observer height make a block.
    """
    pixels = as_pixels(pixels)
    arrays = {str(key): variable.values for key, variable in pixels.variables.items()}
    times, heights = np.datetime_as_string(arrays["time"], "s"), arrays["observer_height_m"]
    changes = np.flatnonzero((times[1:] != times[:-1]) | (heights[1:] != heights[:-1])) + 1
    blocks = np.split(np.arange(times.size), changes)
    nx, ny = int(arrays["ix"].max()), int(arrays["iy"].max())
    if max(map(len, blocks)) > nx * ny or min(arrays["ix"].min(), arrays["iy"].min()) < 1:
        raise InputError("the pixels of one time need distinct ix and iy, counted from 1")
    lines = ["SDATA version 2.0", f"{nx} {ny} {len(blocks)} : NX NY NT"]
    for block in blocks:
        lines += [
            "",
            f"{block.size} {times[block[0]]}Z {heights[block[0]]:.9g} 0 1 : NPIXELS TIMESTAMP HOBS NSURF IFGAS",
        ]
        lines += [" ".join(f"{number:.9g}" for number in _fields(arrays, obs)) for obs in block]
    with replacing(Path(path)) as scratch:
        scratch.write_text("\n".join(lines) + "\n")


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
        [part.variances is not None for part in sets],
        *(part.variances for part in sets if part.variances is not None),
        np.zeros(len(sets)),
    ]
    return np.nan_to_num(np.concatenate(groups, dtype=float), nan=-999)


def _sets(arrays: dict[str, np.ndarray], obs: int, band: int) -> Iterator[MeasurementSet]:
    zenith = np.where(arrays["looks_up"][obs, band], 180 - arrays["vza_deg"][obs, band], arrays["vza_deg"][obs, band])
    azimuth = (arrays["raa_deg"][obs, band] + 180) % 360
    for code, key in _NAMES.items():
        if key in arrays and (given := np.isfinite(np.atleast_1d(arrays[key][obs, band]))).any():
            scale = np.cos(np.radians(arrays["sza_deg"][obs, band])) if code in _OVER_MU0 else 1.0
            angles = (np.zeros(1), np.zeros(1)) if key in OPTICAL_DEPTHS else (zenith[given], azimuth[given])
            values = np.atleast_1d(arrays[key][obs, band])[given] * scale
            sigma = arrays[f"{key}_uncertainty"][obs, band] if f"{key}_uncertainty" in arrays else np.nan
            variances = (np.broadcast_to(sigma, given.shape)[given] * scale) ** 2
            known = variances if np.isfinite(variances).any() else None
            yield MeasurementSet(band, code, angles[0], angles[1], values, known)
