"""The Dataset that holds multi-angle measurements, as `read_pixels` gives it and `jaxret.composition` takes it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxret import geometry
from jaxret.errors import InputError

PER_PIXEL, PER_BAND, PER_VIEW = ("obs",), ("obs", "wavelength"), ("obs", "wavelength", "view")
RADIANCES = ("reflectance", "reflectance_q", "reflectance_u", "polarised_reflectance", "dolp")
SYMBOLS = dict(zip(RADIANCES, ("I", "Q", "U", "polarised reflectance", "degree of polarisation"), strict=True))
OPTICAL_DEPTHS = ("aod", "aaod", "total_optical_depth")
SATELLITE_HEIGHT_M = 705_000.0

# Name -> dimensions, and the value that stands in where it is not given.
_REQUIRED = {"time": PER_PIXEL, "sza_deg": PER_BAND}
_OPTIONAL: dict[str, tuple[tuple[str, ...], Any]] = {
    "ix": (PER_PIXEL, 1),
    "iy": (PER_PIXEL, 1),
    "longitude": (PER_PIXEL, np.nan),
    "latitude": (PER_PIXEL, np.nan),
    "clear": (PER_PIXEL, True),
    "elevation_m": (PER_PIXEL, 0.0),
    "land_fraction": (PER_PIXEL, 1.0),
    "observer_height_m": (PER_PIXEL, SATELLITE_HEIGHT_M),
    "gas_optical_depth": (PER_BAND, 0.0),
    "vza_deg": (PER_VIEW, np.nan),
    "raa_deg": (PER_VIEW, np.nan),
    "looks_up": (PER_VIEW, False),
}
_MEASURED = {
    name + suffix: PER_VIEW if name in RADIANCES else PER_BAND
    for name in RADIANCES + OPTICAL_DEPTHS
    for suffix in ("", "_uncertainty", "_variance_factor")
}
_ONLY_IF_GIVEN = dict.fromkeys(("pressure_hpa", "ozone_du", "no2_du"), PER_PIXEL) | _MEASURED
_ONLY_IF_GIVEN |= {"albedo": PER_BAND, "exact_wavelength_nm": PER_BAND, "reflectance_spread": PER_VIEW}


def as_pixels(dataset: xr.Dataset, name: str = "Dataset") -> xr.Dataset:
    """Check a Dataset of multi-angle measurements, and give it in the full form that `jaxret.composition` fits.

    Args:
        dataset: on the dimensions `obs`, `wavelength` (a coordinate, in nm) and `view`. It needs `time` (UTC) and
            `sza_deg`, and for radiances `vza_deg` and `raa_deg`. A variable may lack the dimensions along which it is
            constant. docs/polarimeters.md lists all variables and attributes.
        name: how messages call it.

    Returns:
        The known variables, each on all its dimensions, with defaults filled in and wavelengths rising.
    """
    if missing := [key for key in (*_REQUIRED, "wavelength") if key not in dataset.variables]:
        raise InputError(f"{name} has no variable {', '.join(missing)}; docs/polarimeters.md shows the form")
    if dataset["time"].dtype.kind != "M":
        raise InputError(f"{name}: time must be datetime64, not {dataset['time'].dtype}")
    nm = dataset["wavelength"].values
    if nm.ndim != 1 or not np.all((nm >= 200) & (nm <= 5000)) or np.unique(nm).size < nm.size:
        raise InputError(f"{name}: wavelength must hold distinct values from 200 to 5000 nm (not um), not {nm}")

    def spread(variable: xr.Variable, dims: tuple[str, ...], key: str) -> xr.Variable:
        if not set(variable.dims) <= set(dims):
            raise InputError(f"{name}: {key} may have the dimensions {dims} only, not {variable.dims}")
        if key != "time" and variable.dtype.kind not in "biuf":
            raise InputError(f"{name}: {key} must hold numbers, not {variable.dtype}")
        if key in ("clear", "looks_up"):  # a file keeps them as 0 and 1
            variable = variable > 0
        return variable.set_dims({dim: dataset.sizes.get(dim, 1) for dim in dims}).copy()

    layout = _REQUIRED | {key: dims for key, (dims, _) in _OPTIONAL.items()} | _ONLY_IF_GIVEN
    defaults = {key: default for key, (_, default) in _OPTIONAL.items()}
    if dataset.attrs.get("raw"):
        defaults["land_fraction"] = np.nan  # for the land mask to fill
    variables = {key: xr.Variable((), default) for key, default in defaults.items()} | dict(dataset.variables)
    full = {key: spread(variables[key], dims, key) for key, dims in layout.items() if key in variables}
    pixels = xr.Dataset(full, {"wavelength": nm.astype(float)}, dataset.attrs).sortby("wavelength")
    return pixels.set_coords(["time", "ix", "iy", "longitude", "latitude"])


def join_pixels(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Several pixel Datasets as one, in order. Bands and views that a part lacks are gaps."""
    if len(parts) == 1:
        return parts[0]
    views = max(part.sizes["view"] for part in parts)
    numbered = [part.assign_coords(view=np.arange(part.sizes["view"])) for part in parts]
    fill = {"looks_up": False, "gas_optical_depth": 0.0}
    nm = np.unique(np.concatenate([part.wavelength.values for part in parts]))
    aligned = [part.reindex(wavelength=nm, view=np.arange(views), fill_value=fill) for part in numbered]
    return xr.concat(aligned, "obs", data_vars="all", coords="all", combine_attrs="drop").drop_vars("view")


def scattering_cosine(pixels: xr.Dataset) -> xr.DataArray:
    """The cosine of the angle between the sun's beam and the light that reaches the instrument."""
    return geometry.scattering_cosine(pixels.sza_deg, pixels.vza_deg, pixels.raa_deg, pixels.looks_up)


def perpendicular_polarisation(pixels: xr.Dataset) -> xr.DataArray:
    """Q + iU, in the meridian plane, of unit light that is polarised perpendicular to the scattering plane."""
    sun, view, azimuth = (np.radians(pixels[name]) for name in ("sza_deg", "vza_deg", "raa_deg"))
    upward = xr.where(pixels.looks_up, -np.cos(view), np.cos(view))
    along_meridian = np.sin(sun) * np.sin(azimuth)
    across = np.sin(sun) * upward * np.cos(azimuth) + np.cos(sun) * np.sin(view)
    return np.exp(2j * np.arctan2(across, along_meridian))
