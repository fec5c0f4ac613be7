"""All that a column needs beside its aerosol optics: place, sun, gases, ground and the aerosol's profile."""

import warnings

import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxret.atmosphere import Exponential, Gaussian
from jaxret.atmosphere.broadband import Bands
from jaxret.atmosphere.sun import sun_distance_au, sun_position
from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.origins import Origin
from jaxret.prepare import collocation
from jaxret.prepare.place import POSITION, nearby_sites, with_place
from jaxret.prepare.surroundings import Defaults, settle_air, settle_albedo
from jaxret.settings.forcing import Settings

from .daily import declination_deg
from .flags import Flag

_LIMITS = {
    "sza_deg": (0, 180),
    "water_cm": (0, 10),
    "ozone_du": (0, 800),
    "pressure_hpa": (300, 1100),
    "albedo": (0, 1),
    "aerosol_share": (0, 1),
}
_AERONET_SOLAR_CONSTANT = 1364.0  # what the fluxes in its version 3 files imply, W m-2
# No albedo is assumed, since it can change the sign of the forcing at the top.
_DEFAULTS = Defaults(ozone_du=None, water_cm=None, albedo=None)
_SCALE_HEIGHT_KM, _LAYER_WIDTH_KM = 2.0, 1.0


def surroundings(columns: xr.Dataset, sites: list[Aeronet], bands: Bands, settings: Settings) -> xr.Dataset:
    """Each value is the option's, else the input's, else AERONET's, else the default; `flag` marks unusable rows."""
    columns = with_place(columns, sites, settings.site, required=False)
    nearby = nearby_sites(columns, sites)
    settled = settle_air(columns, nearby, settings, _DEFAULTS, ("water_cm", "ozone_du", "pressure_hpa"))
    albedo, settled["albedo_origin"] = settle_albedo(columns, nearby, settings, _DEFAULTS, bands.wavelength_nm)
    if np.isnan(albedo).all() and (columns.ssa.notnull() | columns.k.notnull()).any() and not columns.incomplete.all():
        raise InputError(f"{columns.source} gives no surface albedo; give --albedo, or inversion files with --aeronet")
    rows = columns[["time", *POSITION, "site_origin"]].drop_attrs().assign(albedo=(("obs", "band"), albedo))
    rows = rows.assign({name: ("obs", values) for name, values in settled.items()})
    if any(site.aod is not None for site, _ in nearby) and (rows.water_origin == Origin.CLIMATOLOGY).all():
        message = f"the AERONET AOD files have no water vapour within a day of {columns.source}; a climatology is used"
        warnings.warn(message, InputWarning, stacklevel=2)
    rows["aerosol_share"] = ("obs", "layer"), _aerosol_shares(columns, bands.level_km, settings)
    rows = rows.assign({name: ("obs", values) for name, values in _sun(columns).items()})

    impossible = ((columns.albedo < 0) | (columns.albedo > 1)).any("wavelength").values & (settings.albedo is None)
    for name, (low, high) in _LIMITS.items():
        values = (rows[name].fillna(0) if name == "albedo" else rows[name]).values
        impossible |= ~((values >= low) & (values <= high)).reshape(len(impossible), -1).all(axis=1)
    faults = impossible, rows.albedo.isnull().any("band").values
    return rows.assign(flag=("obs", np.select(faults, (Flag.INVALID_INPUT, Flag.NO_ALBEDO), Flag.GOOD)))


def _aerosol_shares(columns: xr.Dataset, level_km: np.ndarray, settings: Settings) -> np.ndarray:
    """(row, layer); NaN for an impossible profile."""

    def chosen(name: str, default: float, most: float) -> np.ndarray:
        option = getattr(settings, name)
        km = columns[name].fillna(default).values if option is None else np.full(columns.sizes["obs"], option)
        return np.where((km >= 0) & (km <= most), km, np.nan)[:, None]

    height_km = chosen("layer_height_km", np.nan, 30)
    if settings.layer_width_km is not None and np.isnan(height_km).all():
        raise InputError("--layer-width-km needs a layer: give --layer-height-km too")
    levels = jnp.asarray(level_km[1:])
    gaussian = Gaussian(height_km, chosen("layer_width_km", _LAYER_WIDTH_KM, 10))
    with np.errstate(divide="ignore", invalid="ignore"):
        exponential = Exponential(chosen("scale_height_km", _SCALE_HEIGHT_KM, 20)).above(levels)
    is_layer = np.isfinite(height_km) & (settings.scale_height_km is None)
    above = np.where(is_layer, gaussian.above(levels), exponential)
    return np.diff(above.astype(float), axis=1, prepend=0).clip(0, 1)


def _sun(columns: xr.Dataset) -> dict[str, np.ndarray]:
    """The zenith angle, the distance, and the declination at that day's noon."""
    time, sza_deg, daily = columns.time.values, columns.sza_deg.values, columns.daily.values
    if np.isnat(time).all():
        return {
            "sza_deg": sza_deg,
            "sun_distance_au": np.ones(len(time)),
            "declination_deg": np.full(len(time), np.nan),
        }
    place = columns.latitude.values, columns.longitude.values
    longitude = np.nan_to_num(place[1])
    date = np.where(daily, time.astype("datetime64[D]"), collocation.solar_day(time, longitude))
    noon = date.astype("datetime64[ns]") + np.timedelta64(12, "h") - collocation.solar_offset(longitude)
    distance_au = np.nan_to_num(sun_distance_au(time), nan=1)
    if np.isnan(sza_deg).any():
        # A daily mean of inversions has no zenith angle, but its mean sunlight at the top implies one.
        implied = np.degrees(np.arccos((columns.toa_down.values * distance_au**2 / _AERONET_SOLAR_CONSTANT).clip(0, 1)))
        computed = sun_position(np.where(daily, noon, time), *place, columns.elevation_m.fillna(0).values).sza_deg
        sza_deg = np.where(np.isnan(sza_deg), np.where(daily & np.isfinite(implied), implied, computed), sza_deg)
    return {"sza_deg": sza_deg, "sun_distance_au": distance_au, "declination_deg": declination_deg(noon)}
