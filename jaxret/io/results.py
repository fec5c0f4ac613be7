"""Write a result as CF netCDF or a flat CSV table, and read either back."""

import errno
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io import map_table, result_table
from jaxret.io.atomic import replacing

FORMAT_VERSION = 1
NO_TIME = -(2**63)
_NETCDF_SIGNATURES = (b"\x89HDF", b"CDF")
_TIME_ENCODING = {"dtype": "int64", "units": "milliseconds since 1970-01-01", "calendar": "proleptic_gregorian"}


def check_output(path: str | os.PathLike, inputs: Iterable[Path] = ()) -> Path:
    """Refuse a path that a result cannot be written to, or that is one of the run's `inputs`."""
    path = Path(path)
    folder = path.resolve().parent
    if path.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"{path}: the name of a result must end in .nc or .csv")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: exists and is not a plain file")
    if not folder.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write there")
    if path.exists() and any(map(path.samefile, inputs)):
        raise InputError(f"{path}: is an input, and would be overwritten; choose another -o")
    return path


def write_result(result: xr.Dataset, path: str | os.PathLike) -> None:
    """Write netCDF for `.nc`; for `.csv`, a table with `NAME.csv-metadata.json` beside it.

    An earlier file of that name stays intact until the new one is complete.

    Args:
        result: what a command's function returned.
        path: the file to write, whose name ends in `.nc` or `.csv`.
    """
    path = check_output(path)
    if path.suffix.lower() == ".csv":
        result_table.write([map_table.as_rows(result) if result.attrs.get("command") == "grid" else result], path)
        return
    import netCDF4

    result, encoding = for_netcdf(result)
    with netcdf_draft(path) as (draft, writing), writing(result), netCDF4.Dataset(draft, "w") as file:
        # `to_netcdf` would import Dask's scheduler wherever it is installed, a tenth of a small run.
        result.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)


@contextmanager
def netcdf_draft(path: Path) -> Iterator[tuple[Path, Callable[[xr.Dataset], AbstractContextManager[None]]]]:
    """Yield a draft that replaces `path` at the end, and a guard that names the cause if writing some data fails."""

    @contextmanager
    def writing(data: xr.Dataset) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, PermissionError) as error:  # how the netCDF library reports any failed write
            if shutil.disk_usage(draft.parent).free < data.nbytes + 2**20:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path)) from error
            raise OSError(errno.EIO, f"could not be written ({error})", str(path)) from error

    with replacing(path) as draft:
        yield draft, writing


def read_result(path: str | os.PathLike) -> xr.Dataset:
    """Load a result that `write_result` or a command wrote.

    Args:
        path: a netCDF file, or a CSV table with its JSON file beside it.

    Returns:
        The result, all in memory.
    """
    with open_result(path) as result, _naming_damage(path):
        return result.load()


def open_result(path: str | os.PathLike) -> xr.Dataset:
    """As `read_result`, but netCDF is read only when and where it is used. The caller closes it."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            is_netcdf = file.read(4).startswith(_NETCDF_SIGNATURES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if is_netcdf:
        with _naming_damage(path):
            result = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
        try:
            _check_format(result.attrs, path)
        except InputError:
            result.close()
            raise
    else:
        metadata = result_table.read_metadata(path)
        _check_format(metadata["attributes"], path)
        result = map_table.as_maps(result_table.read(path, metadata))
    result.encoding["source"] = str(path)
    return result


@contextmanager
def _naming_damage(path: str | os.PathLike) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: a damaged netCDF file ({error})") from None


def _check_format(attrs: dict[str, Any], path: Path) -> None:
    version = attrs.get("format_version")
    if "command" not in attrs or not isinstance(version, int | np.integer):
        raise InputError(f"{path}: not a jaxret result")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: written by jaxret {attrs.get('jaxret_version')} in format {version}, "
            f"and this jaxret reads up to format {FORMAT_VERSION}; upgrade jaxret"
        )


def for_netcdf(result: xr.Dataset) -> tuple[xr.Dataset, dict[Any, dict[str, Any]]]:
    """A copy with only what netCDF can hold, and how to encode each of its variables."""
    result = result.copy()
    labels = [name for name, variable in result.variables.items() if variable.dtype.kind in "OT"]
    result = result.assign({name: _as_text(result.variables[name]) for name in labels})
    times = [name for name, variable in result.variables.items() if variable.dtype.kind == "M"]
    result = result.assign({name: result.variables[name].to_base_variable().astype("M8[ms]") for name in times})
    result.attrs = _netcdf_attributes(result.attrs)
    encoding: dict[Any, dict[str, Any]] = {}
    bounds = {variable.attrs.get("bounds") for variable in result.variables.values()}
    for name, variable in result.variables.items():
        variable.attrs, variable.encoding = _netcdf_attributes(variable.attrs), {}
        encoding[name] = {"_FillValue": None} if name in result.dims or name in bounds else {}
        if variable.dtype.kind == "U":
            # CF wants labels as character arrays; xarray turns them back into an index, so .sel works.
            encoding[name] = {"dtype": "S1", "zlib": variable.size > 1000}
        elif "latitude" in variable.dims and "longitude" in variable.dims:
            encoding[name]["zlib"] = True  # most of a map is empty
        elif variable.dtype.kind == "M":
            encoding[name] |= _TIME_ENCODING | ({"_FillValue": NO_TIME} if variable.isnull().any() else {})
            if name not in bounds:
                variable.attrs["units_metadata"] = "leap_seconds: none"
    return result, encoding


def _as_text(variable: xr.Variable) -> xr.Variable:
    text = np.where(variable.isnull().values, "", variable.values.astype(object)).astype(str)
    return xr.Variable(variable.dims, text, variable.attrs)


def _netcdf_attributes(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """netCDF has no booleans, None or mappings, and takes only valid UTF-8."""

    def convert(value: Any) -> Any:
        if isinstance(value, bool | np.bool_):
            return int(value)
        if isinstance(value, dict):
            return json.dumps(value, default=str)
        return str(value).encode(errors="replace").decode() if isinstance(value, str | os.PathLike) else value

    return {name: convert(value) for name, value in attrs.items() if value is not None}
