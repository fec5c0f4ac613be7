"""Tables with one observation a row: matchups, particles, shadowband records, zenith radiances, atmospheres."""

import difflib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.delimited import find_header, read_sheet
from jaxret.io.numbers import without_fill
from jaxret.io.sources import Kind, Source, Sources, as_sources, file_kind, source_name
from jaxret.io.text import read_head
from jaxret.io.times import parse_times
from jaxret.io.unit_slips import name_unit_slips

_TIME_NAMES = re.compile(r"(utc_)?(time|date_?time|time_?stamp)(_utc|_gmt)?")
_UNIT_SUFFIX = re.compile(r"_(nm|um|hpa|pa|kpa|mb|mbar|km|m|cm|mm|du|deg|rad)$")


@dataclass(frozen=True)
class _Layout:
    what: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    patterns: tuple[str, ...]
    text: tuple[str, ...]

    def takes(self, column: str) -> bool:
        named = column in self.required or column in self.optional or column in self.text
        return named or any(re.fullmatch(pattern, column) for pattern in self.patterns)

    def score(self, cells: list[str]) -> int:
        return sum(map(self.takes, set(map(_column_name, cells))))


def read_table(
    sources: Sources,
    required: Sequence[str],
    optional: Sequence[str] = (),
    patterns: Sequence[str] = (),
    *,
    text: Sequence[str] = (),
    what: str = "table",
    date_order: str | None = None,
) -> xr.Dataset:
    """Read CSV files, or Datasets with the same names, into one Dataset with an `obs` for each row, in order.

    Columns are those `required`, those `optional` that are there, and those that match a regular expression in
    `patterns`. They are float64, but for the strings named in `text` and the coordinate `time` (UTC). A cell that
    cannot be read is NaN or NaT, and so is a column in the rows of a file that lacks it. `what` names the kind of
    table in messages; `date_order` ("dmy", "mdy" or "ymd") settles a date such as 03/04/2020.
    """
    layout = _Layout(what, tuple(required), tuple(optional), tuple(patterns), tuple(text))
    tables, names = [], []
    for source in as_sources(sources):
        names.append(name := source_name(source))
        read = _from_dataset if isinstance(source, xr.Dataset) else _from_file
        tables.append(columns := read(source, layout, date_order))  # type: ignore[arg-type]
        for column, values in columns.items():
            if values.dtype.kind == "f":
                name_unit_slips(column, values, name)
    if not tables:
        raise InputError(f"no {what} was given")
    columns = tables[0] if len(tables) == 1 else _concatenated(tables)
    table = xr.Dataset({column: ("obs", values) for column, values in columns.items()})
    return table.set_coords([name for name in ("time",) if name in table]).assign_attrs(source=", ".join(names))


def has_columns(source: Source, *columns: str) -> bool:
    """Whether the source is a table with all these columns, each a name or a regular expression."""

    def found(cells: Sequence[object]) -> int:
        names = [_column_name(str(cell)) for cell in cells]
        return all(any(re.fullmatch(column, name) for name in names) for column in columns)

    if isinstance(source, xr.Dataset):
        return bool(found(list(source.variables)))
    return file_kind(source) is Kind.TEXT and find_header(read_head(source), found) is not None


def by_channel(table: xr.Dataset, prefix: str) -> xr.DataArray:
    """The columns `prefix_340`, `prefix_380` ... as one array over (obs, wavelength), by rising wavelength."""
    matches = (re.fullmatch(rf"{prefix}_(\d+(?:\.\d+)?)", str(name)) for name in table.data_vars)
    channels = sorted((float(match[1]), match[0]) for match in matches if match)
    name = source_name(table)
    if not channels:
        raise InputError(f"{name} has no column such as {prefix}_440, with the wavelength in nm")
    if channels[0][0] < 10:
        raise InputError(f"{name}: the wavelength in {channels[0][1]} looks like micrometres, not nanometres")
    values = np.stack([table[column].values for _, column in channels], axis=1)
    coords = {**table.coords, "wavelength": [wavelength_nm for wavelength_nm, _ in channels]}
    return xr.DataArray(values, coords=coords, dims=("obs", "wavelength"), name=prefix)


def _column_name(cell: str) -> str:
    """`Wavelength (nm)` is wavelength_nm, and `Total 340 nm` is total_340."""
    name = re.sub(r"[^a-z0-9.]+", "_", re.sub("[\u00b5\u03bc]", "u", cell.lower())).strip("_")
    return "time" if _TIME_NAMES.fullmatch(name) else re.sub(r"(?<=_\d{3})(\d?)_?nm$", r"\1", name)


def _from_file(path: Path, layout: _Layout, date_order: str | None) -> dict[str, np.ndarray]:
    if (kind := file_kind(path)) is not Kind.TEXT:
        raise InputError(f"{path} is {kind.value}, not a {layout.what}")
    expected = f"the columns of a {layout.what} ({', '.join(layout.required)})"
    sheet = read_sheet(path, layout.score, expected)
    names = [_column_name(cell) for cell in sheet.names]
    if "time" not in names:
        names = ["time" if name == "date" else name for name in names]
    _check_names(names, layout, sheet.name)

    numeric = [i for i, name in enumerate(names) if layout.takes(name) and name not in ("time", *layout.text)]
    columns = dict(zip((names[i] for i in numeric), sheet.numbers(numeric).T, strict=True))
    columns |= {name: sheet.text(names.index(name)) for name in layout.text if name in names}
    if "time" in names and layout.takes("time"):
        cells = sheet.text(names.index("time"))
        if "date" in names and not any(len(cell) > 15 for cell in cells[:100]):
            cells = np.where(cells == "", "", sheet.text(names.index("date")) + " " + cells)
        columns["time"] = parse_times(cells, sheet.name, date_order)
    return columns


def _from_dataset(dataset: xr.Dataset, layout: _Layout, date_order: str | None) -> dict[str, np.ndarray]:
    name = source_name(dataset)
    names = [_column_name(str(key)) for key in dataset.variables]
    _check_names(names, layout, name)
    wanted = {column: dataset.variables[key] for column, key in zip(names, dataset.variables, strict=True)}
    wanted = {column: variable for column, variable in wanted.items() if layout.takes(column)}
    dims = {dim for variable in wanted.values() for dim in variable.dims}
    if len(dims) > 1:
        raise InputError(f"{name}: a {layout.what} has one dimension, not {sorted(map(str, dims))}; stack them")
    if not (rows := dataset.sizes[dims.pop()] if dims else 1):
        raise InputError(f"{name} has no rows of data")
    columns = {}
    for column, variable in wanted.items():
        values = np.broadcast_to(variable.values, rows)
        if column == "time":
            is_time = values.dtype.kind == "M"
            columns[column] = values.astype("datetime64[ns]") if is_time else parse_times(values, name, date_order)
        elif column in layout.text:
            columns[column] = values.astype(str).astype(object)
        else:
            columns[column] = without_fill(pd.to_numeric(values, errors="coerce").astype(float))
    return columns


def _check_names(names: list[str], layout: _Layout, name: str) -> None:
    if repeated := sorted({column for column in names if layout.takes(column) and names.count(column) > 1}):
        raise InputError(f"{name} has more than one column named {', '.join(repeated)}")
    unused = [column for column in names if not layout.takes(column)]
    if missing := [column for column in layout.required if column not in names]:
        near = [(column, _look_alike(column, unused, 0.8)) for column in missing]
        hints = "".join(f"; it has {other}, but the name and unit must be {column}" for column, other in near if other)
        raise InputError(f"{name} lacks the column {', '.join(missing)} of a {layout.what}{hints}")
    for column in layout.optional:
        if column not in names and (other := _look_alike(column, unused, 0.9)):
            message = f"{name}: the column {other} is ignored; to be used, its name and unit must be {column}"
            warnings.warn(message, InputWarning, stacklevel=2)


def _look_alike(column: str, others: list[str], similarity: float) -> str | None:
    """A column with the same name but for its unit, or for a slip of the pen."""
    same_stem = [other for other in others if _UNIT_SUFFIX.sub("", other) == _UNIT_SUFFIX.sub("", column)]
    return next(iter(same_stem or difflib.get_close_matches(column, others, 1, similarity)), None)


def _concatenated(tables: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    fills = {"f": np.nan, "M": np.datetime64("NaT"), "O": ""}
    dtypes = {column: values.dtype for table in tables for column, values in table.items()}
    rows = [len(next(iter(table.values()))) for table in tables]
    return {
        column: np.concatenate(
            [
                table[column] if column in table else np.full(count, fills[dtype.kind], dtype)
                for table, count in zip(tables, rows, strict=True)
            ]
        )
        for column, dtype in dtypes.items()
    }
