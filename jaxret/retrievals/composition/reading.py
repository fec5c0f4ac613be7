"""From a polarimeter's files, sky scans or Datasets to one Dataset of screened pixels."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import AeronetSources, given_sites
from jaxret.io.pixels import RADIANCES, as_pixels, join_pixels
from jaxret.io.polarimeters import nothing_kept, pixels_of, reader_of
from jaxret.io.sky import is_sky_scan
from jaxret.io.sources import Sources, as_sources, source_name
from jaxret.prepare.overpasses import aeronet_beside
from jaxret.prepare.polarimeter import completed
from jaxret.prepare.sky.flags import Flag as ScanFlag
from jaxret.prepare.sky.scans import prepare_scans
from jaxret.prepare.surroundings import AIR, ORIGINS
from jaxret.settings.composition import Settings
from jaxret.settings.sky import Settings as SkySettings

from .flags import Flag
from .surroundings import with_surroundings

_FEWEST_RADIANCES = 6
_FOR_PIXELS = ("box", "near", "land_fraction", "cloud_screen")
_FOR_COMPARISON = ("max_distance_km", "aod_window_min", "ssa_window_min", "summary_min_aod")
_SKY_SETTINGS = (
    "site",
    "albedo",
    "pressure_hpa",
    "ozone_du",
    "no2_du",
    "solar_spectrum",
    "plane_parallel",
    "max_sza_deg",
    "date_order",
    "time_zone",
)
_POSSIBLE = {  # an aureole or a glint can be very bright
    "reflectance": (1e-6, 1e4),
    "reflectance_q": (-1e4, 1e4),
    "reflectance_u": (-1e4, 1e4),
    "polarised_reflectance": (0, 1e4),
    "dolp": (0, 1.05),
    "aod": (-0.05, 20),
    "aaod": (-0.05, 20),
}


def read_pixels(inputs: Sources, aeronet: AeronetSources | None, settings: Settings) -> xr.Dataset:
    """The measurements of a run, ready to fit.

    Args:
        inputs: a polarimeter's files or Datasets, or sky scans.
        aeronet: the AOD beside sky scans, or what to compare pixels from above with.
        settings: the command's options.

    Returns:
        Every pixel of the region in input order, with `flag` 0 for those fit to invert and `source` numbering the
        inputs.
    """
    if not (sources := as_sources(inputs)):
        raise InputError("no polarimeter file or sky scan was given")
    # The readers are asked first, since the test for a sky scan would load a whole granule.
    scans = [source for source in sources if reader_of(source) is None and is_sky_scan(source)]
    if len(scans) == len(sources):
        pixels = _from_scans(sources, aeronet, settings)
    elif scans:
        name = source_name(scans[0])
        raise InputError(f"{name} is a sky scan, which cannot be fitted in one run with other kinds of input")
    else:
        pixels = _with_aeronet(_from_polarimeters(sources, settings), aeronet, settings)
    for name in _FOR_PIXELS + _FOR_COMPARISON if scans else ():
        settings.warn_if_set(name, "it is not for sky scans")
    return _screened(pixels, ", ".join(map(source_name, sources[:3])), settings)


def _from_polarimeters(sources: list[Path | xr.Dataset], settings: Settings) -> xr.Dataset:
    parts, empty, any_raw = [], [], False
    for number, source in enumerate(sources):
        if (part := pixels_of(source, settings)) is None:
            empty.append(source)
            continue
        _require_radiances(part, source_name(source))
        any_raw |= bool(part.attrs.get("raw"))
        part = with_surroundings(completed(part, settings), settings)
        parts.append(part.assign(source=xr.full_like(part.ix, number)))
    if not parts:
        raise InputError(nothing_kept(empty, settings))
    if empty:
        warnings.warn(nothing_kept(empty, settings), InputWarning, 3)
    if not any_raw:
        settings.warn_if_set("cloud_screen", "these files have a cloud mask of their own")
    pixels = join_pixels(parts)
    if described := dict.fromkeys(part.attrs["measurements"] for part in parts if "measurements" in part.attrs):
        pixels.attrs["measurements"] = ", ".join(described)
    return pixels.assign(flag=xr.where(pixels.clear, Flag.GOOD, Flag.CLOUD))


def _with_aeronet(pixels: xr.Dataset, aeronet: AeronetSources | None, settings: Settings) -> xr.Dataset:
    if not (pixels.vza_deg.notnull() & ~pixels.looks_up).any():
        if aeronet:
            message = "--aeronet serves sky scans and views from above; an SDATA file from the ground has its own AOD"
            warnings.warn(message, InputWarning, 3)
    elif sites := given_sites(aeronet, settings.date_order):
        return pixels.assign(aeronet_beside(pixels, sites, settings))
    for name in _FOR_COMPARISON:
        settings.warn_if_set(name, "no pixels are compared with --aeronet")
    return pixels


def _require_radiances(pixels: xr.Dataset, name: str) -> None:
    if not any(quantity in pixels for quantity in RADIANCES):
        raise InputError(f"{name} holds no radiances, and optical depths alone cannot tell the composition")
    from_above = (pixels.vza_deg.notnull() & ~pixels.looks_up).any(("wavelength", "view"))
    if (from_above & (pixels.observer_height_m > 400) & (pixels.observer_height_m < 900)).any():
        warnings.warn(
            f"{name}: the observer is below 900 m; if it is a satellite, give HOBS in metres", InputWarning, 3
        )


def _from_scans(sources: Sources, aeronet: AeronetSources | None, settings: Settings) -> xr.Dataset:
    scans = prepare_scans(sources, aeronet, SkySettings(**{name: getattr(settings, name) for name in _SKY_SETTINGS}))
    pixels = scans.assign(
        reflectance=np.pi * scans.radiance / np.cos(np.radians(scans.sza_deg)),
        gas_optical_depth=scans.ozone_optical_depth,
        aod=scans.aod.where(scans.used),
        aod_uncertainty=settings.aod_error * np.cos(np.radians(scans.sza_deg)),  # a calibration error, over air mass
        observer_height_m=scans.elevation_m,
        looks_up=True,
    )
    flags = [Flag[ScanFlag(flag).name] for flag in scans.flag.values]
    kept = {name: scans[name].variable for name in (*AIR, *ORIGINS, "no2_optical_depth")}
    kept |= {"flag": xr.Variable("obs", flags), "source": xr.Variable("obs", np.arange(len(flags)))}
    return as_pixels(pixels).assign(kept).assign_attrs(sky_scans=True)


def _screened(pixels: xr.Dataset, name: str, settings: Settings) -> xr.Dataset:
    """Drop impossible values with a warning, and flag the pixels that cannot be fitted."""
    directed = (pixels.vza_deg >= 0) & (pixels.vza_deg < 89) & np.isfinite(pixels.raa_deg)
    dropped = 0
    for quantity in _POSSIBLE.keys() & set(pixels.data_vars):
        low, high = _POSSIBLE[quantity]
        possible = (
            (pixels[quantity] >= low) & (pixels[quantity] <= high) & (directed if quantity in RADIANCES else True)
        )
        dropped += int((pixels[quantity].notnull() & ~possible & (pixels.flag == 0)).sum())
        pixels[quantity] = pixels[quantity].where(possible)
    if dropped:
        warnings.warn(f"{name}: {dropped} impossible values or view angles are left out", InputWarning, 3)

    present = np.stack([pixels[quantity].notnull().values for quantity in RADIANCES if quantity in pixels])
    pixels["measured"] = pixels.vza_deg.dims, present.any(axis=0)
    in_use = pixels.measured.any("view")
    sza_deg, gas = (x.where(in_use, 0) for x in (pixels.sza_deg, pixels.gas_optical_depth + pixels.no2_optical_depth))
    sound = ((sza_deg >= 0) & (sza_deg <= 180) & (gas >= 0) & (gas < 5)).all("wavelength")
    if "albedo" in pixels:
        sound &= ~((pixels.albedo < 0) | (pixels.albedo > 1)).any("wavelength")
    sound &= (pixels.pressure_hpa >= 300) & (pixels.pressure_hpa <= 1100) & pixels.time.notnull()
    sound &= (pixels.land_fraction >= 0) & (pixels.land_fraction <= 1) & np.isfinite(pixels.ix + pixels.iy)
    sound &= (pixels.observer_height_m > pixels.elevation_m) | (pixels.looks_up | ~pixels.measured).all(
        ("wavelength", "view")
    )
    reasons = {
        Flag.BAD_INPUT: ~sound.values,
        Flag.NIGHT: sza_deg.values.max(axis=1) >= 90,
        Flag.LOW_SUN: sza_deg.values.max(axis=1) > settings.max_sza_deg,
        Flag.TOO_FEW_RADIANCES: present.sum(axis=(0, 2, 3)) < _FEWEST_RADIANCES,
    }
    flag = np.select([pixels.flag.values != 0, *reasons.values()], [pixels.flag.values, *reasons], Flag.GOOD)
    return pixels.assign(flag=("obs", flag))
