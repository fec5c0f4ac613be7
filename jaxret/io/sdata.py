"""SDATA 2.0, the input format of GRASP, to and from a pixel Dataset.

The file holds pi L / F0 and counts azimuth from the backscatter side; upward views have zenith angles above 90.
"""

import os
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.pixels import (
    OPTICAL_DEPTHS,
    PER_VIEW,
    as_pixels,
    perpendicular_polarisation,
    scattering_cosine,
)
from jaxret.io.sdata_text import NAMES, NO_POSITION, OVER_MU0, MeasurementSet, PixelLine, parse_sdata
from jaxret.io.sdata_writer import write_sdata as write_sdata
from jaxret.io.text import read_text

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
_LEAST_TYPICAL_FACTOR = 1e-3  # it would make the errors thirty times smaller than the settings say
_MAX_BANDS = 64
_MAX_VALUES = 200_000_000


def read_sdata(path: str | os.PathLike[str], *, polarisation_plane: str = "meridian") -> xr.Dataset:
    """The pixels of an SDATA file, in its order, on the dimensions `obs`, `wavelength` and `view`.

    Args:
        path: the file, plain or packed.
        polarisation_plane: what Q and U refer to, which the file does not say: "meridian", or "principal_plane" for
            the scattering plane, with Q > 0 for light polarised perpendicular to it.

    Returns:
        Each kind of measurement `x` in the file (`reflectance`, `reflectance_q`, `aod` ...), with Q and U in the
        meridian plane, and its geometry in degrees. The file's covariance column is `x_variance_factor`, which
        multiplies the variance that a fit assumes. A column far too small for factors is taken as variances, with a
        warning, and gives `x_uncertainty`, one standard deviation in the units of `x`.
    """
    if polarisation_plane not in ("meridian", "principal_plane"):
        raise InputError(f"polarisation_plane must be 'meridian' or 'principal_plane', not {polarisation_plane!r}")
    name = os.fspath(path)
    lines = parse_sdata(text := read_text(path), name)
    if unused := sorted({part.code for line in lines for part in line.sets} - NAMES.keys()):
        kinds = ", ".join(f"{code} ({_NOT_MODELLED.get(code, 'unknown')})" for code in unused)
        warnings.warn(f"{name}: measurement types that are not modelled are left out: {kinds}", InputWarning, 2)
    pixels = as_pixels(_assemble(lines, name), name).assign_attrs(source=name)
    if NO_POSITION in text[:1000]:
        placed = ((pixels.longitude != 0) | (pixels.latitude != 0)).variable
        pixels = pixels.assign_coords({key: pixels[key].variable.where(placed) for key in ("longitude", "latitude")})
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
    holds_variances = _holds_variances(lines, name)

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
                key = NAMES[part.code]
                scale = np.cos(np.radians(line.sza_deg[band])) if part.code in OVER_MU0 else 1.0
                columns = {key: part.values / scale}
                if part.covariance is not None:
                    given = np.where(part.covariance > 0, part.covariance, np.nan)
                    if holds_variances:
                        columns[f"{key}_uncertainty"] = np.sqrt(given) / scale
                    else:
                        columns[f"{key}_variance_factor"] = given
                for label, values in columns.items():
                    if key in OPTICAL_DEPTHS:
                        put(label, place, values.mean())
                    else:
                        put(label, (*place, view), values)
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


def _holds_variances(lines: list[PixelLine], name: str) -> bool:
    """Whether the covariance column was filled with the variances themselves, as its name invites."""
    given = [part.covariance for line in lines for part in line.sets if part.covariance is not None]
    values = np.concatenate([np.zeros(0), *given])
    if not (values > 0).any() or (typical := np.median(values[values > 0])) >= _LEAST_TYPICAL_FACTOR:
        return False
    message = f"{name}: its covariance column, typically {typical:.2g}, is too small for factors on the variance"
    warnings.warn(f"{message}, which is what SDATA defines; it is read as the variances themselves", InputWarning, 4)
    return True


def _bands(line: PixelLine) -> Iterator[tuple[float, int, list[MeasurementSet]]]:
    """Wavelength in nm, place in the line, and sets, of each band that holds something we model."""
    seen: Counter[float] = Counter()
    for band, wavelength_um in enumerate(line.wavelength_um):
        if sets := [part for part in line.sets if part.band == band and part.code in NAMES and part.values.size]:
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
        if NAMES[part.code] not in OPTICAL_DEPTHS:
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
