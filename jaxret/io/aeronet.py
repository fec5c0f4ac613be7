"""AERONET direct-sun and inversion files, of versions 2 and 3, gathered by site."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io import aeronet_columns
from jaxret.io.aeronet_file import AeronetFile, Site, aeronet_parts, separation
from jaxret.io.aeronet_kinds import is_column_line, product_of
from jaxret.io.aeronet_records import aod_record, completed, inversion_record, joined, site_of
from jaxret.io.delimited import NoDataError
from jaxret.io.folders import Found
from jaxret.io.netcdf import open_netcdf
from jaxret.io.sources import Kind, Source, as_sources, file_kind, source_name

__all__ = ["Aeronet", "AeronetSources", "Site", "aod_record", "inversion_record", "read_aeronet", "read_aeronet_sites"]

_READERS = {"aod": aeronet_columns.aod_records, "inversions": aeronet_columns.inversion_records}
_AT = " at "


class _OtherKindError(InputError):
    """A file that holds neither AOD nor inversions."""


@dataclass(frozen=True)
class Aeronet:
    """What the files of one site hold: direct-sun AOD, inversions, or both.

    Each is a Dataset over rising, unique `time`, or None. A variable that the files lack is there, as NaN.

    Attributes:
        site: its name and position.
        aod: the direct-sun measurements, as `aod_record` describes them.
        inversions: the results of its sky scans, as `inversion_record` describes them.
    """

    site: Site
    aod: xr.Dataset | None = None
    inversions: xr.Dataset | None = None


AeronetSources = Source | Aeronet | Iterable[Source | Aeronet]


def read_aeronet(sources: AeronetSources, *, date_order: str | None = None) -> Aeronet:
    """Read any mix of one site's AOD and inversion files. Files of one product each are joined on time.

    Args:
        sources: files, folders, archives, records read before, or Datasets with a file's columns.
        date_order: "dmy" or "mdy", for a re-saved file whose dates, such as 9/5/2017, nothing else settles.

    Returns:
        The site, with its direct-sun AOD and its inversions.
    """
    record, *others = read_aeronet_sites(sources, date_order=date_order)
    if others:
        listed = "; ".join(f"{each.site.name} in {_file_names(each)}" for each in (record, *others[:3]))
        if len({each.site.name.partition(_AT)[0].lower() for each in (record, *others)}) == 1:
            raise InputError(f"the AERONET site has moved ({listed}); give the rows of one position at a time")
        raise InputError(f"the AERONET files are of more than one site ({listed}); give one site's files at a time")
    return record


def read_aeronet_sites(sources: AeronetSources, *, date_order: str | None = None) -> list[Aeronet]:
    """Read AERONET files of any number of sites.

    Args:
        sources: as for `read_aeronet`.
        date_order: as for `read_aeronet`.

    Returns:
        The sites in the order that they first appear. One that has moved by more than 5 km, or 150 m in elevation,
        is there once for each position, which is then part of its name.
    """
    places: list[list[xr.Dataset]] = []
    for record in _records(sources, date_order):
        same = next((place for place in places if _is_at(site_of(record), site_of(place[0]))), None)
        if same is None:
            places.append([record])
        else:
            same.append(record)
    if not places:
        raise InputError("no AERONET file was given")
    names = Counter(site_of(records[0]).name.lower() for records in places)
    sites = []
    for records in places:
        records.sort(key=lambda record: (-record.attrs.get("version", 3), -record.attrs.get("level", 2)))
        if names[(site := site_of(records[0])).name.lower()] > 1:
            name = f"{site.name}{_AT}{site.latitude_deg:.3f}, {site.longitude_deg:.3f}, {site.elevation_m:.0f} m"
            records = [record.assign_attrs(site=name) for record in records]
        sites.append(Aeronet(site_of(records[0]), _product(records, "aod"), _product(records, "inversions")))
    return sites


def given_site(sources: AeronetSources | None, date_order: str | None = None) -> Aeronet | None:
    """`read_aeronet`, for an option that may be left out."""
    return None if sources is None or _is_empty(sources) else read_aeronet(sources, date_order=date_order)


def given_sites(sources: AeronetSources | None, date_order: str | None = None) -> list[Aeronet]:
    """`read_aeronet_sites`, for an option that may be left out."""
    return [] if sources is None or _is_empty(sources) else read_aeronet_sites(sources, date_order=date_order)


def has_aeronet_columns(source: object) -> bool:
    """Whether the source is a Dataset with the columns of an AERONET file of AOD or inversions."""
    if not isinstance(source, xr.Dataset) or not is_column_line(names := list(map(str, source.variables))):
        return False
    return product_of(names, "", source_name(source)) in _READERS


def _is_at(site: Site, other: Site) -> bool:
    near = separation(other, site.latitude_deg, site.longitude_deg, site.elevation_m) <= 1
    return site.name.lower() == other.name.lower() and bool(near)


def _is_empty(sources: AeronetSources) -> bool:
    return isinstance(sources, list | tuple) and not sources


def _records(sources: AeronetSources, date_order: str | None) -> list[xr.Dataset]:
    """What a folder or an archive holds besides is skipped, with a warning, as long as it holds some of ours."""
    records, strays = [], []
    for source in _flattened(sources):
        if isinstance(source, Aeronet):
            records += [completed(record) for record in (source.aod, source.inversions) if record is not None]
        elif isinstance(source, xr.Dataset):
            records += _read_table(source, date_order) if has_aeronet_columns(source) else [completed(source)]
        else:
            try:
                records += _read_file(source, date_order)
            except (NoDataError, _OtherKindError) as error:
                if not isinstance(source, Found):
                    raise
                strays.append(error)
    if strays and not records:
        raise strays[0]
    if strays:
        more = f", with {len(strays) - 1} more such files" if len(strays) > 1 else ""
        warnings.warn(f"{strays[0]}; it is skipped{more}", InputWarning, stacklevel=3)
    return records


def _flattened(sources: AeronetSources) -> list[Aeronet | Path | xr.Dataset]:
    if isinstance(sources, Aeronet):
        return [sources]
    if isinstance(sources, list | tuple):
        return [each for source in sources for each in _flattened(source)]
    return list(as_sources(sources))  # type: ignore[arg-type]


def _read_file(path: Path, date_order: str | None) -> list[xr.Dataset]:
    """AERONET's own text, or a record that was saved as netCDF."""
    try:
        kind = file_kind(path)
    except InputError as error:
        raise _OtherKindError(str(error)) from error
    if kind is Kind.NETCDF:
        with open_netcdf(path) as stored:
            if stored.attrs.get("product") in _READERS:
                return [completed(xr.decode_cf(stored).load())]
    if kind not in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
        raise _OtherKindError(f"{path} is {kind.value}, not an AERONET file of AOD or inversions")
    return _read_table(path, date_order)


def _read_table(source: Path | xr.Dataset, date_order: str | None) -> list[xr.Dataset]:
    name, records = source_name(source), []
    for file in aeronet_parts(source, date_order):
        if (product := product_of(file.names, file.preamble, name)) not in _READERS:
            raise InputError(f"{name} is joined with a file that holds neither AOD nor inversions")
        records += [record.assign_attrs(source=name, **_edition(file)) for record in _READERS[product](file)]
    return records


def _edition(file: AeronetFile) -> dict[str, float]:
    level = re.search(r"level ([12]\.[05])", file.preamble, re.IGNORECASE)
    return {"version": 3 if file.find("julian_day") is None else 2, "level": float(level[1]) if level else 1.0}


def _product(records: list[xr.Dataset], product: str) -> xr.Dataset | None:
    records = [record for record in records if record.attrs["product"] == product]
    # The two versions invert a scan differently, so the size of one must not meet the index of the other.
    newer = [record.time.values for record in records if record.attrs.get("version", 3) == 3]
    records = [
        record.isel(time=~np.isin(record.time.values, np.concatenate(newer)))
        if newer and record.attrs.get("version") == 2
        else record
        for record in records
    ]
    return joined(records) if records else None


def _file_names(record: Aeronet) -> str:
    first = record.aod if record.aod is not None else record.inversions
    return "" if first is None else first.attrs["source"].split(", ")[0]
