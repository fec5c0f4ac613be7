"""Where each observation was made, and which AERONET sites serve it."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.io.sources import source_name
from jaxret.origins import Origin, settle
from jaxret.settings.values import Site

from .collocation import SAME_SITE_KM, distance_km, require_same_site

POSITION = ("latitude", "longitude", "elevation_m")

Nearby = Sequence[tuple[Aeronet, np.ndarray]]
"""AERONET sites, each with the times of the observations that it serves, and NaT for the others."""


def with_place(record: xr.Dataset, sites: Sequence[Aeronet], site: Site | None, required: bool = True) -> xr.Dataset:
    """Give each `obs` a position and its `site_origin`: the option's, else its own, else the only AERONET site's.

    A record has its own position as variables, or as the attributes `latitude_deg`, `longitude_deg` and `elevation_m`.
    If a position is not `required`, it may stay NaN.
    """
    name, count = source_name(record), record.sizes["obs"]
    only = sites[0].site if len({each.site.name for each in sites}) == 1 else None
    settled = [
        settle(
            (Origin.OPTION, site and getattr(site, field)),
            (Origin.INPUT, record[key].values if key in record else record.attrs.get(field)),
            (Origin.AERONET, only and getattr(only, field)),
            (Origin.UNKNOWN, np.full(count, np.nan)),
        )
        for key, field in zip(POSITION, Site._fields, strict=True)
    ]
    latitude, longitude, elevation = (each.values for each in settled)
    if required and np.isnan(latitude + longitude).any():
        raise InputError(f"{name} does not say where it was measured; give --aeronet or --site LAT,LON,ELEVATION_M")
    if required and np.isnan(elevation).any():
        warnings.warn(f"{name} gives no elevation, so sea level is assumed; give --site", InputWarning, stacklevel=2)
        elevation = np.nan_to_num(elevation)
    if ((abs(latitude) > 90) | (abs(longitude) > 360) | (elevation < -500) | (elevation > 9000)).any():
        raise InputError(f"{name} gives an impossible position; correct it, or give --site LAT,LON,ELEVATION_M")
    position = zip(POSITION, (latitude, np.where(longitude > 180, longitude - 360, longitude), elevation), strict=True)
    placed = record.assign({key: ("obs", values) for key, values in position})
    return placed.assign(site_origin=("obs", settled[0].origin))


def at_site(record: xr.Dataset, aeronet: Aeronet | None) -> Nearby:
    """One AERONET site for all of a placed record, which is refused if any of it lies elsewhere."""
    if aeronet is None:
        return []
    for latitude_deg, longitude_deg in np.unique(np.column_stack([record.latitude, record.longitude]), axis=0):
        require_same_site(aeronet, latitude_deg, longitude_deg, source_name(record))
    return [(aeronet, record.time.values)]


def nearby_sites(record: xr.Dataset, sites: Sequence[Aeronet]) -> Nearby:
    """Those of several AERONET sites that are near any of a placed record, which is refused if none is."""
    nearby = []
    for each in sites:
        km = distance_km(record.latitude, record.longitude, each.site.latitude_deg, each.site.longitude_deg)
        if (near := np.asarray(km <= SAME_SITE_KM)).any():
            nearby.append((each, np.where(near, record.time.values, np.datetime64("NaT", "s"))))
    if sites and not nearby:
        names = ", ".join(dict.fromkeys(each.site.name for each in sites))
        raise InputError(f"{source_name(record)} is not within {SAME_SITE_KM:g} km of the AERONET site {names}")
    return nearby
