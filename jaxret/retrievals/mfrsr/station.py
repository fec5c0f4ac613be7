"""What a record's signals do not tell: which channels to use, the site, and the columns of air and gases."""

import warnings

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.prepare.place import at_site, with_place
from jaxret.prepare.surroundings import Defaults, settle_air
from jaxret.settings.mfrsr import Settings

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


def with_station(record: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> xr.Dataset:
    """The record with its place, pressure, ozone and NO2, each with its origin; NaN where its value is impossible."""
    record = with_place(record, [aeronet] if aeronet else [], settings.site)
    own, wrong = {"elevation_m": record.elevation_m.values}, {}
    for name, (low, high) in _POSSIBLE.items():
        if name in record and getattr(settings, name) is None:
            wrong[name] = (record[name].values < low) | (record[name].values > high)
            own[name] = _bridged(record.time.values, np.where(wrong[name], np.nan, record[name].values))
    air = settle_air(own, at_site(record, aeronet), settings, Defaults())
    air |= {name: np.where(where, np.nan, air[name]) for name, where in wrong.items()}
    return record.assign({name: ("obs", values) for name, values in air.items()})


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
