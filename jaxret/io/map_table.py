"""Maps in the form that a CSV result takes: one `obs` for each cell and period that holds any value."""

import numpy as np
import xarray as xr

_CELL_DIMS = ("season", "month", "time", "latitude", "longitude")
_AXIS = "axis_"  # the whole axes go into the metadata under this prefix, since the rows take their names


def as_rows(maps: xr.Dataset) -> xr.Dataset:
    """The filled cells of the result of `grid`, along `obs`."""
    dims = [dim for dim in _CELL_DIMS if dim in maps.dims]
    mapped = [name for name, variable in maps.data_vars.items() if dims and set(dims) <= set(variable.dims)]
    if not mapped:
        return maps
    filled = np.zeros([maps.sizes[dim] for dim in dims], bool)
    for name in mapped:
        values = maps[name].transpose(..., *dims).values.reshape(-1, *filled.shape)
        filled |= (np.isfinite(values) if values.dtype.kind == "f" else values != 0).any(axis=0)
    cells = {dim: xr.Variable("obs", index) for dim, index in zip(dims, np.nonzero(filled), strict=True)}
    rest = maps.drop_vars(mapped).rename({dim: _AXIS + dim for dim in dims})
    return maps[mapped].isel(cells).merge(rest)


def as_maps(rows: xr.Dataset) -> xr.Dataset:
    """The inverse of `as_rows`."""
    dims = [dim for dim in _CELL_DIMS if _AXIS + dim in rows.dims]
    if not dims:
        return rows
    cells = [rows.indexes[_AXIS + dim].get_indexer(rows[dim].values) for dim in dims]
    maps = rows.drop_dims("obs").rename({_AXIS + dim: dim for dim in dims})
    for name, variable in rows.data_vars.items():
        if "obs" in variable.dims:
            variable = variable.transpose(..., "obs")
            shape = (*variable.shape[:-1], *(maps.sizes[dim] for dim in dims))
            values = np.full(shape, np.nan if variable.dtype.kind == "f" else 0, variable.dtype)
            values[..., *cells] = variable.values
            maps[name] = (*variable.dims[:-1], *dims), values, variable.attrs
    return maps
