"""The sources of error, each as the change that its 1 sigma makes in the inputs of the fit."""

from typing import Any

import numpy as np
import xarray as xr

from jaxret.origins import error_by_origin
from jaxret.prepare.surroundings import ALBEDO_ERROR
from jaxret.settings.mfrsr import Settings

from .defaults import BUILT_IN_RADIUS_ERROR, OZONE_ERROR_DU

Errors = dict[str, dict[str, Any]]


def common_errors(rows: dict[str, Any], albedo_origin: np.ndarray, settings: Settings) -> Errors:
    """The paper's sources, and the albedo. Of the two changes of `shape`, only the larger counts."""
    return {
        "aod": {"aod": np.where(rows["wavelength_nm"] < 400, settings.uv_aod_error, settings.aod_error)},
        "dd_ratio": {"dd_ratio": settings.dd_ratio_error * rows["dd_ratio"]},
        "layer_height": {"layer_height_km": settings.layer_height_error_km},
        "real_index": {"real_index": settings.real_index_error},
        "shape": {"sphere_fraction": settings.sphere_fraction_error, "other_spheroids": settings.shape_error},
        "albedo": {"albedo": error_by_origin(settings.albedo_error, albedo_origin, ALBEDO_ERROR)},
    }


def record_errors(samples: xr.Dataset, rows: dict[str, Any], calibration: str, settings: Settings) -> Errors:
    """A record's sources, each for an error on the day of the sample alone. `calibration` is the method's name.

    V0, ozone and AERONET's AOD set how bright the beam should be. They reach the AOD if that comes from the beam, and
    the ratio if the beam is recomputed, unless the day's drift ties the recomputed beam to the measured one.
    """
    errors = common_errors(rows, samples.albedo_origin.values[:, None], settings)
    air_mass, per_ln_beam = samples.aerosol_air_mass.values[:, None], samples.ratio_per_ln_beam.values
    drift, own_aod = samples.v0_drift.values, samples.aod_source != "AERONET"

    def brighter_beam(ln_change: np.ndarray) -> dict[str, Any]:
        return {"aod": ln_change / air_mass} if own_aod else {"dd_ratio": (drift == 0) * per_ln_beam * ln_change}

    ozone_du = error_by_origin(settings.ozone_error_du, samples.ozone_origin.values[:, None], OZONE_ERROR_DU)
    ozone, aod_error = ozone_du * samples.ozone_per_du.values, errors["aod"]["aod"]
    errors["calibration"] = brighter_beam(samples.v0_error.values)
    errors["ozone"] = {"ozone_optical_depth": ozone} | brighter_beam(-samples.ozone_air_mass.values[:, None] * ozone)
    if not own_aod:
        errors["aod"] |= brighter_beam(-air_mass * aod_error)
        errors["drift"] = {"dd_ratio": -per_ln_beam * np.maximum(settings.drift_error, -drift)}
    if calibration == "aeronet":  # a photometer's error is one of its own V0, and so passes whole into ours
        errors["calibration_aod"] = brighter_beam(aod_error)
    if "dvdlnr" not in rows:
        errors["size"] = {name: BUILT_IN_RADIUS_ERROR * rows[name] for name in ("fine_radius_um", "coarse_radius_um")}
    return errors
