"""Level 1C granules of HARP2 and SPEXone as a pixel Dataset.

The files hold radiances, and azimuths clockwise from north that point to the sun and to the sensor.
"""

import re
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.netcdf import as_times, unix_seconds
from jaxret.io.pixels import PER_VIEW, as_pixels
from jaxret.settings.pixels import ReadingSettings

from . import pace_checks
from .granule import COLUMN, ROW, VIEW, Bins, Granule, open_granule
from .instruments import SPEXONE, Channels, Instrument, instrument_of
from .u_sign import sign_of_u

_ORBIT_M = 676_000.0
_DAY_S = 86_400
_FIRST_SOUND_VERSION = 3
_ANGLES = ("solar_zenith_angle", "solar_azimuth_angle", "sensor_zenith_angle", "sensor_azimuth_angle")
_FOR_CHECKS = ("scattering_angle", "rotation_angle", "aolp", "q_over_i", "u_over_i")
_CHECKED_BINS = 2000


def read_pace(source: Path | xr.Dataset, settings: ReadingSettings) -> xr.Dataset | None:
    """The measured bins of a granule within a region, after the checks that the file allows on itself.

    Args:
        source: the file, or one Dataset of all its groups.
        settings: the region to keep.

    Returns:
        A pixel Dataset, row by row, or None if the region holds no measurement. It has Q and U if the file confirms
        the sign of U, and otherwise the degree of polarisation. All pixels have one time, the middle of their rows'.
    """
    with open_granule(source) as granule:
        instrument = instrument_of(granule)
        channels = instrument.channels(granule)
        latitude, longitude = (granule.values(key, ROW, COLUMN) for key in ("latitude", "longitude"))
        bins = Bins(granule, *np.nonzero(settings.keeps(latitude, longitude)))
        if not bins.rows.size or not (seen := _seen(bins, instrument, channels)).any():
            return None
        bins, seen = bins.among(filled := seen.any(axis=(1, 2))), seen[filled]
        distance_au = pace_checks.checked_distance_au(granule, _times(granule)[bins.rows])
        views = _views(bins, instrument, channels, distance_au)
        # A small cut may hold nothing but broken cloud, or no view that tells the sign of U, so a whole row is added.
        across = np.arange(latitude.shape[1])
        row = Bins(granule, np.full_like(across, bins.rows[np.argmax(seen.sum(axis=(1, 2)))]), across)
        some = views.isel(obs=slice(None, None, 1 + bins.rows.size // _CHECKED_BINS))
        both = [some, _views(row, instrument, channels, distance_au)]
        sample = xr.concat(both, "obs", data_vars="minimal", coords="minimal", compat="override", join="exact")
        if instrument is SPEXONE:
            pace_checks.check_spectra(row, channels)
    pace_checks.check_views(sample, granule.name)
    return _as_pixels(views, sign_of_u(sample, granule.name), instrument, granule)


def _seen(bins: Bins, instrument: Instrument, channels: Channels) -> np.ndarray:
    """Outside the swath a file may hold zeros in place of fill."""
    seen = channels.pick(bins.values(instrument.intensity, VIEW)) > 0
    if "number_of_observations" in bins.granule:
        seen &= channels.pick(bins.values("number_of_observations", VIEW)) > 0
    return seen


def _views(bins: Bins, instrument: Instrument, channels: Channels, distance_au: float) -> xr.Dataset:
    """The chosen channels over (obs, wavelength, view), with radiances as reflectances, and what the checks need."""
    granule, seen = bins.granule, _seen(bins, instrument, channels)

    def by_view(key: str) -> xr.Variable:
        return xr.Variable(PER_VIEW, np.where(seen, channels.pick(bins.values(key, VIEW)), np.nan))

    def by_channel(key: str) -> xr.Variable:
        return xr.Variable(PER_VIEW[1:], channels.pick(granule.values(key, VIEW)[None])[0])

    sza_deg, sun_azimuth_deg, vza_deg, view_azimuth_deg = map(by_view, _ANGLES)
    # At night the pixel stays, to be flagged by its solar zenith angle.
    per_radiance = np.pi * distance_au**2 / np.maximum(np.cos(np.radians(sza_deg)), 0.01)
    f0 = by_channel(f"{instrument.bands}_f0")
    polarised_f0 = by_channel("polarization_f0") if "polarization_f0" in granule else f0
    radiances = {
        "reflectance": (instrument.intensity, f0),
        "reflectance_spread": (f"{instrument.intensity}_stdev", f0),
        "reflectance_q": ("q", polarised_f0),
        "reflectance_u": ("u", polarised_f0),
    }
    variables = {name: by_view(key) * per_radiance / sun for name, (key, sun) in radiances.items() if key in granule}
    variables |= {key: by_view(key) for key in ("dolp", *_FOR_CHECKS) if key in granule}
    if instrument.quality in granule:
        variables["quality"] = by_view(instrument.quality)
    variables |= {"sza_deg": sza_deg, "vza_deg": vza_deg, "raa_deg": (180 - view_azimuth_deg + sun_azimuth_deg) % 360}
    variables |= {"f0": f0, "polarised_f0": polarised_f0, "sensor_view_angle": by_channel("sensor_view_angle")}
    by_bin = {name: bins.values(name) for name in ("latitude", "longitude")}
    by_bin |= {"elevation_m": bins.values("height"), "time": _times(granule)[bins.rows]}
    by_bin |= {"ix": bins.columns + 1, "iy": bins.rows + 1}
    nm = by_channel(f"{instrument.bands}_wavelength").mean("view").values
    placed = {name: xr.Variable("obs", values) for name, values in by_bin.items()}
    return xr.Dataset(variables | placed, {"wavelength": nm}).assign(looks_up=False)


def _times(granule: Granule) -> np.ndarray:
    """The time of each row. Where the units name no day, the seconds count from the midnight before the start."""
    variable = granule.variable("nadir_view_time", ROW).compute()
    if (seconds := unix_seconds(variable)) is not None:
        return as_times(seconds)
    if not (start := re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d", str(granule.attrs.get("time_coverage_start")))):
        raise InputError(f"{granule.name}: neither nadir_view_time nor time_coverage_start tells the day")
    decoded = variable.dtype.kind == "m"
    seconds = variable.values / np.timedelta64(1, "s") if decoded else granule.values("nadir_view_time", ROW)
    start_s = np.datetime64(start[0], "s").astype(float)
    # The time of day nearest the start, which is right on either side of midnight.
    return as_times(start_s + (seconds - start_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2)


def _as_pixels(views: xr.Dataset, sign: int | None, instrument: Instrument, granule: Granule) -> xr.Dataset:
    if sign is not None:
        views = views.assign(reflectance_u=sign * views.reflectance_u).drop_vars("dolp", errors="ignore")
    else:
        if "dolp" not in views and {"reflectance_q", "reflectance_u"} <= set(views):
            views["dolp"] = np.hypot(views.reflectance_q, views.reflectance_u) / views.reflectance
        views = views.drop_vars(["reflectance_q", "reflectance_u"], errors="ignore")
    # Pixels are tied in space only if they share a time.
    times = np.sort(views.time.values[views.time.notnull().values])
    views = views.assign(
        time=times[times.size // 2],
        sza_deg=views.sza_deg.mean("view"),
        exact_wavelength_nm=views.wavelength.variable.to_base_variable(),
        observer_height_m=_ORBIT_M,
    )
    version = str(granule.attrs.get("processing_version", "unknown"))
    if (number := re.search(r"\d+", version)) and int(number[0]) < _FIRST_SOUND_VERSION:
        message = f"{granule.name} is of processing version {version}, whose calibration is preliminary"
        warnings.warn(f"{message}; use version {_FIRST_SOUND_VERSION} or later", InputWarning, stacklevel=2)
    views.attrs = {
        "source": granule.name,
        "instrument": instrument.name,
        "processing_version": version,
        "raw": 1,
        "radiance_error": instrument.radiance_error,
        "polarisation_error": instrument.polarisation_error,
    }
    # Whole nm, so that granules of different versions share their bands.
    return as_pixels(views.assign_coords(wavelength=views.wavelength.values.round()), granule.name)
