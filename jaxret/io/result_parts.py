"""A result that comes in parts, each some more observations: joined in memory, or written as they come.

Every part has the same variables over `obs`, which is their first dimension, and none of them is text. The other
variables, and the attributes, are those of the last part.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from jaxret.io import result_table
from jaxret.io.results import NO_TIME, check_output, for_netcdf, netcdf_draft

_CHUNK_OBS = 2048


def joined(parts: Iterable[xr.Dataset]) -> xr.Dataset:
    """The whole result."""
    *earlier, last = parts
    variables = {
        name: xr.Variable.concat([*(part.variables[name] for part in earlier), variable], "obs")
        for name, variable in last.variables.items()
        if "obs" in variable.dims and earlier
    }
    whole = xr.Dataset({name: variables.get(name, own) for name, own in last.variables.items()}, attrs=last.attrs)
    return whole.set_coords(list(last.coords))


def write_parts(parts: Iterable[xr.Dataset], path: str | os.PathLike) -> xr.Dataset:
    """As `write_result` of the whole, holding one part at a time. netCDF is compressed. Returns the last part."""
    path = check_output(path)
    if path.suffix.lower() == ".csv":
        return result_table.write(parts, path)
    with netcdf_draft(path) as (draft, writing):
        written: set[Any] = set()
        for part in parts:
            with writing(part):
                if written:
                    _append(part, draft)
                else:
                    written = _begin(part, draft)
        with writing(part):
            rest, encoding = for_netcdf(part.drop_vars(written))
            rest.to_netcdf(draft, mode="a", engine="netcdf4", encoding=encoding)
    return part


def _begin(part: xr.Dataset, draft: Path) -> set[Any]:
    """Write the variables over `obs` with their coordinates, and return their names."""
    first, encoding = for_netcdf(part[[name for name in part.data_vars if "obs" in part[name].dims]])
    for name, variable in first.variables.items():
        if "obs" in variable.dims:
            chunks = min(_CHUNK_OBS, len(variable)), *variable.shape[1:]
            encoding[name] |= {"zlib": True, "complevel": 1, "chunksizes": chunks}
            encoding[name] |= {"_FillValue": NO_TIME} if variable.dtype.kind == "M" else {}
    first.to_netcdf(draft, engine="netcdf4", encoding=encoding, unlimited_dims=["obs"])
    return set(first.variables)


def _append(part: xr.Dataset, draft: Path) -> None:
    """Opening the file anew each time lets go of the library's cache, which would grow with the record."""
    with netCDF4.Dataset(draft, "a") as file:
        file.set_auto_maskandscale(False)
        start = len(file.dimensions["obs"])
        for name, variable in part.variables.items():
            if "obs" in variable.dims:
                values = variable.values
                file[str(name)][start:] = values.astype("M8[ms]").astype("i8") if values.dtype.kind == "M" else values
