"""What a record's signals do not tell: which channels to use, the site, and the columns of air and gases."""

import warnings

import numpy as np
import xarray as xr

from jaxret.atmosphere import standard_pressure_hpa
from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.io.shadowband import SITE_ATTRIBUTES
from jaxret.retrievals import collocation
from jaxret.settings.base import Site
from jaxret.settings.mfrsr import Settings

from .observations import first_known

# Outside these, water vapour, oxygen or CO2 absorbs, which the model leaves out.
_WINDOWS_NM = ((295, 685), (745, 757), (772, 785), (845, 890), (1000, 1060))
_POSSIBLE = {"pressure_hpa": (300, 1100), "ozone_du": (0, 800), "no2_du": (0, 20)}
_DAY_S = 86_400


def aerosol_channels(record: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The record's channels that were asked for and that the model can describe."""
    centres_nm = record.wavelength.values
    listed = ", ".join(f"{nm:g}" for nm in centres_nm)
    wanted = np.full(centres_nm.shape, settings.channels_nm is None)
    for nm in settings.channels_nm or ():
        if (distance := np.abs(centres_nm - nm)).min() > 10:
            raise InputError(f"--channels-nm: {record.source} has no channel near {nm:g} nm, only {listed}")
        wanted[distance.argmin()] = True
    clear = np.any([(centres_nm >= low) & (centres_nm <= high) for low, high in _WINDOWS_NM], axis=0)
    cause = "only ozone and NO2 are modelled, and other gases absorb there or the sun is too weak"
    if not (wanted & clear).any():
        raise InputError(f"{record.source}: none of the channels ({listed} nm) can be used; {cause}")
    if (dropped := centres_nm[wanted & ~clear]).size:
        message = f"{record.source}: {', '.join(f'{nm:g}' for nm in dropped)} nm left out; {cause}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return record.isel(wavelength=wanted & clear)


def find_site(record: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> Site:
    """From the settings, the record's files or AERONET's, which must then be of the same place."""
    if settings.site is not None:
        site = settings.site
    elif set(SITE_ATTRIBUTES) <= set(record.attrs):
        try:
            site = Site.parse([record.attrs[name] for name in SITE_ATTRIBUTES])
        except ValueError as error:
            raise InputError(f"{record.source} has no usable site ({error}); give --site") from None
    elif aeronet is not None:
        return Site(*(getattr(aeronet.site, name) for name in SITE_ATTRIBUTES))
    else:
        raise InputError(f"{record.source} does not say where it is from: give --aeronet or --site LAT,LON,ELEVATION_M")
    if aeronet is not None:
        collocation.require_same_site(aeronet, site.latitude_deg, site.longitude_deg, record.source)
    return site


def air_columns(
    record: xr.Dataset, site: Site, aeronet: Aeronet | None, settings: Settings
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Pressure, ozone and NO2 as (obs, 1), NaN where the record's value is impossible; and where each is assumed.

    Each comes from the settings, else the record, else AERONET, else it is the standard pressure, 300 DU and none.
    """
    time = record.time.values
    assumptions = {"pressure_hpa": standard_pressure_hpa(site.elevation_m), "ozone_du": 300.0, "no2_du": 0.0}
    columns, assumed = {}, {}
    for name, (low, high) in _POSSIBLE.items():
        own = record[name].values if name in record and getattr(settings, name) is None else np.full(time.shape, np.nan)
        wrong = (own < low) | (own > high)
        known = first_known(
            getattr(settings, name),
            _bridged(time, np.where(wrong, np.nan, own)),
            collocation.column_at(aeronet, name, time) if aeronet is not None and aeronet.aod is not None else None,
        )
        columns[name] = np.where(wrong, np.nan, first_known(known, assumptions[name]))[:, None]
        assumed[name] = np.isnan(known)[:, None]
    return columns, assumed


def _bridged(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fill gaps from values within a day, linearly in time: satellite ozone comes once a day."""
    seconds = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    given = np.isfinite(values) & np.isfinite(seconds)
    if not given.any():
        return values
    nodes, first = np.unique(seconds[given], return_index=True)
    after = np.searchsorted(nodes, seconds)
    gap = np.minimum(*(np.abs(nodes[np.clip(i, 0, len(nodes) - 1)] - seconds) for i in (after - 1, after)))
    return np.where(given | ~(gap <= _DAY_S), values, np.interp(seconds, nodes, values[given][first]))
