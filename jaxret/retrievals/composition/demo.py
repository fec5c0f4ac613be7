"""A small simulated POLDER scene, and its retrieval."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.io.sdata import write_sdata

from .retrieval import composition
from .simulation import simulate

BANDS_NM = [443.0, 490.0, 565.0, 670.0, 865.0, 1020.0]
POLARISED_NM = [490.0, 670.0, 865.0]
SETTINGS: dict[str, Any] = {"shape": "sphere", "plane_parallel": True}

_DAYS = {  # smoke, then dust, then pollution; later days repeat them
    "fine_volume": (0.14, 0.04, 0.08),
    "coarse_volume": (0.06, 0.45, 0.06),
    "fine_radius_um": (0.14, 0.15, 0.2),
    "coarse_radius_um": (3.0, 1.9, 2.8),
    "BC": (0.035, 0.008, 0.012),
    "BrC": (0.15, 0.03, 0.03),
    "FNAI": (0.2, 0.5, 0.12),
    "FAWC": (0.2, 0.15, 0.55),
    "CAI": (0.006, 0.02, 0.004),
    "CNAI": (0.5, 0.8, 0.4),
    "CAWC": (0.25, 0.06, 0.4),
    "layer_height_km": (2.5, 3.2, 1.5),
}


def polder_scene(nx: int = 2, ny: int = 2, days: int = 2, views: int = 14) -> xr.Dataset:
    """Geometry and truth for `simulate`: a plume that thins toward the east, over savanna, seen every other day."""
    day, iy, ix = (xr.DataArray(index.ravel(), dims="obs") for index in np.indices((days, ny, nx)))
    along_deg, across_deg = xr.DataArray(np.linspace(-56, 56, views), dims="view"), 8.0 + 6 * (day % 3) + 0.4 * ix
    along, across = np.tan(np.radians(along_deg)), np.tan(np.radians(across_deg))
    savanna = xr.DataArray([0.05, 0.07, 0.11, 0.16, 0.3, 0.34], {"wavelength": BANDS_NM})
    isotropic = savanna * (1 + 0.2 * np.sin(2.1 * ix + 1.3 * iy))
    measured = xr.ones_like(savanna)
    scene = xr.Dataset(
        {name: ("obs", np.array(values)[day.values % 3]) for name, values in _DAYS.items()}
        | {
            "time": np.datetime64("2008-02-03T13:20", "ns") + day * np.timedelta64(2, "D"),
            "ix": ix + 1,
            "iy": iy + 1,
            "longitude": 2.6 + 0.06 * ix,
            "latitude": 13.5 + 0.06 * iy,
            "sza_deg": 36.0 + 5 * (day % 3),
            "vza_deg": np.degrees(np.arctan(np.hypot(along, across))),
            "raa_deg": (np.degrees(np.arctan2(across, along)) + 25) % 360,
            "surface_isotropic": isotropic,
            "surface_volumetric": 0.45 * isotropic,
            "surface_geometric": 0.12 * isotropic,
            "surface_polarised": 2.5,
            "reflectance": measured,
            **dict.fromkeys(("reflectance_q", "reflectance_u"), measured.where(savanna.wavelength.isin(POLARISED_NM))),
        }
    )
    return scene.assign({name: scene[name] * 0.96**ix for name in ("fine_volume", "coarse_volume")})


def demo(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Write a simulated SDATA file of a plume, with noise, in the folder, and retrieve it."""
    path = Path(folder) / "simulated_polder.sdat"
    scene = polder_scene(6, 5)
    plume = 0.6 + 0.7 * np.exp(-(((scene.iy - 1.8 - 0.35 * scene.ix) / 2) ** 2))
    scene = scene.assign({name: scene[name] * plume for name in ("fine_volume", "coarse_volume")})
    write_sdata(simulate(scene, seed=1, radiance_error=0.02, polarisation_error=0.003, **SETTINGS), path)
    return composition(path, **SETTINGS)
