"""The Deep Blue fields of MODIS level-2 aerosol granules, MOD04_L2 and MYD04_L2, collections 6 and 6.1."""

import re
from os import PathLike

import numpy as np
import xarray as xr

from jaxret.errors import InputError

from .hdf4 import Hdf4File, open_hdf4
from .swath import fold_azimuth, matches_scattering_angle, swath_dataset
from .tai93 import tai93_to_utc

BANDS_NM = (466.0, 646.0)  # MODIS bands 3 and 1, which the product calls 0.47 and 0.66 um
REFLECTANCE = "Deep_Blue_Spectral_TOA_Reflectance_Land"
_SENSORS = {"MOD04_L2": "MODIS Terra", "MYD04_L2": "MODIS Aqua"}
_AOD_CEILING = 3.5  # Deep Blue writes this for anything thicker


def read_modis(path: str | PathLike[str] | xr.Dataset) -> xr.Dataset:
    """The land cells of a granule that have a Deep Blue reflectance, at 466 and 646 nm.

    `best_quality` marks cells of quality 3; `aod`, `angstrom_exponent` and `albedo` are Deep Blue's own.

    Args:
        path: the HDF4 file, or the Dataset that xarray opens from it.

    Returns:
        A Dataset with an `obs` for each cell, as `read_granule` describes.
    """
    with open_hdf4(path) as file:
        path = file.path
        sensor = _sensor(file)
        sza_deg, vza_deg, raa_deg = _geometry(file)
        stored = _bands(file, REFLECTANCE)
        if stored.shape[:2] != sza_deg.shape:
            raise InputError(f"{path}: {REFLECTANCE} and Solar_Zenith differ in shape")
        aod = _bands(file, "Deep_Blue_Spectral_Aerosol_Optical_Depth_Land")
        fields = {
            "time": tai93_to_utc(file.physical("Scan_Start_Time")),
            "latitude": file.physical("Latitude"),
            "longitude": file.physical("Longitude"),
            "sza_deg": sza_deg,
            "vza_deg": vza_deg,
            "raa_deg": raa_deg,
            "reflectance": stored / np.cos(np.radians(sza_deg))[..., None],  # Deep Blue stores pi L / F0
            "albedo": _bands(file, "Deep_Blue_Spectral_Surface_Reflectance_Land"),
            "aod": np.where(aod < _AOD_CEILING, aod, np.nan),
            "angstrom_exponent": file.physical("Deep_Blue_Angstrom_Exponent_Land"),
            "elevation_m": 1e3 * file.physical("Topographic_Altitude_Land"),
            "cloud_fraction": file.physical("Deep_Blue_Cloud_Fraction_Land"),
            "best_quality": file.physical("Deep_Blue_Aerosol_Optical_Depth_550_Land_QA_Flag") == 3,
        }
    return swath_dataset(path, sensor, BANDS_NM, fields)


def _sensor(file: Hdf4File) -> str:
    found = re.search(r'OBJECT\s*=\s*SHORTNAME.*?VALUE\s*=\s*"(\w+)"', file.text("CoreMetadata.0"), re.DOTALL)
    if found is None:  # subsetting services drop the metadata
        return "MODIS"
    if found[1] not in _SENSORS:
        raise InputError(f"{file.path}: is {found[1]}, not the aerosol product MOD04_L2 or MYD04_L2")
    return _SENSORS[found[1]]


def _geometry(file: Hdf4File) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    names = "Solar_Zenith", "Sensor_Zenith", "Solar_Azimuth", "Sensor_Azimuth", "Scattering_Angle"
    sza_deg, vza_deg, sun_deg, view_deg, stated_deg = angles = [file.physical(name) for name in names]
    if len({angle.shape for angle in angles}) > 1:
        raise InputError(f"{file.path}: its angles differ in shape")
    raa_deg = fold_azimuth(sun_deg - view_deg + 180)  # equal azimuths, seen from the cell, are backscatter
    if not matches_scattering_angle(stated_deg, sza_deg, vza_deg, raa_deg):
        raise InputError(f"{file.path}: its zenith and azimuth angles do not give its own Scattering_Angle")
    return sza_deg, vza_deg, raa_deg


def _bands(file: Hdf4File, name: str) -> np.ndarray:
    values = file.physical(name)
    if values.ndim != 3 or len(values) != 3:
        raise InputError(f"{file.path}: {name} has shape {values.shape}; expected the bands 412, 470, 660 nm first")
    return np.moveaxis(values[1:], 0, -1)
