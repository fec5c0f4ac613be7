"""Shadowband records, from ARM files, tables or Datasets, in one form."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.arm import arm_record, is_arm
from jaxret.io.netcdf import open_netcdf
from jaxret.io.sources import Kind, Sources, as_sources, file_kind, source_name
from jaxret.io.sun_check import check_daylight
from jaxret.io.tables import by_channel, has_columns, read_table

SITE_ATTRIBUTES = ("latitude_deg", "longitude_deg", "elevation_m")
_WHAT = "shadowband record"
_SIGNALS = ("total", "diffuse")
_COLUMNS = ("ozone_du", "no2_du", "pressure_hpa")
_FILTERS = ("filter_wavelength_nm", "filter_response")


def read_shadowband(
    sources: Sources,
    date_order: str | None = None,
    *,
    time_zone: str | float | None = None,
    site: Sequence[float] | None = None,
) -> xr.Dataset:
    """Read one instrument's files into one record, with an `obs` for each sample in the order given.

    Args:
        sources: ARM files, tables, the Datasets that xarray opens from either, or records in the form returned.
        date_order: "dmy", "mdy" or "ymd", which settles a date such as 03/04/2020 in a table.
        time_zone: the zone of a table's times that name none, such as "UTC-7". By default they are UTC.
        site: latitude and longitude in degrees, to test a table's clock against the sun.

    Returns:
        `total` and `diffuse`, cosine-corrected horizontal signals over (obs, wavelength), with the coordinate `time`
        (UTC). Where the files give them, there are also `ozone_du`, `no2_du`, `pressure_hpa` and `sza_deg` over obs,
        `filter_wavelength_nm` and `filter_response` over (wavelength, filter_sample), and the attributes
        `latitude_deg`, `longitude_deg`, `elevation_m` and `signal_units`.
    """
    records = [_read_one(source, date_order, time_zone, site) for source in as_sources(sources)]
    if not records:
        raise InputError("no shadowband record was given")
    first, *others = records
    for other in others:
        _require_same_instrument(first, other)
    columns = {name for record in records for name in (*_COLUMNS, "sza_deg") if name in record}
    parts = [
        record.drop_vars(_FILTERS, errors="ignore").assign(
            {name: ("obs", np.full(record.sizes["obs"], np.nan)) for name in columns if name not in record}
        )
        for record in records
    ]
    joined = xr.concat(parts, "obs").assign({name: first[name] for name in _FILTERS if name in first})
    return joined.assign_attrs(source=", ".join(map(source_name, records)))


def is_shadowband(source: Path | xr.Dataset) -> bool:
    """Whether an input is a shadowband record, and not some other table. An AERONET file is refused."""
    kind = file_kind(source)
    if kind in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
        raise InputError(f"{source_name(source)} is {kind.value}; give it after --aeronet")
    if kind is Kind.NETCDF or (isinstance(source, xr.Dataset) and is_arm(source)):
        return True
    return has_columns(source, r"(total|diffuse)(_[\d.]+)?") and not has_columns(source, "dd_ratio")


def _read_one(
    source: Path | xr.Dataset, date_order: str | None, time_zone: str | float | None, site: Sequence[float] | None
) -> xr.Dataset:
    name = source_name(source)
    if not isinstance(source, xr.Dataset) and file_kind(source) is Kind.NETCDF:
        with open_netcdf(source) as stored:
            if is_arm(stored) or not has_columns(stored, r"total(_[\d.]+)?"):
                return arm_record(stored, name)
            source = xr.decode_cf(stored).load().assign_attrs(source=name)
    if isinstance(source, xr.Dataset):
        if is_arm(source):
            return arm_record(source, name)
        if set(_SIGNALS) <= set(source.data_vars):
            return _checked(source, date_order)
    patterns = [rf"{signal}_\d+(\.\d+)?" for signal in _SIGNALS]
    table = read_table(
        source, ["time"], _COLUMNS, patterns, what=_WHAT, date_order=date_order, time_zone=time_zone, site=site
    )
    total, diffuse = (by_channel(table, signal) for signal in _SIGNALS)
    for signal, has, lacks in ("diffuse", total, diffuse), ("total", diffuse, total):
        if (missing := np.setdiff1d(has.wavelength, lacks.wavelength)).size:
            raise InputError(f"{name} lacks the column {signal}_{missing[0]:g} of a {_WHAT}")
    if site is not None:
        check_daylight(table.time.values, total.values[:, -1], site[0], site[1], name)
    columns = {name: table[name] for name in _COLUMNS if name in table}
    attrs = source.attrs if isinstance(source, xr.Dataset) else {}
    return xr.Dataset({"total": total, "diffuse": diffuse, **columns}, attrs=attrs | table.attrs)


def _checked(record: xr.Dataset, date_order: str | None) -> xr.Dataset:
    name = source_name(record)
    if "time" in record.dims:
        record = record.rename_dims(time="obs").drop_indexes("time", errors="ignore")
    if "wavelength" not in record.coords or any(set(record[key].dims) != {"obs", "wavelength"} for key in _SIGNALS):
        raise InputError(f"{name}: total and diffuse must be over obs (or time) and a coordinate wavelength, in nm")
    along_obs = record.drop_dims(set(record.dims) - {"obs"})
    table = read_table(along_obs, ["time"], (*_COLUMNS, "sza_deg"), what=_WHAT, date_order=date_order)
    spectral = record[[key for key in (*_SIGNALS, *_FILTERS) if key in record]].reset_coords(drop=True)
    spectral = spectral.drop_vars("obs", errors="ignore").sortby("wavelength").transpose("obs", "wavelength", ...)
    return spectral.astype(float).merge(table).assign_attrs(record.attrs)


def _require_same_instrument(first: xr.Dataset, other: xr.Dataset) -> None:
    def differ(what: str) -> InputError:
        names = f"{source_name(first)} and {source_name(other)}"
        return InputError(f"{names} {what}; a calibration holds for one instrument, so give one at a time")

    if not np.array_equal(first.wavelength, other.wavelength):
        channels = (", ".join(f"{nm:g}" for nm in record.wavelength.values) for record in (first, other))
        raise differ(f"have different channels ({' nm against '.join(channels)} nm)")
    places = [[record.attrs.get(name, np.nan) for name in SITE_ATTRIBUTES[:2]] for record in (first, other)]
    if not np.allclose(places[0], places[1], rtol=0, atol=0.01, equal_nan=True):
        raise differ("are not from the same site")
