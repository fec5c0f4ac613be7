"""What a matchup table and a shadowband record both become before k is sought."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from jaxret.prepare.shapes import Shapes
from jaxret.report.budget import Sources
from jaxret.settings.mfrsr import Settings

LAYER_HEIGHT_KM = 3.0
LAYER_WIDTH_KM = 0.5


@dataclass(frozen=True)
class Observations:
    """Arrays broadcast to the shape of `flag`: (obs,) for a table, (obs, wavelength) for a record."""

    flag: np.ndarray
    rows: dict[str, Any]  # the forward model's inputs and `dd_ratio`; `dvdlnr` has a last axis of 22 besides
    shapes: Shapes
    errors: Sources
    depth_per_du: dict[str, np.ndarray]
    known: xr.Dataset  # what the result holds whether or not k is found

    @property
    def dims(self) -> tuple[str, ...]:
        return ("obs", "wavelength")[: self.flag.ndim]

    def select(self, chosen: np.ndarray) -> dict[str, np.ndarray]:
        """The chosen rows, along one axis."""
        bins = {"dvdlnr": (22,)}
        return {
            name: np.broadcast_to(np.asarray(values, float), chosen.shape + bins.get(name, ()))[chosen]
            for name, values in self.rows.items()
        }


def common_errors(rows: dict[str, Any], settings: Settings, albedo_assumed: Any = False) -> dict[str, dict[str, Any]]:
    """The paper's sources of error, and the albedo."""
    albedo_error = np.where(albedo_assumed, 0.03, 0.01) if settings.albedo_error is None else settings.albedo_error
    return {
        "aod": {"aod": np.where(rows["wavelength_nm"] < 400, settings.uv_aod_error, settings.aod_error)},
        "dd_ratio": {"dd_ratio": settings.dd_ratio_error * rows["dd_ratio"]},
        "layer_height": {"layer_height_km": settings.layer_height_error_km},
        "real_index": {"real_index": settings.real_index_error},
        "shape": {"sphere_fraction": settings.sphere_fraction_error},
        "albedo": {"albedo": albedo_error},
    }
