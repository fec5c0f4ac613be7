"""Satellite products: OMAERUV orbits, MODIS aerosol granules and MAIAC tiles, told apart by their content."""

from os import PathLike
from pathlib import Path

import xarray as xr

from jaxret.errors import InputError
from jaxret.io.sources import Kind, file_kind, local_file

from . import maiac, modis
from .hdf4 import open_hdf4
from .maiac import read_maiac
from .modis import read_modis
from .omaeruv import read_omaeruv

__all__ = ["read_granule", "read_maiac", "read_modis", "read_omaeruv"]


def read_granule(path: str | PathLike[str]) -> xr.Dataset:
    """An OMAERUV orbit or a MODIS granule as a list of pixels, or a MAIAC tile; plain, gzipped or zipped."""
    if (kind := file_kind(path)) not in (Kind.NETCDF, Kind.HDF4):
        raise InputError(f"{path} is {kind.value}, not a satellite granule")
    with local_file(path) as plain:
        try:
            return _read(plain, kind).assign_attrs(source=Path(path).name)
        except InputError as error:
            raise InputError(str(error).replace(str(plain), str(path))) from error


def is_maiac(path: str | PathLike[str]) -> bool:
    """Whether a file is a MAIAC tile, without reading its data."""
    if file_kind(path) is not Kind.HDF4:
        return False
    try:
        with local_file(path) as plain, open_hdf4(plain) as file:
            return not file.names.isdisjoint(maiac.MARKS)
    except InputError:  # for `read_granule` to report
        return False


def _read(path: Path, kind: Kind) -> xr.Dataset:
    if kind is Kind.NETCDF:
        return read_omaeruv(path)
    with open_hdf4(path) as file:
        names = file.names
    if not names.isdisjoint(maiac.MARKS):
        return read_maiac(path)
    if modis.REFLECTANCE not in names:
        raise InputError(f"{path}: is neither MOD04_L2 or MYD04_L2 with Deep Blue fields, nor MCD19A1")
    return read_modis(path)
