"""Tables with one observation a row: matchups, particles, shadowband records, zenith radiances, atmospheres."""

import difflib
import functools
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.columns import Columns, DatasetColumns
from jaxret.io.delimited import find_header, read_sheets
from jaxret.io.sources import Kind, Source, Sources, as_sources, file_kind, source_name
from jaxret.io.sun_check import StatedSun
from jaxret.io.table_times import table_times
from jaxret.io.text import read_head
from jaxret.io.time_columns import UnknownTimeError
from jaxret.io.time_headings import time_heading
from jaxret.io.unit_slips import name_unit_slips

_SUN_COLUMNS = tuple(
    re.compile(rf"({names})(_deg(rees?)?)?")
    for names in ("sza|(solar|sun)_?zenith(_?angle)?", "(site_)?lat(itude)?", "(site_)?lon(g|gitude)?")
)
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
    time_zone: str | float | None = None,
    site: Sequence[float] | None = None,
) -> xr.Dataset:
    """Read CSV files, or Datasets with the same names, into one Dataset with an `obs` for each row, in order.

    Args:
        sources: paths or Datasets.
        required: the columns that must be there.
        optional: the columns that are read if they are there.
        patterns: regular expressions for the names of further columns.
        text: the columns that are read as strings, if they are there.
        what: how messages call this kind of table.
        date_order: "dmy", "mdy" or "ymd", which settles a date such as 03/04/2020.
        time_zone: the zone of times that name none, such as "UTC-7" or "America/Denver". By default they are UTC.
        site: latitude and longitude in degrees, to test the clock against the solar zenith angles of a table that
            has no position of its own.

    Returns:
        The columns as float64 or strings, and the coordinate `time` (UTC). A cell that cannot be read is NaN or NaT,
        and so is a column in the rows of a file that lacks it.
    """
    layout = _Layout(what, tuple(required), tuple(optional), tuple(patterns), tuple(text))
    tables, names = [], []
    for source in as_sources(sources):
        names.append(name := source_name(source))
        for part in _parts(source, layout):
            tables.append(columns := _read(part, layout, date_order, time_zone, site))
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


@functools.lru_cache(maxsize=4096)
def _column_name(cell: str) -> str:
    """`Wavelength (nm)` is wavelength_nm, and `Total 340 nm` is total_340."""
    name = re.sub(r"[^a-z0-9.]+", "_", re.sub("[\u00b5\u03bc]", "u", cell.lower())).strip("_")
    if (heading := time_heading(cell)) and heading.role in ("stamp", "date", "time"):
        return "time"
    return re.sub(r"(?<=_\d{3})(\d?)_?nm$", r"\1", name)


def _parts(source: Path | xr.Dataset, layout: _Layout) -> Sequence[Columns]:
    if isinstance(source, xr.Dataset):
        name = source_name(source)
        wanted = [each for key, each in source.variables.items() if layout.takes(_column_name(str(key)))]
        if len(dims := {dim for variable in wanted for dim in variable.dims}) > 1:
            raise InputError(f"{name}: a {layout.what} has one dimension, not {sorted(map(str, dims))}; stack them")
        return [DatasetColumns(source, name, next(iter(dims), None))]
    if (kind := file_kind(source)) is not Kind.TEXT:
        raise InputError(f"{source} is {kind.value}, not a {layout.what}")
    return read_sheets(source, layout.score, f"the columns of a {layout.what} ({', '.join(layout.required)})")


def _read(
    table: Columns, layout: _Layout, date_order: str | None, time_zone: str | float | None, site: Sequence[float] | None
) -> dict[str, np.ndarray]:
    names = [_column_name(cell) for cell in table.names]
    _check_names([*(name for name in names if name != "time"), "time"], layout, table.name)
    numeric = [i for i, name in enumerate(names) if layout.takes(name) and name not in ("time", *layout.text)]
    columns = dict(zip((names[i] for i in numeric), table.numbers(numeric).T, strict=True))
    columns |= {name: table.text(names.index(name)).astype(str).astype(object) for name in layout.text if name in names}
    if not layout.takes("time"):
        return columns
    time = None
    try:
        sun = _stated_sun(table, names, columns, site)
        time = table_times(
            table, date_order=date_order, time_zone=time_zone, sun=sun, needs_clock="time" in layout.required
        )
    except UnknownTimeError as error:
        if "time" in layout.required or time_zone is not None:
            raise
        warnings.warn(f"{error}. Its rows are read without a time", InputWarning, stacklevel=3)
    if time is None and "time" in layout.required:
        raise InputError(f"{table.name} lacks the column time of a {layout.what}, or a date and a clock beside it")
    return columns if time is None else columns | {"time": time}


def _stated_sun(
    table: Columns, names: list[str], known: dict[str, np.ndarray], site: Sequence[float] | None
) -> StatedSun | None:
    if not any(map(time_heading, table.names)):
        return None
    found = [next(filter(pattern.fullmatch, names), "") for pattern in _SUN_COLUMNS]
    if not found[0] or not (all(found) or site is not None):
        return None
    values = [known[name] if name in known else table.numbers([names.index(name)])[:, 0] for name in found if name]
    return StatedSun(*values) if all(found) or site is None else StatedSun(values[0], site[0], site[1])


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
    fills = {"f": np.nan, "M": np.datetime64("NaT", "s"), "O": ""}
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
