"""A result as one flat CSV table, with a JSON file beside it for what a table cannot hold.

There is a row for each observation and wavelength. Any other dimension spreads over columns, named
`variable_label`. The JSON file holds the units, the attributes, and the variables that do not run along `obs`.
"""

import csv
import hashlib
import itertools
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.atomic import replacing

_CELLS_PER_BLOCK = 1_000_000
_LEADS_TO_ESCAPE = ("=", "+", "-", "@", "\t", "\r", "\n", "'")  # a spreadsheet would run the first seven as formulas


def metadata_path(path: Path) -> Path:
    return path.with_name(f"{path.name}-metadata.json")


def write(parts: Iterable[xr.Dataset], path: Path) -> xr.Dataset:
    """Write a result that comes in one part or more, as `result_parts` describes, and return the last."""
    with replacing(path) as table, replacing(metadata_path(path)) as metadata:
        with table.open("w", encoding="utf-8", errors="replace", newline="") as file:
            written = 0
            for number, part in enumerate(parts):
                rows = {dim: part.sizes[dim] for dim in ("obs", "wavelength") if part.sizes.get(dim)}
                if not number:
                    columns = _columns(part, rows)
                    csv.writer(file).writerow(map(_escaped, ["obs", *itertools.chain(*columns.values())]))
                step = max(1, _CELLS_PER_BLOCK // (1 + rows.get("wavelength", 1) * sum(map(len, columns.values()))))
                for start in range(0, rows.get("obs", 0), step):
                    block = _flat(part.isel(obs=slice(start, start + step)), written + start, rows, columns)
                    block.to_csv(file, header=False, index=False, lineterminator="\r\n")
                written += rows.get("obs", 0)
        in_all = {"obs": written} if written else {}
        description = {
            "attributes": _json_ready(part.attrs),
            "sha256": _digest(table),
            "sizes": dict(part.sizes) | in_all,
            "rows": rows | in_all,
            "variables": {name: _entry(part, name, columns.get(name)) for name in map(str, part.variables)},
        }
        metadata.write_text(json.dumps(description, indent=1), encoding="utf-8")
    return part


def read_metadata(path: Path) -> dict[str, Any]:
    beside = metadata_path(path)
    try:
        metadata = json.loads(beside.read_bytes())
        return metadata | {"attributes": dict(metadata["attributes"])}
    except OSError:
        raise InputError(f"{path}: not a jaxret result, or a CSV result without {beside.name} beside it") from None
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{beside}: not the metadata of a jaxret result") from None


def read(path: Path, metadata: dict[str, Any]) -> xr.Dataset:
    if _digest(path) != metadata.get("sha256"):
        raise InputError(f"{path}: changed since jaxret wrote it, so {metadata_path(path).name} no longer describes it")
    try:
        table = pd.read_csv(path, dtype=str, na_filter=False).rename(columns=_unescaped)
        entries = metadata["variables"]
        variables = {name: _variable(entry, table, metadata) for name, entry in entries.items()}
        coordinates = [name for name, entry in entries.items() if entry["coordinate"]]
        return xr.Dataset(variables, attrs=metadata["attributes"]).set_coords(coordinates)
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{metadata_path(path)}: does not describe {path.name} ({error})") from None


def _columns(result: xr.Dataset, rows: dict[str, int]) -> dict[str, list[str]]:
    """The column names of each variable that goes into the table."""
    columns: dict[str, list[str]] = {}
    taken = {"obs"}
    for name in map(str, [*result.coords, *result.data_vars]):
        dims = result.variables[name].dims
        if not dims or name == "obs" or not ("obs" in dims or dims == ("wavelength",)):
            continue
        labels = [[_label(value) for value in result[dim].values] for dim in dims if dim not in rows]
        columns[name] = []
        for parts in itertools.product(["wavelength_nm" if name == "wavelength" else name], *labels):
            column = "_".join(parts)
            while column in taken:
                column += "_"
            taken.add(column)
            columns[name].append(column)
    return columns


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float | np.floating) else str(value)


def _flat(block: xr.Dataset, start: int, rows: dict[str, int], columns: dict[str, list[str]]) -> pd.DataFrame:
    sizes = rows | {"obs": block.sizes["obs"]}
    count = math.prod(sizes.values())
    cells = {"obs": start + np.arange(count) // rows.get("wavelength", 1)}
    for name, names in columns.items():
        variable = block.variables[name]
        spread = variable.set_dims(sizes | {str(dim): size for dim, size in variable.sizes.items()})
        values = _as_cells(spread.values.reshape(count, len(names)))
        if values.dtype.kind == "U":
            values = np.vectorize(_escaped, otypes=[object])(values)
        cells.update(zip(names, values.T, strict=True))
    return pd.DataFrame(cells)


def _as_cells(values: np.ndarray) -> np.ndarray:
    """Numbers, or text with times in ISO 8601."""
    if values.dtype.kind == "M":
        text = np.char.add(np.datetime_as_string(values, unit="ms"), "Z")
        return np.where(np.isnat(values), "", np.char.replace(text, ".000Z", "Z")) if values.size else text
    if values.dtype.kind in "OTS":
        return np.where(pd.isna(values), "", values.astype(object)).astype(str)
    return values.astype(np.int8) if values.dtype.kind == "b" else values


def _from_cells(cells: np.ndarray, dtype: str) -> np.ndarray:
    if dtype == "str":
        return cells.astype(str)
    if np.dtype(dtype).kind == "M":
        return np.char.rstrip(cells.astype(str), "Z").astype(dtype)
    if np.dtype(dtype).kind == "f":
        return np.where(cells == "", "nan", cells).astype(dtype)
    return cells.astype(np.int64).astype(dtype)


def _escaped(text: str) -> str:
    return f"'{text}" if text.startswith(_LEADS_TO_ESCAPE) or text.lstrip().startswith(_LEADS_TO_ESCAPE) else text


def _unescaped(text: str) -> str:
    return text.removeprefix("'")


def _entry(result: xr.Dataset, name: str, columns: list[str] | None) -> dict[str, Any]:
    variable = result.variables[name]
    entry = {
        "attributes": _json_ready(variable.attrs),
        "dimensions": variable.dims,
        "dtype": "str" if variable.dtype.kind in "OTSU" else str(variable.dtype),
        "coordinate": name in result.coords,
    }
    if columns is None or not variable.size or not result.sizes.get("obs"):
        return entry | {"values": _json_ready(_as_cells(variable.values.ravel()))}
    return entry | {"columns": columns}


def _variable(entry: dict[str, Any], table: pd.DataFrame, metadata: dict[str, Any]) -> xr.Variable:
    dims, sizes, rows = entry["dimensions"], metadata["sizes"], metadata["rows"]
    attrs = dict(entry["attributes"])
    if "flag_values" in attrs:
        attrs["flag_values"] = np.array(attrs["flag_values"], entry["dtype"])
    if "values" in entry:
        cells = np.array(["" if value is None else value for value in entry["values"]], object)
        return xr.Variable(dims, _from_cells(cells, entry["dtype"]).reshape([sizes[dim] for dim in dims]), attrs)
    part = table[entry["columns"]]
    cells = (part.map(_unescaped) if entry["dtype"] == "str" else part).to_numpy(object)
    shape = rows | {dim: sizes[dim] for dim in dims}
    spread = xr.Variable(list(shape), _from_cells(cells, entry["dtype"]).reshape(list(shape.values())), attrs)
    return spread.isel({dim: 0 for dim in rows if dim not in dims}).transpose(*dims)


def _json_ready(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
