"""From the inputs to one frame with a row for each pixel and band. Granules are read one at a time."""

import warnings
from collections import defaultdict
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
from jaxret.io.tables import has_columns
from jaxret.settings.satellite import Settings

from .flags import SurfaceSource
from .neighbours import MaiacSurface, filled_elevation
from .sites import nearest_sites
from .tables import BLANK, MEASURED, table_rows, with_blanks


def gather(inputs: Sources, sites: Sequence[Aeronet], settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """All rows, numbered by `obs` in input order, and the names of the files that were skipped.

    `matchup` marks the rows that bring their own AOD and particles; the others are pixels.
    """
    sources, frames, tiles, count = as_sources(inputs), [], [], 0
    faults: dict[str, InputError] = {}
    seen: dict[str, SeenPixels] = defaultdict(SeenPixels)  # by sensor
    if not sources:
        raise InputError("no satellite file or matchup table was given")
    for source in sources:
        form = frame = None
        with _skipping(source, faults):
            form = _form(source, alone=len(sources) == 1)
            if form == "swath":
                swath = read_granule(source)
                frame = _swath_rows(swath, sites, settings, seen[swath.attrs["sensor"]])
                del swath  # before the next is read
        if form == "surface":
            tiles.append(source)
        elif form == "table":  # a fault here is the user's to mend, not a bad download
            frame = table_rows(source, sites, settings)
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
    if alone or any(has_columns(source, name) for name in MEASURED):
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


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [with_blanks(frame) for frame in frames if len(frame)]
    if not filled:
        kinds = {"obs": 0, "surface_source": 0, "from_table": False, "matchup": False}
        return pd.DataFrame(BLANK | kinds, index=[0]).iloc[:0]
    return pd.concat(filled, ignore_index=True)
