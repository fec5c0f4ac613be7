"""A PACE level 1C granule, open: its variables by name, of which only the wanted bins are ever loaded."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.netcdf import unpacked
from jaxret.io.sources import Kind, file_kind, local_file, source_name

ROW, COLUMN, VIEW = "bins_along_track", "bins_across_track", "number_of_views"
_FILL = -32767


class Contents(NamedTuple):
    """What tells one netCDF file from another: its title, and the variables and dimensions on top."""

    title: str
    names: set[str]


@dataclass(frozen=True)
class Granule:
    """The variables of all groups, as stored or as xarray decoded them."""

    name: str
    attrs: Mapping[Any, Any]
    variables: Mapping[Any, xr.Variable]

    def __contains__(self, key: str) -> bool:
        return key in self.variables

    def variable(self, key: str, *dims: str) -> xr.Variable:
        """A variable that must have these dimensions, and at most one more, which is that of the bands."""
        if key not in self.variables:
            raise InputError(f"{self.name} has no variable {key}, which a level 1C granule must have")
        variable = self.variables[key]
        if not set(dims) <= set(variable.dims) or variable.ndim > len(dims) + (VIEW in dims):
            raise InputError(f"{self.name}: {key} has the dimensions {variable.dims}, where {dims} should be")
        return variable

    def values(self, key: str, *dims: str, window: Mapping[str, slice] | None = None) -> np.ndarray:
        """Unpacked floats within a window, in this order of dimensions, with NaN for fill."""
        part = self.variable(key, *dims).isel(window or {}, missing_dims="ignore").compute().transpose(*dims, ...)
        return np.where(part.values == _FILL, np.nan, unpacked(part))


@dataclass(frozen=True)
class Bins:
    """Some bins of a granule, by row and column."""

    granule: Granule
    rows: np.ndarray
    columns: np.ndarray

    def among(self, chosen: Any) -> "Bins":
        return Bins(self.granule, self.rows[chosen], self.columns[chosen])

    def values(self, key: str, *dims: str) -> np.ndarray:
        """A variable over (bins, *dims). Only the rectangle around the bins is loaded."""
        top, left = int(self.rows.min()), int(self.columns.min())
        window = {ROW: slice(top, int(self.rows.max()) + 1), COLUMN: slice(left, int(self.columns.max()) + 1)}
        return self.granule.values(key, ROW, COLUMN, *dims, window=window)[self.rows - top, self.columns - left]


def contents(source: Path | xr.Dataset) -> Contents:
    """Of a Dataset or a netCDF file, without loading it; empty for any other file."""
    if isinstance(source, xr.Dataset):
        return Contents(str(source.attrs.get("title", "")), set(map(str, (*source.variables, *source.dims))))
    if file_kind(source) is not Kind.NETCDF:
        return Contents("", set())
    with _opened(source) as file:
        return Contents(str(file.__dict__.get("title", "")), {*file.variables, *file.dimensions})


def is_pace(source: Path | xr.Dataset) -> bool:
    """Whether an input is any of PACE's products, or a part of a level 1C granule."""
    title, names = contents(source)
    return ("pace" in title.lower().split() or ROW in names) and "sza_deg" not in names


@contextmanager
def open_granule(source: Path | xr.Dataset) -> Iterator[Granule]:
    """A file, or the Dataset of all its groups. Damage met inside the block is an `InputError`."""
    if isinstance(source, xr.Dataset):
        yield Granule(source_name(source), source.attrs, source.variables)
        return
    with _opened(source) as file:
        stores = (xr.backends.NetCDF4DataStore(group) for group in (file, *file.groups.values()))
        variables = {key: variable for store in stores for key, variable in store.get_variables().items()}
        yield Granule(str(source), file.__dict__, variables)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """From the disk, unlike `open_netcdf`, since a granule takes 600 MB. HDF5 itself notices a file cut short."""
    import netCDF4  # slow to import, and text files do without

    with local_file(path) as local:
        try:
            with netCDF4.Dataset(local) as file:
                yield file
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError, IndexError) as error:
            raise InputError(f"{path} cannot be read as netCDF or HDF5; it may be cut short or damaged") from error
