"""Satellite products: OMAERUV orbits, MODIS aerosol granules and MAIAC tiles, told apart by their content."""

from os import PathLike
from pathlib import Path

import xarray as xr

from jaxret.errors import InputError

from . import maiac, modis
from .hdf4 import open_hdf4
from .maiac import read_maiac
from .modis import read_modis
from .omaeruv import read_omaeruv

__all__ = ["is_granule", "read_granule", "read_maiac", "read_modis", "read_omaeruv"]

_HDF4, _HDF5 = b"\x0e\x03\x13\x01", b"\x89HDF"


def is_granule(path: str | PathLike[str]) -> bool:
    """Whether a file starts as HDF4 or HDF5 does."""
    return _signature(path) in (_HDF4, _HDF5)


def is_maiac(path: str | PathLike[str]) -> bool:
    if _signature(path) != _HDF4:
        return False
    with open_hdf4(Path(path)) as file:
        return "Status_QA" in file.names or not file.names.isdisjoint(maiac.BAND_NAMES)


def read_granule(path: str | PathLike[str]) -> xr.Dataset:
    """Any of the three products."""
    if _signature(path) == _HDF5:
        return read_omaeruv(path)
    if is_maiac(path):
        return read_maiac(path)
    with open_hdf4(Path(path)) as file:
        if modis.REFLECTANCE not in file.names:
            raise InputError(f"{path}: is neither MOD04_L2 or MYD04_L2 with Deep Blue fields, nor MCD19A1")
    return read_modis(path)


def _signature(path: str | PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
