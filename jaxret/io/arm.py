"""ARM MFRSR b1 files, of 6 or 7 channels."""

import re
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.sources import local_file

# Filter 6 (940 nm) lies in a water-vapour band, and filter 7 (1624 nm) among CO2 and methane lines.
_AEROSOL_FILTERS = (1, 2, 3, 4, 5)
_MISSING, _ABOVE_VALID_MAX = 1, 4  # bits of qc_*; a value below valid_min is merely a beam hidden by cloud
_FILL = -9999
_LATEST_SECONDS = 7e9  # the year 2191; datetime64[ns] overflows soon after


def read_arm(path: Path) -> xr.Dataset:
    """One file as a shadowband record, with the file's sun, site and filter curves."""
    with local_file(path) as local:
        try:
            # From memory, reading past the end of a cut file fails. From disk it would give zeros.
            with netCDF4.Dataset(path.name, memory=local.read_bytes()) as file:
                file.set_auto_maskandscale(False)
                return _record(file, path)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError, IndexError, MemoryError) as error:
            raise InputError(f"{path} cannot be read as netCDF; it may be cut short or damaged") from error


def _record(file: netCDF4.Dataset, path: Path) -> xr.Dataset:
    def values(name: str) -> np.ndarray:
        if name not in file.variables:
            raise InputError(f"{path} is not an ARM MFRSR b1 file: it has no variable {name}")
        with np.errstate(invalid="ignore"):
            array = np.asarray(file[name][...], float)
        return np.where(np.isfinite(array) & (array != _FILL), array, np.nan)

    def signal(kind: str) -> np.ndarray:
        names = [f"{kind}_narrowband_filter{number}" for number in _AEROSOL_FILTERS]
        return np.stack([np.where(_rejected(file, name), np.nan, values(name)) for name in names], axis=1)

    direct, diffuse, sza_deg = signal("direct_normal"), signal("diffuse_hemisp"), values("solar_zenith_angle")
    # The units of `time` and `time_offset` may count from any hour, which decoders drop. These two need no decoding.
    seconds = values("base_time") + values("time_offset")
    seconds = np.where(np.abs(seconds) < _LATEST_SECONDS, seconds, np.nan)
    if not seconds.size:
        raise InputError(f"{path} has no samples")
    site = {"latitude_deg": values("lat"), "longitude_deg": values("lon"), "elevation_m": values("alt")}
    spectral = ("obs", "wavelength")
    variables = {
        "total": (spectral, diffuse + direct * np.cos(np.radians(sza_deg))[:, None]),
        "diffuse": (spectral, diffuse),
        "sza_deg": ("obs", sza_deg),
    }
    for ours, theirs in ("filter_wavelength_nm", "wavelength"), ("filter_response", "normalized_transmittance"):
        names = [f"{theirs}_filter{number}" for number in _AEROSOL_FILTERS]
        if set(names) <= set(file.variables):
            variables[ours] = (("wavelength", "filter_sample"), np.stack([values(name) for name in names]))
    coords = {
        "time": ("obs", np.round(1e3 * seconds).astype("datetime64[ms]").astype("datetime64[ns]")),
        "wavelength": [_centre_nm(file, number, path) for number in _AEROSOL_FILTERS],
    }
    attrs = {name: round(float(value.ravel()[0]), 4) for name, value in site.items()}
    return xr.Dataset(variables, coords, attrs | {"signal_units": "W m-2 nm-1", "source": str(path)})


def _rejected(file: netCDF4.Dataset, name: str) -> np.ndarray:
    checks = file[f"qc_{name}"][...].astype(int) if f"qc_{name}" in file.variables else 0
    return np.asarray(checks & (_MISSING | _ABOVE_VALID_MAX) != 0)


def _centre_nm(file: netCDF4.Dataset, number: int, path: Path) -> float:
    """The measured centre of a filter; failing that the nominal one, which the file gives in a sentence."""
    attrs = file[f"direct_normal_narrowband_filter{number}"].__dict__
    for name in "centroid_wavelength", "actual_wavelength", "explanation_of_narrowband_channel":
        if match := re.search(r"(?<![\d.-])[3-9]\d\d(\.\d+)?(?!\d)", str(attrs.get(name, ""))):
            return float(match[0])
    raise InputError(f"{path} does not give the centroid_wavelength of filter {number}")
