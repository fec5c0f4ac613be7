"""Zenith radiances from tables and principal-plane scans, with the sun and the surroundings of each."""

import numpy as np
import xarray as xr

from jaxret.atmosphere.filters import Filter
from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.atmosphere.sun import solar_irradiance, sun_position
from jaxret.errors import InputError
from jaxret.io.aeronet import Aeronet
from jaxret.io.sky import is_sky_scan, read_sky
from jaxret.io.sky.scans import POSITION
from jaxret.io.sources import Source, Sources, as_sources, source_name
from jaxret.io.sun_check import check_daylight
from jaxret.io.tables import by_channel, read_table
from jaxret.prepare.channels import check_radiance_unit, chosen_channels
from jaxret.prepare.place import at_site, with_place
from jaxret.prepare.surroundings import Defaults, with_surroundings
from jaxret.settings.zenith import Settings

_BY_CHANNEL = ("obs", "wavelength")
_WIDEST_GAP_DEG = 10.5  # AERONET's views near the zenith are 5 or 10 degrees apart


def prepare_record(inputs: Sources, aeronet: Aeronet | None, settings: Settings) -> xr.Dataset:
    """`radiance` as measured and `sza_deg` over (obs, wavelength), `distance_au`, the site and its surroundings."""
    parts = [_read(source, settings) for source in as_sources(inputs)]
    if not parts:
        raise InputError("no zenith table or principal-plane scan was given")
    record = xr.concat(parts, "obs", join="outer").sortby("wavelength")
    record = record.assign_attrs(source=", ".join(map(source_name, parts)))
    record = chosen_channels(record, settings.wavelengths_nm, (430, 900), fewest=1)
    record["exact_wavelength_nm"] = record.exact_wavelength_nm.fillna(record.wavelength)
    record = with_sun_and_site(record, aeronet, settings)
    brightest = np.fmax.reduce(record.radiance.values, axis=1)
    check_daylight(record.time.values, brightest, record.latitude.values, record.longitude.values, source_name(record))
    return record


def with_sun_and_site(record: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> xr.Dataset:
    """Of the surroundings, AERONET gives only the position: the method is meant to stand alone."""
    record = with_place(record, [aeronet] if aeronet else [], settings.site)
    at_site(record, aeronet)
    record = with_surroundings(record, [], settings, Defaults())
    sun = sun_position(record.time.values, record.latitude.values, record.longitude.values, record.elevation_m.values)
    sza_deg = record.sza_deg.fillna(xr.DataArray(sun.sza_deg, dims="obs"))
    return record.assign(sza_deg=sza_deg, distance_au=("obs", sun.distance_au))


def site_scene(observation: xr.Dataset, settings: Settings) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """One observation's scene for `forward`, but for sun angle and dust; and the sun's irradiance at 1 AU."""
    wavelength_nm = observation.exact_wavelength_nm.values
    filters = [Filter.gaussian(nm, settings.filter_width_nm) for nm in wavelength_nm]
    ozone, no2 = (np.array([mean(each) for each in filters]) for mean in (ozone_depth_per_du, no2_depth_per_du))
    irradiance = np.array([solar_irradiance(each, settings.solar_spectrum) for each in filters])
    scene = {
        "wavelength_nm": wavelength_nm,
        "albedo": observation.albedo.values,
        "pressure_hpa": observation.pressure_hpa.values,
        "ozone_optical_depth": observation.ozone_du.values * ozone,
        "no2_optical_depth": observation.no2_du.values * no2,
        "waso_cm3": np.array(settings.waso_cm3),
        "slope_factor": np.ones(3),
    }
    return scene, irradiance


def _read(source: Source, settings: Settings) -> xr.Dataset:
    name = source_name(source)
    if is_sky_scan(source):
        record = _from_scans(read_sky(source, date_order=settings.date_order, time_zone=settings.time_zone))
    else:
        table = read_table(
            source,
            ("time",),
            POSITION,
            (r"radiance_[\d.]+",),
            what="zenith table",
            date_order=settings.date_order,
            time_zone=settings.time_zone,
        )
        radiance = by_channel(table, "radiance")
        record = xr.Dataset({"radiance": radiance, "sza_deg": xr.full_like(radiance, np.nan)})
        record["exact_wavelength_nm"] = record.sza_deg.fillna(record.wavelength)
        unknown = ("obs", np.full(record.sizes["obs"], np.nan))
        record = record.assign({key: table.variables.get(key, unknown) for key in POSITION})
    check_radiance_unit(record.radiance.values, name)
    return record.assign_attrs(source=name)


def _from_scans(scans: xr.Dataset) -> xr.Dataset:
    """No view of a scan is the zenith, so interpolate the logarithm between the nearest on either side of it."""
    name = source_name(scans)
    if np.isnan(scans.radiance).all() and np.isfinite(scans.sky_to_sun).any():
        raise InputError(f"{name} has radiances relative to the sun; the zenith method needs calibrated ones")
    azimuth = np.radians(scans.raa_deg.values)
    if (abs(np.sin(azimuth)) > 0.01).any(axis=(1, 2)).all():
        raise InputError(f"{name} holds almucantars, which never pass the zenith; give principal-plane scans")
    in_plane = (abs(np.sin(azimuth)) < 0.01) & np.isfinite(scans.radiance.values)
    tilt_deg = np.where(in_plane, scans.vza_deg.values * np.sign(np.cos(azimuth)), np.nan)
    sides = []
    for distance in np.where(tilt_deg >= 0, tilt_deg, np.inf), np.where(tilt_deg <= 0, -tilt_deg, np.inf):
        nearest = distance.argmin(axis=2, keepdims=True)
        sides.append([np.take_along_axis(values, nearest, 2)[..., 0] for values in (distance, scans.radiance.values)])
    (sunward, first), (away, second) = sides
    gap_deg = np.where(sunward + away <= _WIDEST_GAP_DEG, sunward + away, np.nan)
    radiance = (
        first * (second / first) ** (sunward / np.maximum(gap_deg, 1e-9)) * np.where(np.isnan(gap_deg), np.nan, 1)
    )
    return scans[["sza_deg", "exact_wavelength_nm", *POSITION]].assign(radiance=(_BY_CHANNEL, radiance))
