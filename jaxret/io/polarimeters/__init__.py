"""Readers of multi-angle measurements. Each knows its own files, and gives the Dataset of `jaxret.io.pixels`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from jaxret.errors import InputError
from jaxret.io.netcdf import open_netcdf
from jaxret.io.pixels import RADIANCES, as_pixels
from jaxret.io.sdata import read_sdata
from jaxret.io.sources import Kind, Source, as_sources, file_kind, source_name
from jaxret.settings.pixels import ReadingSettings

from .granule import contents, is_pace
from .pace import read_pace


class Reader(NamedTuple):
    """One kind of input. `read` may leave out the pixels that the settings do not keep, and gives None for none."""

    name: str
    recognises: Callable[[Path | xr.Dataset], bool]
    read: Callable[[Any, ReadingSettings], xr.Dataset | None]


def _is_sdata(source: Path | xr.Dataset) -> bool:
    return file_kind(source) is Kind.SDATA


def _read_sdata(path: Path, settings: ReadingSettings) -> xr.Dataset:
    return read_sdata(path, polarisation_plane=settings.polarisation_plane)


def _is_pixel_dataset(source: Path | xr.Dataset) -> bool:
    names = contents(source).names
    return not names.isdisjoint(RADIANCES) and names.isdisjoint({"radiance", "sky_to_sun"})  # those mark sky scans


def _read_pixel_dataset(source: Path | xr.Dataset, settings: ReadingSettings) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return as_pixels(source, source_name(source))
    with open_netcdf(source) as stored:
        return as_pixels(xr.decode_cf(stored).load(), str(source)).assign_attrs(source=str(source))


READERS = [
    Reader("an SDATA file", _is_sdata, _read_sdata),
    Reader("a PACE level 1C granule", is_pace, read_pace),
    Reader("a pixel Dataset", _is_pixel_dataset, _read_pixel_dataset),
]


def read_pixels(
    source: Source | xr.DataTree, *, box: Any = None, near: Any = None, polarisation_plane: str = "meridian"
) -> xr.Dataset:
    """The multi-angle measurements of one file, of any kind that `jaxret composition` reads from above.

    Args:
        source: an SDATA file, a level 1C granule of HARP2 or SPEXone, or a pixel Dataset; as a path, or as what
            xarray opens from it.
        box: keep the pixels within (south, west, north, east), in degrees.
        near: keep the pixels within a distance of a place, as (latitude, longitude, km).
        polarisation_plane: as for `read_sdata`.

    Returns:
        The pixel Dataset, as `as_pixels` describes it.
    """
    settings = ReadingSettings(box=box, near=near, polarisation_plane=polarisation_plane)
    if len(sources := as_sources(source)) != 1:
        raise InputError(f"read_pixels reads one file, not {len(sources)}; jaxret.composition takes several")
    if (pixels := pixels_of(sources[0], settings)) is None:
        raise InputError(nothing_kept(sources, settings))
    return pixels


def reader_of(source: Path | xr.Dataset) -> Reader | None:
    """The first reader that knows an input, if any does."""
    return next((reader for reader in READERS if reader.recognises(source)), None)


def pixels_of(source: Path | xr.Dataset, settings: ReadingSettings) -> xr.Dataset | None:
    """The pixels of one input that lie in the settings' region, or None if none does."""
    if reader := reader_of(source):
        pixels = reader.read(source, settings)
    elif isinstance(source, xr.Dataset):
        pixels = _read_pixel_dataset(source, settings)  # which says what it lacks
    else:
        raise InputError(_unknown(source))
    if pixels is None or not settings.region:
        return pixels
    if pixels.latitude.isnull().all():
        raise InputError(f"{source_name(source)} gives no positions, so {settings.region} cannot cut it")
    kept = settings.keeps(pixels.latitude.values, pixels.longitude.values)
    return pixels.isel(obs=kept) if kept.any() else None


def nothing_kept(sources: list[Path | xr.Dataset], settings: ReadingSettings) -> str:
    """A message on inputs that gave no pixels."""
    names = source_name(sources[0]) + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
    return f"{names}: no measured pixel" + (f" lies within {settings.region}" if settings.region else " is there")


def _unknown(path: Path) -> str:
    kind, known = file_kind(path), ", ".join(reader.name for reader in READERS)
    if kind is not Kind.NETCDF:
        return f"{path} is {kind.value}, not {known} or a sky scan"
    titled = f", titled {title[:80]!r}" if (title := contents(path).title) else ""
    return (
        f"{path} is {kind.value} of an unknown kind{titled}, not {known} or a sky scan; "
        "docs/polarimeters.md shows how to bring in another instrument"
    )
