"""OMI's near-UV aerosol product OMAERUV, version 003 (HDF-EOS5).

Written from the header of a real orbit, but never run on a real file, so it checks what it can against the file itself.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.sources import source_name

from .swath import fold_azimuth, matches_scattering_angle, swath_dataset
from .tai93 import EPOCH, tai93_to_utc

BANDS_NM = (354.0, 388.0)  # the product's third wavelength is an extrapolation, not a retrieval band
SWATH = "HDFEOS/SWATHS/Aerosol NearUV Swath"
# Under a high sun, molecules alone reflect 0.12-0.25 at 388 nm and dark ground adds under 0.15. A lost or spare pi is
# well outside this range.
_DARK_SCENE_REFLECTANCE = (0.11, 0.42)


def read_omaeruv(path: str | PathLike[str] | xr.Dataset) -> xr.Dataset:
    """The pixels of an orbit that have a radiance, at 354 and 388 nm.

    `best_quality` marks algorithm flag 0 outside the row anomaly; `aod`, `albedo` and `aerosol_type` are the
    product's own.

    Args:
        path: the HDF-EOS5 file, or a Dataset with the variables of its groups of geolocation and data fields.

    Returns:
        A Dataset with an `obs` for each pixel, as `read_granule` describes.
    """
    name = Path(source_name(path))
    if isinstance(path, xr.Dataset):
        return swath_dataset(name, "OMI", BANDS_NM, _fields(_Swath(name, path.variables)))
    import h5py  # slow to import, and a matchup table does without

    try:
        with h5py.File(name, "r") as file:
            if SWATH not in file:
                raise InputError(f"{name}: has no group '{SWATH}', so it is not OMAERUV")
            groups = (file[SWATH].get(part, {}) for part in ("Geolocation Fields", "Data Fields"))
            fields = _fields(_Swath(name, {key: member for group in groups for key, member in group.items()}))
    except (OSError, KeyError, RuntimeError) as error:  # h5py's answers to damage, by where it lies
        raise InputError(f"{name}: cannot be read as HDF5; it may be damaged or cut short ({error})") from error
    return swath_dataset(name, "OMI", BANDS_NM, fields)


class _Swath:
    def __init__(self, path: Path, data_sets: Mapping[Any, Any]) -> None:
        self.path, self.data_sets = path, data_sets

    def read(self, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        data_set = self.data_sets.get(name)
        if data_set is None or not hasattr(data_set, "dtype") or data_set.dtype.kind not in "fiuM":
            hint = "" if isinstance(self.data_sets, dict) else "; open all its groups, with xarray.open_datatree"
            raise InputError(f"{self.path}: the data set {name} is missing{hint}")
        if shape is not None and data_set.shape != shape:
            raise InputError(f"{self.path}: {name} has shape {data_set.shape}; expected {shape}")
        if (stored := np.asarray(data_set[()])).dtype.kind == "M":
            return (stored - EPOCH) / np.timedelta64(1, "s")
        fills = [np.ravel(data_set.attrs[key])[0] for key in ("_FillValue", "MissingValue") if key in data_set.attrs]
        known = ~np.isin(stored, fills) & (np.abs(stored) < 1e29)
        scale, offset = (np.ravel(data_set.attrs.get(*pair))[0] for pair in (("ScaleFactor", 1), ("Offset", 0)))
        return np.where(known, stored.astype(float) * scale + offset, np.nan)

    def bands(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """A spectral field at our two bands, found by the file's own list of wavelengths."""
        listed_nm = np.ravel(self.read("Wavelength"))
        found = [np.flatnonzero(np.abs(listed_nm - band_nm) < 1) for band_nm in BANDS_NM]
        if any(len(index) != 1 for index in found):
            raise InputError(f"{self.path}: Wavelength lists {listed_nm.tolist()} nm; expected 354 and 388 among them")
        columns = np.concatenate(found)
        values = self.read(name)
        leading_pair = values.shape == (*shape, 2) and columns.max() == 1  # a field that lacks the third wavelength
        if values.shape != (*shape, len(listed_nm)) and not leading_pair:
            raise InputError(f"{self.path}: {name} has shape {values.shape}; expected {(*shape, len(listed_nm))}")
        return values[..., columns]


def _fields(swath: _Swath) -> dict[str, np.ndarray]:
    latitude = swath.read("Latitude")
    shape = latitude.shape
    if len(shape) != 2:
        raise InputError(f"{swath.path}: Latitude has shape {shape}; expected (scans, rows)")
    sza_deg = swath.read("SolarZenithAngle", shape)
    sunlit = np.where(sza_deg < 90, np.cos(np.radians(sza_deg)), np.nan)
    algorithm, row_anomaly = (swath.read(name, shape) for name in ("FinalAlgorithmFlags", "XTrackQualityFlags"))
    fields = {
        "time": np.broadcast_to(_scan_times(swath, shape[0])[:, None], shape),
        "latitude": latitude,
        "longitude": swath.read("Longitude", shape),
        "sza_deg": sza_deg,
        "vza_deg": swath.read("ViewingZenithAngle", shape),
        "raa_deg": fold_azimuth(swath.read("RelativeAzimuthAngle", shape)),  # sun + 180 - view: our own zero
        "reflectance": np.pi * swath.bands("NormRadiance", shape) / sunlit[..., None],  # stored as L / F0
        "albedo": swath.bands("SurfaceAlbedo", shape),
        "aod": swath.bands("FinalAerosolOpticalDepth", shape),
        "uv_aerosol_index": swath.read("UVAerosolIndex", shape),
        "layer_height_km": swath.read("FinalAerosolLayerHeight", shape),
        "pressure_hpa": swath.read("TerrainPressure", shape),
        "aerosol_type": _aerosol_types(swath.read("AerosolType", shape)),
        "best_quality": (algorithm == 0) & (row_anomaly == 0),
    }
    _check(swath, fields)
    return fields


def _aerosol_types(codes: np.ndarray) -> np.ndarray:
    return np.select([codes == 1, codes == 2, codes == 3], ["carbonaceous", "dust", "urban"], "")


def _scan_times(swath: _Swath, scans: int) -> np.ndarray:
    time = tai93_to_utc(swath.read("Time", (scans,)))
    if "SecondsInDay" in swath.data_sets:
        ours_s = (time - time.astype("datetime64[D]")) / np.timedelta64(1, "s")
        miss_s = np.abs((ours_s - swath.read("SecondsInDay", (scans,)) + 43200) % 86400 - 43200)
        if _median(miss_s) > 60:
            raise InputError(f"{swath.path}: Time, read as TAI93, is {_median(miss_s):.0f} s from SecondsInDay")
    return time


def _check(swath: _Swath, fields: dict[str, np.ndarray]) -> None:
    shape = fields["latitude"].shape
    geometry = fields["sza_deg"], fields["vza_deg"], fields["raa_deg"]
    if "ScatteringAngle" in swath.data_sets and not matches_scattering_angle(
        swath.read("ScatteringAngle", shape), *geometry
    ):
        raise InputError(f"{swath.path}: its zenith and azimuth angles do not give its own ScatteringAngle")
    pressure_hpa = _median(fields["pressure_hpa"])
    if pressure_hpa < 300 or pressure_hpa > 1100:
        raise InputError(f"{swath.path}: TerrainPressure is about {pressure_hpa:.4g}, which is not in hPa")
    dark = (swath.bands("Reflectivity", shape)[..., 1] < 0.15) & (geometry[0] < 60) & (geometry[1] < 50)
    typical = _median(fields["reflectance"][dark, 1])
    if typical < _DARK_SCENE_REFLECTANCE[0] or typical > _DARK_SCENE_REFLECTANCE[1]:
        raise InputError(
            f"{swath.path}: NormRadiance, read as L / F0, gives a reflectance of {typical:.2f} at 388 nm where the "
            "file's Reflectivity is dark, so it is normalised some other way; use a matchup table instead"
        )


def _median(values: np.ndarray) -> float:
    """NaN, which fails no check, where there is nothing to judge by."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan
