"""Satellite products: OMAERUV orbits, MODIS aerosol granules and MAIAC tiles, told apart by their content."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

import xarray as xr

from jaxret.errors import InputError
from jaxret.io.archives import first_bytes
from jaxret.io.netcdf import open_netcdf
from jaxret.io.sources import Kind, as_sources, file_kind, local_file

from . import maiac, modis
from .hdf4 import open_hdf4
from .maiac import read_maiac
from .modis import read_modis
from .omaeruv import read_omaeruv

__all__ = ["read_granule", "read_maiac", "read_modis", "read_omaeruv"]

_FORMS = ("swath", "surface")
_OMI_MARK = "NormRadiance"


def read_granule(path: str | PathLike[str] | xr.Dataset | xr.DataTree) -> xr.Dataset:
    """An OMAERUV orbit or a MODIS granule as a list of pixels, or a MAIAC tile.

    Args:
        path: the file, plain or packed, or what xarray opens from it.

    Returns:
        For an orbit or a granule, an `obs` for each pixel with its `time` (UTC), position, angles in degrees,
        `reflectance` (pi L / (cos(sza) F0)) by `wavelength` in nm, and the product's own fields. For a tile, see
        `read_maiac`.
    """
    source = as_sources(path)[0] if isinstance(path, xr.Dataset | xr.DataTree) else path
    if isinstance(source, xr.Dataset):
        return source if source.attrs.get("kind") in _FORMS else _read_opened(source)
    if (kind := file_kind(source)) not in (Kind.NETCDF, Kind.HDF4):
        raise InputError(f"{source} is {kind.value}, not a satellite granule")
    with local_file(source) as plain:
        try:
            granule = _read_hdf4(plain) if kind is Kind.HDF4 else _read_netcdf(plain)
        except InputError as error:
            raise InputError(str(error).replace(str(plain), str(source))) from error
    return granule.assign_attrs(source=Path(source).name)


def is_granule(dataset: xr.Dataset) -> bool:
    """Whether a Dataset has the variables of a product, as xarray opens it."""
    return not {_OMI_MARK, modis.REFLECTANCE, *maiac.MARKS}.isdisjoint(dataset.variables)


def is_maiac(path: str | PathLike[str] | xr.Dataset) -> bool:
    """Whether a file, or the Dataset opened from it, is a MAIAC tile, without reading its data."""
    if isinstance(path, xr.Dataset):
        return not set(maiac.MARKS).isdisjoint(path.variables)
    if file_kind(path) is not Kind.HDF4:
        return False
    try:
        with local_file(path) as plain, open_hdf4(plain) as file:
            return not file.names.isdisjoint(maiac.MARKS)
    except InputError:  # for `read_granule` to report
        return False


def _read_hdf4(source: Path | xr.Dataset) -> xr.Dataset:
    with open_hdf4(source) as file:
        names = file.names
    if not names.isdisjoint(maiac.MARKS):
        return read_maiac(source)
    if modis.REFLECTANCE not in names:
        raise InputError(f"{file.path}: is neither MOD04_L2 or MYD04_L2 with Deep Blue fields, nor MCD19A1")
    return read_modis(source)


def _read_opened(dataset: xr.Dataset) -> xr.Dataset:
    return read_omaeruv(dataset) if _OMI_MARK in dataset.variables else _read_hdf4(dataset)


def _read_netcdf(path: Path) -> xr.Dataset:
    """An orbit keeps its variables in groups. A copy, as a subsetting service or xarray makes one, has them on top."""
    if not first_bytes(path, 4).startswith(b"CDF") and not _has_variables_on_top(path):
        return read_omaeruv(path)
    with open_netcdf(path) as stored:
        if not is_granule(stored):
            raise InputError(f"{path}: is a netCDF file without the variables of OMAERUV, MOD04_L2 or MCD19A1")
        return _read_opened(stored.assign_attrs(source=str(path)))


def _has_variables_on_top(path: Path) -> bool:
    import h5py  # slow to import, and a matchup table does without

    with suppress(OSError, KeyError, RuntimeError), h5py.File(path, "r") as file:
        return any(name in file for name in (_OMI_MARK, modis.REFLECTANCE, *maiac.MARKS))
    return False
