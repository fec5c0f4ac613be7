"""MAIAC's daily surface reflectance MCD19A1 (HDF4), on a tile of the MODIS sinusoidal grid.

Written from published descriptions and never run on a real file, so it checks what it can against the file itself.
"""

import re
from datetime import datetime
from os import PathLike

import numpy as np
import xarray as xr

from jaxret.errors import InputError

from .hdf4 import Hdf4File, open_hdf4
from .modis import BANDS_NM
from .swath import matches_scattering_angle

BAND_NAMES = ("Sur_refl3", "Sur_refl1")  # numbered as the MODIS bands
MARKS = ("Status_QA", *BAND_NAMES)
SPHERE_RADIUS_M = 6371007.181
_CELL_M = np.pi * SPHERE_RADIUS_M / 18 / 1200
_SENSORS = {"T": "MODIS Terra", "A": "MODIS Aqua"}


def read_maiac(path: str | PathLike[str] | xr.Dataset) -> xr.Dataset:
    """`surface_reflectance` (overpass, y, x, wavelength) at 466 and 646 nm: NaN but on clear, snow-free land.

    It is the bidirectional reflectance factor in each overpass's own geometry; `x` and `y` are cell centres in metres.

    Args:
        path: the HDF4 file, or the Dataset that xarray opens from it.

    Returns:
        The tile, with the `time` (UTC) and `sensor` of each overpass.
    """
    with open_hdf4(path) as file:
        path = file.path
        times, sensors = _overpasses(file)
        status, _ = file.stored("Status_QA")
        bands = [file.physical(name, np.float32) for name in BAND_NAMES]
        for name, values in zip(MARKS, (status, *bands), strict=True):
            if values.ndim != 3 or values.shape != (len(times), *status.shape[1:]):
                raise InputError(
                    f"{path}: {name} has shape {values.shape}, but Orbit_time_stamp lists {len(times)} overpasses"
                )
        if status.dtype.kind not in "iu":
            raise InputError(f"{path}: Status_QA does not hold bit fields")
        y_m, x_m = _cell_centres(file, *status.shape[1:])
        _check_geometry(file)
    clear_land = (status & 0xFF) == 1  # bits 0-2: clear; bits 3-4: land; bits 5-7: no cloud or snow adjacent
    reflectance = np.where(clear_land[..., None], np.stack(bands, axis=-1), np.nan)
    if (reflectance > 1.7).any():
        raise InputError(f"{path}: surface reflectances reach {np.nanmax(reflectance):.3g}; the scale_factor is amiss")
    return xr.Dataset(
        {"surface_reflectance": (("overpass", "y", "x", "wavelength"), reflectance, {"units": "1"})},
        coords={
            "time": ("overpass", times),
            "sensor": ("overpass", sensors),
            "y": ("y", y_m, {"units": "m"}),
            "x": ("x", x_m, {"units": "m"}),
            "wavelength": ("wavelength", list(BANDS_NM), {"units": "nm"}),
        },
        attrs={"kind": "surface", "source": path.name},
    )


def cell_at(tile: xr.Dataset, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row and column of the tile's cell under each point, and whether the point is on the tile at all."""
    y_m = SPHERE_RADIUS_M * np.radians(latitude)
    x_m = SPHERE_RADIUS_M * np.radians((longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    row = np.round((tile.y.values[0] - y_m) / _CELL_M).astype(int)
    column = np.round((x_m - tile.x.values[0]) / _CELL_M).astype(int)
    inside = (row >= 0) & (row < tile.sizes["y"]) & (column >= 0) & (column < tile.sizes["x"])
    return np.where(inside, row, 0), np.where(inside, column, 0), inside


def _overpasses(file: Hdf4File) -> tuple[np.ndarray, list[str]]:
    stamps = file.text("Orbit_time_stamp").replace("\0", " ").split()
    try:
        times = [datetime.strptime(stamp[:-1], "%Y%j%H%M") for stamp in stamps if len(stamp) == 12]
    except ValueError:
        times = []
    if not stamps or len(times) != len(stamps) or any(stamp[-1] not in _SENSORS for stamp in stamps):
        raise InputError(f"{file.path}: Orbit_time_stamp is {' '.join(stamps)!r}; expected YYYYDDDHHMM and T or A")
    return np.array(times, dtype="datetime64[ns]"), [_SENSORS[stamp[-1]] for stamp in stamps]


def _cell_centres(file: Hdf4File, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    structure = file.text("StructMetadata.0")
    number = r"\s*(-?\d+\.?\d*)\s*"
    upper, lower = (
        re.search(rf"{name}\s*=\s*\({number},{number}\)", structure)
        for name in ("UpperLeftPointMtrs", "LowerRightMtrs")
    )
    if upper is None or lower is None:
        raise InputError(f"{file.path}: StructMetadata.0 does not give the corners of the tile")
    (left, top), (right, bottom) = (map(float, corner.groups()) for corner in (upper, lower))
    if not np.allclose([right - left, top - bottom], [columns * _CELL_M, rows * _CELL_M], rtol=0, atol=0.1 * _CELL_M):
        raise InputError(f"{file.path}: its corners do not fit {rows} x {columns} cells of the 1 km sinusoidal grid")
    return top - (np.arange(rows) + 0.5) * _CELL_M, left + (np.arange(columns) + 0.5) * _CELL_M


def _check_geometry(file: Hdf4File) -> None:
    """We need no angle from the tile, but angles that agree show that its layers and scales are read aright."""
    names = "cosSZA", "cosVZA", "RelAZ", "Scattering_Angle"
    if not file.names.issuperset(names):
        return
    cos_sun, cos_view, azimuth_deg, stated_deg = layers = [file.physical(name) for name in names]
    sza_deg, vza_deg = (np.degrees(np.arccos(np.clip(cosine, -1, 1))) for cosine in (cos_sun, cos_view))
    if len({layer.shape for layer in layers}) > 1 or not any(
        matches_scattering_angle(stated_deg, sza_deg, vza_deg, azimuth_deg + zero_deg) for zero_deg in (0, 180)
    ):
        raise InputError(f"{file.path}: cosSZA, cosVZA and RelAZ do not give its own Scattering_Angle")
