"""From the inputs to one frame with a row for each pixel and band. Granules are read one at a time."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.io.satellite import is_granule, is_maiac, read_granule
from jaxret.io.satellite.swath import SeenPixels
from jaxret.io.sources import Kind, Sources, as_sources, file_kind, source_name
from jaxret.io.tables import has_columns, read_table
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.settings.satellite import AEROSOL_TYPES, Settings

from .flags import Flag, SurfaceSource
from .neighbours import MaiacSurface, filled_elevation
from .sites import nearest_sites

_MEASURED = ("wavelength_nm", "sza_deg", "vza_deg", "raa_deg", "reflectance")
_ASSUMED = ("real_index", "pressure_hpa", "albedo", "layer_height_km", "layer_width_km")
_PLACE = ("time", "latitude", "longitude")
NUMBERS = (
    *(*_MEASURED, *_ASSUMED, *MODE_COLUMNS, "latitude", "longitude", "aod", "aod_440", "angstrom_exponent"),
    *("sphere_fraction", "scale_height_km", "elevation_m", "uv_aerosol_index", "cloud_fraction"),
    *("ozone_du", "ozone_optical_depth", "no2_du"),
)
TEXT = ("sensor", "site", "aerosol_type")
_BLANK = {
    **dict.fromkeys((*NUMBERS, "distance_km"), np.nan),
    **dict.fromkeys((*TEXT, "granule"), ""),
    "time": np.datetime64("NaT", "ns"),
    "scan": -1,
    "cell": -1,
    "best_quality": True,
    "flag": int(Flag.GOOD),
}


def gather(inputs: Sources, sites: Sequence[Aeronet], settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """All rows, numbered by `obs` in input order, and the names of the files that were skipped.

    `matchup` marks the rows that bring their own AOD and particles; the others are pixels.
    """
    sources, frames, tiles, count = as_sources(inputs), [], [], 0
    faults: dict[str, InputError] = {}
    seen = SeenPixels()
    if not sources:
        raise InputError("no satellite file or matchup table was given")
    for source in sources:
        form = frame = None
        with _skipping(source, faults):
            form = _form(source, alone=len(sources) == 1)
            if form == "swath":
                frame = _swath_rows(read_granule(source), sites, settings, seen)
        if form == "surface":
            tiles.append(source)
        elif form == "table":  # a fault here is the user's to mend, not a bad download
            frame = _table_rows(source, sites, settings)
        if frame is not None:
            frames.append(frame.assign(obs=frame["obs"] + count))
            count += frame["obs"].nunique()
    if not frames:
        if faults:
            others = f" ({len(faults) - 1} more files could not be used either)" if len(faults) > 1 else ""
            raise InputError(f"{next(iter(faults.values()))}{others}")
        raise InputError("MAIAC tiles give only the surface; add the MOD04_L2 or MYD04_L2 granules of those days")
    surface = MaiacSurface(_joined(frames))
    for tile in tiles:
        with _skipping(tile, faults):
            surface.add(read_granule(tile))
    for fault in faults.values():
        warnings.warn(f"{fault}; skipped", InputWarning, stacklevel=2)
    return surface.applied(), [Path(name).name for name in faults]


@contextmanager
def _skipping(source: Path | xr.Dataset, faults: dict[str, InputError]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults[source_name(source)] = error


def _form(source: Path | xr.Dataset, alone: bool) -> str:
    if isinstance(source, xr.Dataset) and not is_granule(source):
        return source.attrs["kind"] if source.attrs.get("kind") in ("swath", "surface") else "table"
    kind = file_kind(source)
    if kind in (Kind.DATASET, Kind.NETCDF, Kind.HDF4):
        return "surface" if is_maiac(source) else "swath"
    if kind in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
        raise InputError(f"{source} is {kind.value}; give it after --aeronet")
    if alone or any(has_columns(source, name) for name in _MEASURED):
        return "table"
    raise InputError(f"{source} is {kind.value}, but neither a granule nor a table with a reflectance column")


def _swath_rows(swath: xr.Dataset, sites: Sequence[Aeronet], settings: Settings, seen: SeenPixels) -> pd.DataFrame:
    if "elevation_m" in swath:
        swath = swath.assign(elevation_m=("obs", filled_elevation(swath)))
    if sites:
        names, away_km = nearest_sites(
            swath.latitude.values, swath.longitude.values, swath.time.values, sites, settings
        )
        swath = swath.assign(site=("obs", names), distance_km=("obs", away_km)).isel(obs=names != "")
    if not (swath := seen.fresh(swath)).sizes["obs"]:
        return pd.DataFrame({"obs": np.zeros(0, int)})
    frame = swath.drop_vars("obs", errors="ignore").to_dataframe(dim_order=["obs", "wavelength"]).reset_index()
    return frame.rename(columns={"wavelength": "wavelength_nm"}).assign(
        sensor=swath.attrs["sensor"],
        granule=source_name(swath),
        surface_source=int(SurfaceSource.GRANULE),
        from_table=False,
        matchup=False,
    )


def _table_rows(source: Path | xr.Dataset, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    """A matchup table or, with AERONET files and no particle columns, a table of pixels."""
    matchup = not sites or any(has_columns(source, name) for name in MODE_COLUMNS)
    required = [*_MEASURED, *_PLACE]
    if matchup:
        exponential = has_columns(source, "scale_height_km")
        assumed = [name for name in _ASSUMED if not (exponential and name.startswith("layer"))]
        required = [*_MEASURED, "aod", *MODE_COLUMNS, *(name for name in assumed if getattr(settings, name) is None)]
    table = read_table(
        source,
        required,
        [name for name in ("time", *NUMBERS) if name not in required],
        text=TEXT,
        what="matchup table" if matchup else "table of pixels",
        date_order=settings.date_order,
        time_zone=settings.time_zone,
    )
    frame = _completed(table.to_dataframe().reset_index())
    frame = frame.assign(surface_source=int(SurfaceSource.GIVEN), from_table=True, matchup=matchup)
    frame["longitude"] = frame["longitude"].where(frame["longitude"] <= 180, frame["longitude"] - 360)
    frame["aerosol_type"] = frame["aerosol_type"].str.lower().replace("smoke", "carbonaceous")
    if matchup:
        frame = _with_absent_columns(frame, table)
    elif unknown := sorted(set(frame["aerosol_type"]) - {"", *AEROSOL_TYPES}):
        raise InputError(f"{source_name(source)}: aerosol_type {unknown[0]!r} is not one of {', '.join(AEROSOL_TYPES)}")
    if sites:
        latitude, longitude, time = (frame[name].to_numpy() for name in ("latitude", "longitude", "time"))
        names, frame["distance_km"] = nearest_sites(latitude, longitude, time, sites, settings)
        if matchup and len(sites) == 1 and "latitude" not in table:
            names[:] = sites[0].site.name
        frame["site"] = np.where(matchup & (frame["site"] != ""), frame["site"], names)
    return frame


def _with_absent_columns(frame: pd.DataFrame, table: xr.Dataset) -> pd.DataFrame:
    """A gas that a matchup table does not name is absent. An empty cell is not 0: its row is flagged."""
    defaults = {"no2_du": 0.0} | ({} if "ozone_optical_depth" in table else {"ozone_du": 0.0})
    return frame.assign(**{name: value for name, value in defaults.items() if name not in table})


def _completed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**{name: blank for name, blank in _BLANK.items() if name not in frame})


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [_completed(frame) for frame in frames if len(frame)]
    if not filled:
        kinds = {"obs": 0, "surface_source": 0, "from_table": False, "matchup": False}
        return pd.DataFrame(_BLANK | kinds, index=[0]).iloc[:0]
    return pd.concat(filled, ignore_index=True)
