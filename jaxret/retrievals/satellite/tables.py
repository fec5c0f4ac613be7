"""The rows of a table: matchups, which bring all that the model needs, or pixels, which are completed later."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.aeronet import Aeronet
from jaxret.io.sources import Source, source_name
from jaxret.io.tables import has_columns, read_table
from jaxret.origins import Origin, first_known
from jaxret.prepare.matchups import MODE_COLUMNS, coarse_share, read_matchups, settle_matchups
from jaxret.prepare.place import POSITION
from jaxret.prepare.shapes import dust_by_size
from jaxret.settings.satellite import AEROSOL_TYPES, Settings

from .aerosol import with_shape
from .defaults import LAYER_WIDTH_KM
from .flags import ParticleSource, SurfaceSource
from .sites import nearest_sites

MEASURED = ("wavelength_nm", "sza_deg", "vza_deg", "raa_deg", "reflectance")
_LAYER = ("layer_height_km", "layer_width_km")
NUMBERS = (
    *(*MEASURED, "real_index", "pressure_hpa", "albedo", *_LAYER, *MODE_COLUMNS, *POSITION),
    *("aod", "aod_440", "angstrom_exponent", "sphere_fraction", "scale_height_km", "uv_aerosol_index"),
    *("cloud_fraction", "ozone_du", "ozone_optical_depth", "no2_du"),
)
TEXT = ("sensor", "site", "aerosol_type")
BLANK = {
    **dict.fromkeys((*NUMBERS, "distance_km"), np.nan),
    **dict.fromkeys((*TEXT, "granule"), ""),
    "time": np.datetime64("NaT", "ns"),
    "scan": -1,
    "cell": -1,
    "best_quality": True,
    "site_origin": int(Origin.INPUT),
}


def table_rows(source: Source, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    """A matchup table or, with AERONET files and no particle columns, a table of pixels."""
    matchup = not sites or any(has_columns(source, name) for name in MODE_COLUMNS)
    table = _read_matchups(source, settings) if matchup else _read_pixels(source, settings)
    rows = with_blanks(table.to_dataframe().reset_index())
    rows = rows.assign(
        surface_source=int(SurfaceSource.GIVEN),
        from_table=True,
        matchup=matchup,
        longitude=rows["longitude"].where(rows["longitude"] <= 180, rows["longitude"] - 360),
        aerosol_type=rows["aerosol_type"].str.lower().replace("smoke", "carbonaceous"),
        site_origin=np.where(rows["latitude"].notna(), Origin.INPUT, Origin.UNKNOWN),
    )
    if matchup:
        rows = _settled(rows, table, settings)
    elif unknown := sorted(set(rows["aerosol_type"]) - {"", *AEROSOL_TYPES}):
        raise InputError(f"{source_name(source)}: aerosol_type {unknown[0]!r} is not one of {', '.join(AEROSOL_TYPES)}")
    if matchup and len(sites) == 1 and "latitude" not in table:
        return _at_site(rows, sites[0])
    if sites:
        latitude, longitude, time = (rows[name].to_numpy() for name in ("latitude", "longitude", "time"))
        names, rows["distance_km"] = nearest_sites(latitude, longitude, time, sites, settings)
        rows["site"] = np.where(matchup & (rows["site"] != ""), rows["site"], names)
    return rows


def with_blanks(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with every column that any kind of input has."""
    return rows.assign(**{name: blank for name, blank in BLANK.items() if name not in rows})


def _read_matchups(source: Source, settings: Settings) -> xr.Dataset:
    layer = () if has_columns(source, "scale_height_km") else _LAYER
    required = [*MEASURED, *(name for name in layer if getattr(settings, name) is None)]
    return read_matchups(source, settings, required, NUMBERS, TEXT)


def _read_pixels(source: Source, settings: Settings) -> xr.Dataset:
    required = [*MEASURED, "time", "latitude", "longitude"]
    optional = [name for name in NUMBERS if name not in required]
    clock: dict[str, Any] = {"date_order": settings.date_order, "time_zone": settings.time_zone}
    return read_table(source, required, optional, text=TEXT, what="table of pixels", **clock)


def _settled(rows: pd.DataFrame, table: xr.Dataset, settings: Settings) -> pd.DataFrame:
    """A matchup's shape follows its sphere fraction, else its type, else its size."""
    rows = rows.assign(**settle_matchups(table, settings), particle_source=int(ParticleSource.TABLE), own_aod=False)
    if settings.aerosol_type is not None:
        rows["aerosol_type"] = settings.aerosol_type
    if settings.layer_height_km is not None:
        rows["layer_width_km"] = first_known(rows["layer_width_km"], LAYER_WIDTH_KM)
    rows["scale_height_km"] = rows["scale_height_km"].where(rows["layer_height_km"].isna())
    untyped_share = np.where(rows["aerosol_type"] == "", coarse_share(table), np.nan)
    coarse = dust_by_size(untyped_share, rows["sphere_fraction"].to_numpy(), settings, source_name(table))
    return with_shape(rows, np.where(coarse, "dust", rows["aerosol_type"]), settings)


def _at_site(rows: pd.DataFrame, record: Aeronet) -> pd.DataFrame:
    site = record.site
    return rows.assign(
        site=rows["site"].replace("", site.name),
        latitude=site.latitude_deg,
        longitude=site.longitude_deg,
        elevation_m=rows["elevation_m"].fillna(site.elevation_m),
        site_origin=int(Origin.AERONET),
    )
