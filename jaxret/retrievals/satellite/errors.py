"""The error sources of Kayetha et al. (2022, table 2), and shape: each is a 1 sigma change of some inputs."""

import numpy as np
import pandas as pd

from jaxret.report.budget import Sources
from jaxret.settings.satellite import Settings

SOURCES = (
    "aod",
    "radius",
    "real_index",
    "calibration",
    "surface",
    "layer_height",
    "cloud",
    "gases",
    "pressure",
    "shape",
)
# These differ from band to band; the others move all bands together, calibration within one sensor.
INDEPENDENT = ("aod", "surface")
UV_LIMIT_NM = 400


def error_sources(rows: pd.DataFrame, settings: Settings) -> Sources:
    height_km = settings.layer_height_error_km
    return {
        "aod": {"aod": _aod_error(rows, settings)},
        "radius": {"radius_scale": settings.radius_error},
        "real_index": {"real_index": settings.real_index_error},
        "calibration": {"reflectance": calibration_error(rows, settings) * rows["reflectance"].to_numpy()},
        "surface": {"albedo": settings.albedo_error},
        "layer_height": {"layer_height_km": height_km, "scale_height_km": height_km},
        "cloud": {"cloud_optical_depth": settings.cloud_error},
        "gases": {"no2_optical_depth": settings.gas_error * rows["other_gases"].to_numpy()},
        "pressure": {"pressure_hpa": settings.pressure_error_hpa},
        "shape": {"other_shape": settings.shape_error},
    }


def calibration_error(rows: pd.DataFrame, settings: Settings) -> np.ndarray | float:
    """Relative: OMI's in the ultraviolet, MODIS's beyond."""
    if settings.reflectance_error is not None:
        return settings.reflectance_error
    return np.where(rows["wavelength_nm"] < UV_LIMIT_NM, 0.018, 0.019)


def _aod_error(rows: pd.DataFrame, settings: Settings) -> np.ndarray | float:
    """AERONET's; or, for a granule's own AOD, the spread usual for Deep Blue and for OMAERUV."""
    if settings.aod_error is not None:
        return settings.aod_error
    aod, ultraviolet = rows["aod"].to_numpy(), rows["wavelength_nm"] < UV_LIMIT_NM
    own = np.where(ultraviolet, np.maximum(0.1, 0.3 * aod), 0.03 + 0.2 * aod)
    return np.where(rows["own_aod"], own, np.where(ultraviolet, 0.02, 0.01))
