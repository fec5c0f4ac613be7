"""Scientific data sets of an HDF4 file, as physical values."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.sources import source_name

from .tai93 import EPOCH


class Hdf4File:
    """An open HDF4 file whose faults are all `InputError`."""

    def __init__(self, path: Path, handle: Any) -> None:
        self.path, self._handle = path, handle
        self.names = set(handle.datasets())

    def text(self, attribute: str) -> str:
        """A global attribute, or nothing if the file lacks it."""
        return str(self._handle.attributes().get(attribute, ""))

    def stored(self, name: str) -> tuple[np.ndarray, dict[str, Any]]:
        """A data set as it is stored, and its attributes."""
        if name not in self.names:
            raise InputError(f"{self.path}: the data set {name} is missing")
        data_set = self._handle.select(name)
        try:
            return np.asarray(data_set.get()), data_set.attributes()
        except ValueError as error:  # pyhdf's answer to a block that will not decompress
            raise InputError(f"{self.path}: {name} is damaged ({error})") from error
        finally:
            data_set.endaccess()

    def physical(self, name: str, dtype: type = np.float64) -> np.ndarray:
        """scale_factor x (stored - add_offset), which is MODIS's rule and not CF's; NaN for fill and out of range."""
        stored, attributes = self.stored(name)
        if stored.dtype.kind in "iu" and "scale_factor" not in attributes:
            raise InputError(f"{self.path}: {name} holds integers but has no scale_factor")
        known = stored != attributes.get("_FillValue", np.nan)
        if "valid_range" in attributes:
            known &= (stored >= np.min(attributes["valid_range"])) & (stored <= np.max(attributes["valid_range"]))
        # Scale factors were rounded to float32: 0.001 is stored as 0.00100000005, which would tip a threshold.
        scale = float(f"{attributes.get('scale_factor', 1):.7g}")
        return np.where(known, scale * (stored.astype(dtype) - attributes.get("add_offset", 0)), np.nan)


class OpenedHdf4(Hdf4File):
    """The same data sets as xarray opens them, from the file itself or from a netCDF copy, decoded or not."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.path, self._dataset = Path(source_name(dataset)), dataset
        self.names = set(map(str, dataset.variables))

    def text(self, attribute: str) -> str:
        """A global attribute; netCDF copies respell the point in its name."""
        attrs = self._dataset.attrs
        return str(attrs.get(attribute, attrs.get(attribute.replace(".", "_"), "")))

    def stored(self, name: str) -> tuple[np.ndarray, dict[str, Any]]:
        """A data set with xarray's decoding undone, since MODIS's scaling and clock are not CF's."""
        if name not in self.names:
            raise InputError(f"{self.path}: this Dataset or netCDF copy lacks {name}; give the original HDF4 file")
        variable = self._dataset.variables[name]
        values, coding = np.asarray(variable.values), variable.encoding
        attrs = {key: coding[key] for key in ("scale_factor", "add_offset", "_FillValue") if key in coding}
        if values.dtype.kind == "M":
            return (values - EPOCH) / np.timedelta64(1, "s"), {}
        if values.dtype.kind == "f" and np.dtype(coding.get("dtype", float)).kind in "iu":
            packed = np.round((values - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1))
            values = np.where(np.isnan(packed), attrs.get("_FillValue", 0), packed).astype(coding["dtype"])
            return values, attrs | variable.attrs
        decoded = values.dtype.kind == "f" and "scale_factor" not in variable.attrs
        return values, {key: value for key, value in variable.attrs.items() if not (decoded and key == "valid_range")}


@contextmanager
def open_hdf4(source: str | PathLike[str] | xr.Dataset) -> Iterator[Hdf4File]:
    """The data sets of a file, or of the Dataset that xarray has opened from one."""
    if isinstance(source, xr.Dataset):
        yield OpenedHdf4(source)
        return
    from pyhdf.error import HDF4Error  # slow to import, and a matchup table does without
    from pyhdf.SD import SD

    path = Path(source)
    try:
        handle = SD(str(path))
        try:
            yield Hdf4File(path, handle)
        finally:
            handle.end()
    except HDF4Error as error:
        raise InputError(f"{path}: cannot be read as HDF4; it may be damaged or cut short ({error})") from error
