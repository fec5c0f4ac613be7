"""The pressure, gases and albedo of a polarimeter's pixels, each with its origin."""

import numpy as np
import xarray as xr

from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.io.pixels import PER_BAND
from jaxret.origins import Origin, origin_name, settle
from jaxret.prepare.surroundings import AIR, Defaults, settle_air
from jaxret.settings.composition import Settings

# Radiances that come with no gases are taken as corrected for them. That says nothing of the columns themselves.
_DEFAULTS = Defaults(ozone_du=np.nan, no2_du=np.nan, albedo=None)
_HIGHEST_GROUND_M = 9000


def with_surroundings(pixels: xr.Dataset, settings: Settings) -> xr.Dataset:
    """With exact wavelengths, pressure, gases and albedo, and with any total optical depth as AOD.

    `gas_optical_depth` lies where the ozone does, and is the input's own unless an ozone column is given.
    `no2_optical_depth` lies near the ground, and is added to it.
    """
    pixels = pixels.copy()
    nm = pixels.get("exact_wavelength_nm", pixels.wavelength).broadcast_like(pixels.sza_deg)
    pixels["exact_wavelength_nm"] = nm
    settled = _air(pixels, settings)
    pixels = pixels.assign({name: ("obs", values) for name, values in settled.items()})
    pixels["site_origin"] = "obs", settle((Origin.INPUT, pixels.latitude.values + pixels.longitude.values)).origin

    gases = ("gas", "ozone_du", ozone_depth_per_du), ("no2", "no2_du", no2_depth_per_du)
    for name, column, per_du in gases:
        depth = pixels.get(f"{name}_optical_depth", xr.zeros_like(pixels.sza_deg, float)).values
        if (known := np.isfinite(settled[column])[:, None]).any():
            depth = np.where(known, settled[column][:, None] * per_du(nm.values), depth)
        pixels[f"{name}_optical_depth"] = PER_BAND, depth

    albedo, origin = settle(
        (Origin.OPTION, None if settings.albedo is None else settings.albedo.at(nm.values)),
        (Origin.INPUT, pixels.get("albedo", nm * np.nan).values),
    )
    if settings.albedo is not None:
        pixels["albedo"] = PER_BAND, albedo
    pixels["albedo_origin"] = "obs", np.minimum(origin.max(axis=1), np.int8(Origin.DEFAULT))
    return _with_aod(pixels) if "total_optical_depth" in pixels else pixels


def _air(pixels: xr.Dataset, settings: Settings) -> dict[str, np.ndarray]:
    elevation_m = pixels.elevation_m.where(pixels.elevation_m < _HIGHEST_GROUND_M).values
    own = {name: pixels[name].values for name in (*AIR, *map(origin_name, AIR)) if name in pixels}
    air = settle_air(own | {"elevation_m": elevation_m}, [], settings, _DEFAULTS)
    groundless = np.isnan(elevation_m) & (air["pressure_origin"] == Origin.DEFAULT)
    air["pressure_hpa"] = np.where(groundless, np.nan, air["pressure_hpa"])  # such a pixel is flagged
    in_file = (pixels.gas_optical_depth > 0).any("wavelength").values & np.isnan(air["ozone_du"])
    for name in "ozone_origin", "no2_origin":
        otherwise = np.where(in_file, Origin.INPUT, Origin.DEFAULT)
        air[name] = np.where(air[name] == Origin.UNKNOWN, otherwise, air[name]).astype(np.int8)
    return air


def _with_aod(pixels: xr.Dataset) -> xr.Dataset:
    rayleigh = xr.apply_ufunc(rayleigh_optical_depth, pixels.exact_wavelength_nm, pixels.pressure_hpa)
    aod = pixels.total_optical_depth - rayleigh - pixels.gas_optical_depth - pixels.no2_optical_depth
    pixels["aod"] = pixels.get("aod", aod).fillna(aod)
    for suffix in "_uncertainty", "_variance_factor":
        if (error := pixels.get(f"total_optical_depth{suffix}")) is not None:
            pixels[f"aod{suffix}"] = pixels.get(f"aod{suffix}", error).fillna(error)
    return pixels
