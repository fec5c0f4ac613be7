"""netCDF files as Datasets, and their variables as numbers and times whether or not xarray has decoded them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.sources import local_file

_UNITS = re.compile(
    r"\s*([a-z]+?)s?\s+since\s+(\d{4})-(\d\d?)-(\d\d?)(?:[,t\s]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+]?)(\d\d?):?(\d\d)?)?\s*",
    re.IGNORECASE,
)
_SECONDS: dict[str, float] = {"day": 86400, "hour": 3600, "minute": 60, "second": 1, "sec": 1}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_LATEST_SECONDS = 7e9  # the year 2191; datetime64[ns] overflows soon after


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """The file's variables as they are stored, read on demand. Damage met inside the block is an `InputError`."""
    import netCDF4  # slow to import, and text files do without

    with local_file(path) as local:
        try:
            # From memory, reading past the end of a cut file fails. From disk it would give zeros.
            with netCDF4.Dataset(path.name, memory=local.read_bytes()) as file:
                yield xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_cf=False)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError, IndexError, MemoryError) as error:
            raise InputError(f"{path} cannot be read as netCDF; it may be cut short or damaged") from error


def unpacked(variable: xr.Variable) -> np.ndarray:
    """Floats, with NaN for fill. Decoding moves the attributes away, so nothing is applied twice."""
    attrs = variable.attrs
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.asarray(variable.values, float)
        fills = [fill for key in ("_FillValue", "missing_value") for fill in np.ravel(attrs.get(key, ()))]
        known = np.isfinite(values) & ~np.isin(values, np.array(fills, float)) & (np.abs(values) < 1e30)
        return np.where(known, values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0), np.nan)


def unix_seconds(variable: xr.Variable) -> np.ndarray | None:
    """Seconds since 1970, or None for a variable that is no time.

    xarray takes ARM's `seconds since 2019-04-02 22:00:02 0:00` for midnight; that is undone while the units are known.
    """
    units = str(variable.attrs.get("units") or variable.encoding.get("units", ""))
    scale = _scale(units)
    if variable.dtype.kind == "O":  # cftime's dates, or Python's
        return _since_1970(np.array([str(moment) for moment in variable.values.ravel()], "datetime64[us]"))
    if variable.dtype.kind != "M":
        return None if scale is None else unpacked(variable) * scale[0] + scale[1]
    seconds = _since_1970(variable.values)
    if scale is None:
        return seconds
    decoded = xr.decode_cf(xr.Dataset({"origin": ((), 0, {"units": units})})).origin.values
    return seconds + scale[1] - _since_1970(decoded)


def as_times(seconds: np.ndarray) -> np.ndarray:
    """datetime64[ns], to the millisecond; NaT for what is no possible time."""
    seconds = np.where(np.abs(seconds) < _LATEST_SECONDS, seconds, np.nan)
    return np.round(1e3 * seconds).astype("datetime64[ms]").astype("datetime64[ns]")


def _scale(units: str) -> tuple[float, float] | None:
    """The seconds in one unit, and from 1970 to the origin."""
    if not (match := _UNITS.fullmatch(units)) or match[1].lower() not in _SECONDS:
        return None
    year, month, day, hour, minute, second, sign, zone_hour, zone_minute = match.groups("")[1:]
    origin = _since_1970(np.datetime64(f"{year}-{int(month):02}-{int(day):02}"))
    clock = 3600 * float(hour or 0) + 60 * float(minute or 0) + float(second or 0)
    offset = (-1 if sign == "-" else 1) * (3600 * float(zone_hour or 0) + 60 * float(zone_minute or 0))
    return _SECONDS[match[1].lower()], float(origin + clock - offset)


def _since_1970(time: np.ndarray | np.datetime64) -> np.ndarray:
    return np.asarray((np.asarray(time, "datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
