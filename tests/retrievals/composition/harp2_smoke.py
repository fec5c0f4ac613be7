"""The light of a simulated HARP2 granule, from jaxret's own forward model."""

import numpy as np
import xarray as xr

from jaxret.batch import Execution
from jaxret.retrievals.composition import simulate
from tests.io.pace_granules import HARP2_NM, START

SAVANNA = [0.05, 0.1, 0.15, 0.3]
FINE_VOLUME, SOOT = 0.14, 0.035


def smoke(angles: dict[str, np.ndarray], nm: np.ndarray) -> list[np.ndarray]:
    """I, Q and U, with noise, of smoke that thins toward the east. Views that the reader drops repeat a neighbour."""
    bands_nm = np.unique(HARP2_NM)
    own = [np.flatnonzero(nm[:, 0] == centre) for centre in bands_nm]
    taken = np.array([views[np.linspace(0, views.size - 1, 10).round().astype(int)] for views in own])
    rows, columns, _ = angles["solar_zenith_angle"].shape
    by_view = {
        name: xr.DataArray(values.reshape(rows * columns, -1)[:, taken], dims=("obs", "wavelength", "view"))
        for name, values in angles.items()
    }
    iy, ix = (xr.DataArray(index.ravel(), dims="obs") for index in np.indices((rows, columns)))
    ground = xr.DataArray(SAVANNA, dims="wavelength") * (1 + 0.2 * np.sin(2.1 * ix + 1.3 * iy))
    scene = {
        "time": START,
        "ix": ix + 1,
        "iy": iy + 1,
        "elevation_m": 200.0,
        "sza_deg": by_view["solar_zenith_angle"].mean("view"),
        "vza_deg": by_view["sensor_zenith_angle"],
        "raa_deg": (180 - by_view["sensor_azimuth_angle"] + by_view["solar_azimuth_angle"]) % 360,
        "fine_volume": FINE_VOLUME * 0.98**ix,
        "BC": SOOT,
        "BrC": 0.15,
        "surface_isotropic": ground,
    }
    noise = {"seed": 1, "radiance_error": 0.02, "polarisation_error": 0.005}
    pixels = simulate(
        xr.Dataset(scene, {"wavelength": bands_nm}), execution=Execution(progress=False), ozone_du=280, **noise
    )
    nearest = np.abs(taken.ravel() - np.arange(len(nm))[:, None]).argmin(axis=1)
    stokes = "reflectance", "reflectance_q", "reflectance_u"
    return [pixels[name].values.reshape(rows, columns, -1, 1)[:, :, nearest] for name in stokes]
