"""Simulated sky scans, in the form that `jaxret.io.read_sky` gives."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.atmosphere.sun import solar_irradiance, sun_position
from jaxret.errors import InputError
from jaxret.forward.solvers import kernels_for
from jaxret.io.sky import read_sky
from jaxret.particles import Kernels
from jaxret.prepare.sky.scans import with_site
from jaxret.rt import Solver
from jaxret.settings.sky import Settings

from .model import forward
from .retrieval import default_solver

# The angles of AERONET's Cimel radiometers.
_AZIMUTH_DEG = np.array(
    [3, 3.5, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100, 120, 140, 160, 180]
)
_PLANE_ANGLE_DEG = np.array(
    [3, 3.5, 4, 5, 6, 8, 10, 12, 14, 16, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 80, 90, 100, 110, 120, 130, 140]
)


def simulate(
    aerosol: Mapping[str, ArrayLike],
    time: ArrayLike,
    *,
    plane: str = "almucantar",
    noise: bool = False,
    seed: int = 0,
    solver: Solver | None = None,
    **options: Any,
) -> xr.Dataset:
    """Simulate sky scans of one aerosol.

    Args:
        aerosol: `dvdlnr` in um^3/um^2 at AERONET's 22 radii, `n`, `k` and `sphere_fraction`.
        time: the UTC time of each scan.
        plane: "almucantar" or "principal".
        noise: whether each direction, channel and AOD gets the random errors that the options state, and each channel
            its calibration's.
        seed: that of the noise.
        solver: any `jaxret.rt.Solver`, in place of the default.
        **options: those of `jaxret.sky`, which must include `site`.

    Returns:
        The scans with their AOD, as a Dataset that `jaxret.sky` takes.
    """
    settings = Settings.resolve(**options)
    if plane not in ("almucantar", "principal"):
        raise InputError(f"plane must be 'almucantar' or 'principal', not {plane!r}")
    wavelength_nm = np.array(settings.wavelengths_nm or (440.0, 675.0, 870.0, 1020.0))
    scans = xr.Dataset(
        coords={"time": ("obs", np.atleast_1d(np.asarray(time, "datetime64[ns]"))), "wavelength": wavelength_nm}
    )
    scans = with_site(scans.assign_attrs(source="simulated scans"), None, settings)
    sun = sun_position(scans.time.values, scans.latitude.values, scans.longitude.values, scans.elevation_m.values)
    sza_deg = np.where(sun.sza_deg < 90, sun.sza_deg, np.nan)[:, None]
    if plane == "almucantar":
        vza_deg, raa_deg = np.broadcast_arrays(sza_deg, _AZIMUTH_DEG)
    else:
        vza_deg, raa_deg = abs(sza_deg - _PLANE_ANGLE_DEG), np.where(sza_deg >= _PLANE_ANGLE_DEG, 0.0, 180.0)

    solver = solver or default_solver(settings)
    fixed = {name: np.asarray(value, float) for name, value in aerosol.items()}
    fixed |= {"wavelength_nm": wavelength_nm, "scale_height_km": np.array(settings.scale_height_km)}
    scenes = {
        "sza_deg": sza_deg,
        "raa_deg": raa_deg.astype(float),
        "albedo": scans.albedo.values,
        "pressure_hpa": scans.pressure_hpa.values,
        "ozone_optical_depth": scans.ozone_du.values[:, None] * ozone_depth_per_du(wavelength_nm),
        "no2_optical_depth": scans.no2_du.values[:, None] * no2_depth_per_du(wavelength_nm),
    } | ({"vza_deg": np.minimum(vza_deg, 89.0)} if plane == "principal" else {})
    kernels = kernels_for(solver, settings.shape, settings.absorption)
    if not np.all(kernels.covers(fixed["n"], fixed["k"])):
        raise InputError(f"the index must have n within {kernels.n_range} and k within {kernels.k_range}")
    with jax.enable_x64(True):
        signal = jax.tree.map(np.asarray, _forward_all(kernels, fixed, scenes, solver))

    radiance = (
        signal["radiance"]
        * solar_irradiance(wavelength_nm, settings.solar_spectrum)[:, None]
        / sun.distance_au[:, None, None] ** 2
    )
    radiance, aod = np.where(vza_deg[:, None] < 89, radiance, np.nan), signal["aod"]
    if noise:
        normal = np.random.default_rng(seed).normal
        aod = aod + normal(0, settings.aod_error, aod.shape)
        calibration = normal(0, settings.calibration_error, (*aod.shape, 1))
        radiance = radiance * np.exp(calibration + normal(0, settings.radiance_error, radiance.shape))
    if plane == "almucantar":  # left as right, so that their mean has the error that the fit expects
        vza_deg, raa_deg, radiance = np.tile(vza_deg, 2), np.hstack([raa_deg, -raa_deg]), np.tile(radiance, 2)
    scans = scans.assign(
        sza_deg=("obs", sun.sza_deg),
        vza_deg=(("obs", "view"), vza_deg),
        raa_deg=(("obs", "view"), raa_deg),
        aod=(("obs", "wavelength"), aod),
        radiance=(("obs", "wavelength", "view"), radiance),
    )
    return read_sky(scans)


@partial(jax.jit, static_argnums=3)
def _forward_all(kernels: Kernels, fixed: dict, scenes: dict, solver: Solver) -> dict[str, jax.Array]:
    return jax.lax.map(lambda scene: forward(kernels, fixed | scene, solver), scenes)
