"""From sky-scan files to screened, normalised radiances with their AOD: all that a fit needs."""

import warnings

import numpy as np
import xarray as xr

from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.atmosphere.sun import solar_irradiance, sun_position
from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet, AeronetSources, given_site
from jaxret.io.sky import read_sky
from jaxret.io.sources import Sources, source_name
from jaxret.prepare.beam import air_masses
from jaxret.prepare.channels import check_radiance_unit, chosen_channels
from jaxret.prepare.collocation import aod_at, require_overlap
from jaxret.prepare.place import at_site, with_place
from jaxret.prepare.surroundings import Defaults, with_surroundings
from jaxret.settings.sky import Settings

from .flags import Flag
from .screening import Views, is_two_sided, screen_sweep, stable_aod

_BY_CHANNEL, _BY_VIEW = ("obs", "wavelength"), ("obs", "wavelength", "view")
_FEWEST_CHANNELS = 3
SHORT_SCAN_DEG = 90  # AERONET asks for 100 degrees of scattering angle before it trusts an SSA
_VIEWS_STEP = 4  # views are padded to a multiple of this, so that similar files share a compiled program


def prepare_scans(inputs: Sources, aeronet: AeronetSources | None, settings: Settings) -> xr.Dataset:
    """Read, screen and normalise sky scans.

    Args:
        inputs: the scans, as paths or Datasets.
        aeronet: the site's AOD files, and inversion files for the albedo; None if the scans carry their own AOD.
        settings: those of `jaxret sky`.

    Returns:
        Every scan in its place, with a `flag` that is 0 for those fit to invert.

        - Over `obs`: `time`, `latitude`, `longitude`, `elevation_m`, `pressure_hpa`, `ozone_du`, `no2_du`, `flag`,
          and the origins `site_origin`, `pressure_origin`, `ozone_origin`, `no2_origin` and `albedo_origin`.
        - Over `obs, wavelength`: `exact_wavelength_nm`, `sza_deg`, `aod`, `albedo`, `ozone_optical_depth`,
          `no2_optical_depth`, the beam's `transmittance`, and `used`, which is false for a channel that was screened
          out. `absolute` marks radiances that were divided by the solar spectrum, and `two_sided` those of a left and
          a right.
        - Over `obs, wavelength, view`: `vza_deg`, `raa_deg` (0 to 180), `angle_deg`, and `radiance` in 1/sr for a beam
          of irradiance 1, as the solvers give it. A gap has a NaN radiance, but finite angles if the flag is 0.
    """
    record = given_site(aeronet, settings.date_order)
    site = settings.site or ((record.site.latitude_deg, record.site.longitude_deg) if record else None)
    scans = read_sky(inputs, date_order=settings.date_order, time_zone=settings.time_zone, site=site)
    scans = chosen_channels(scans, settings.wavelengths_nm, (430, 1030), 2)
    check_radiance_unit(scans.radiance.values, source_name(scans))
    scans = with_site(scans, record, settings)
    sun = sun_position(scans.time.values, scans.latitude.values, scans.longitude.values, scans.elevation_m.values)
    scans["sza_deg"] = scans.sza_deg.fillna(xr.DataArray(sun.sza_deg, dims="obs"))
    scans["vza_deg"] = scans.vza_deg.fillna(scans.sza_deg)
    wavelength_nm, distance_au = scans.exact_wavelength_nm.values, sun.distance_au[:, None]
    scans["ozone_optical_depth"] = _BY_CHANNEL, scans.ozone_du.values[:, None] * ozone_depth_per_du(wavelength_nm)
    scans["no2_optical_depth"] = _BY_CHANNEL, scans.no2_du.values[:, None] * no2_depth_per_du(wavelength_nm)

    gas_path, aerosol_mass = _beam_path(scans, settings)
    own_aod = (-np.log(scans.sun_signal.values * distance_au**2) - gas_path) / aerosol_mass
    aod, unstable = _direct_sun_aod(scans, np.where(np.isnan(scans.aod), own_aod, scans.aod), record, settings)
    transmittance = np.exp(-gas_path - aerosol_mass * aod)
    absolute = (
        scans.radiance.values * (distance_au**2 / solar_irradiance(wavelength_nm, settings.solar_spectrum))[..., None]
    )
    is_relative = np.isnan(scans.radiance).all("view").values
    views, verdicts = _screened(scans, np.where(is_relative[..., None], scans.sky_to_sun, absolute), settings)
    views = views._replace(radiance=views.radiance * np.where(is_relative, transmittance, 1)[..., None])

    # Down to -0.02 an AOD is just a clean sky within the calibration.
    verdicts[(verdicts == Flag.GOOD) & ((aod < -0.02) | (aod > 10))] = Flag.BAD_INPUT
    verdicts = np.where(
        (verdicts == Flag.GOOD) & np.isnan(aod), np.where(unstable, Flag.UNSTABLE_AOD, Flag.NO_AOD), verdicts
    )
    used = verdicts == Flag.GOOD
    views = views._replace(
        radiance=np.where(used[..., None] | ~used.any(axis=1)[:, None, None], views.radiance, np.nan)
    )
    by_channel = {"aod": aod, "transmittance": transmittance, "used": used, "absolute": ~is_relative}
    by_channel["two_sided"] = is_two_sided(scans.raa_deg.values)
    scans = scans.drop_dims("view").drop_vars("sun_signal")
    scans = scans.assign({name: (_BY_CHANNEL, values) for name, values in by_channel.items()})
    scans = scans.assign({name: (_BY_VIEW, values) for name, values in views._asdict().items()})
    flag = _scan_flags(verdicts, scans.sza_deg.values, views, settings)
    widest_deg = scans.angle_deg.where(scans.radiance.notnull()).max("view").where(used).min("wavelength")
    if short := np.count_nonzero((flag == Flag.GOOD) & (widest_deg < SHORT_SCAN_DEG)):
        warnings.warn(
            f"{source_name(scans)}: {short} of {flag.size} scans end short of {SHORT_SCAN_DEG} degrees from the sun, "
            "so their absorption is less certain; see widest_angle_deg",
            InputWarning,
            stacklevel=2,
        )
    return scans.assign(flag=("obs", flag), widest_angle_deg=widest_deg)


def with_site(scans: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> xr.Dataset:
    """The scans with their place, pressure, gases and albedo, each with its origin."""
    scans = with_place(scans, [aeronet] if aeronet else [], settings.site)
    return with_surroundings(scans, at_site(scans, aeronet), settings, Defaults())


def _beam_path(scans: xr.Dataset, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The slant optical depth of air and gases, and the air mass of the aerosol."""
    mass = air_masses(scans.sza_deg.values, settings.scale_height_km, settings.plane_parallel)
    air = scans.exact_wavelength_nm.values, scans.pressure_hpa.values[:, None]
    return mass.clean_slant_depth(*air, scans.ozone_optical_depth.values, scans.no2_optical_depth.values), mass.aerosol


def _direct_sun_aod(
    scans: xr.Dataset, own: np.ndarray, record: Aeronet | None, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The scan's own AOD, else AERONET's; and where AERONET's was lost to the stability tests."""
    if record is None or record.aod is None:
        if np.isnan(scans.aod).all() and np.isnan(scans.sun_signal).all():
            raise InputError(
                f"{source_name(scans)} carries no AOD; give an AERONET AOD file with --aeronet "
                "(or, for a Prede radiometer, its ins.para among the inputs)"
            )
        return own, np.zeros(own.shape, bool)
    time, wavelength_nm = scans.time.values, np.median(scans.exact_wavelength_nm.values, axis=0)
    if np.isnan(own).all():
        require_overlap(record, time, "aod")
    unscreened, stable = (
        aod_at(each, time, wavelength_nm, settings.aod_window_min)
        for each in (record, stable_aod(record, wavelength_nm))
    )
    return np.where(np.isnan(own), stable, own), np.isnan(stable) & np.isfinite(unscreened)


def _screened(scans: xr.Dataset, radiance: np.ndarray, settings: Settings) -> tuple[Views, np.ndarray]:
    """The views that pass, padded to one length, and the verdict on each channel of each scan."""
    sza_deg, vza_deg, raa_deg = scans.sza_deg.values, scans.vza_deg.values, scans.raa_deg.values
    verdicts, kept = np.zeros(sza_deg.shape, int), {}
    for at in np.ndindex(sza_deg.shape):
        kept[at], verdicts[at] = screen_sweep(sza_deg[at], vza_deg[at], raa_deg[at], radiance[at], settings)
    kept = {at: views for at, views in kept.items() if sza_deg[at] < 90}
    length = _VIEWS_STEP * max([1, *(-(-views.radiance.size // _VIEWS_STEP) for views in kept.values())])
    blank = np.ones((*sza_deg.shape, length))
    padded = Views(blank * sza_deg[..., None], blank * 180, blank * np.nan, blank * np.nan)
    for at, views in kept.items():
        for whole, part in zip(padded, views, strict=True):
            whole[at][: part.size] = part
    return padded, verdicts


def _scan_flags(verdicts: np.ndarray, sza_deg: np.ndarray, views: Views, settings: Settings) -> np.ndarray:
    flags = np.zeros(len(verdicts), int)
    too_few = (verdicts == Flag.GOOD).sum(axis=1) < min(_FEWEST_CHANNELS, verdicts.shape[1])
    for reason in Flag.PARTIAL_SCAN, Flag.HIGH_SUN, Flag.BAD_INPUT, Flag.UNSTABLE_AOD, Flag.NO_AOD, Flag.CLOUD:
        flags[too_few & (verdicts == reason).any(axis=1)] = reason  # a later reason overrides an earlier one
    # With no left and right to compare, cloud in one channel of a principal plane puts the others in doubt.
    is_principal_plane = (abs(np.sin(np.radians(views.raa_deg))) < 0.01).all(axis=(1, 2))
    flags[is_principal_plane & (verdicts == Flag.CLOUD).any(axis=1)] = Flag.CLOUD
    flags[sza_deg.max(axis=1) > settings.max_sza_deg] = Flag.LOW_SUN
    flags[sza_deg.min(axis=1) >= 90] = Flag.NIGHT
    flags[~((sza_deg >= 0) & (sza_deg <= 180)).all(axis=1)] = Flag.BAD_INPUT
    return flags
