"""`jaxret sky`: from files to a result."""

from typing import Any

import numpy as np
import xarray as xr

from jaxret.batch import Execution, map_observations
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.inverse import LeastSquares
from jaxret.io.aeronet import AeronetSources
from jaxret.io.sources import Sources
from jaxret.particles import Kernels
from jaxret.prepare.sky.scans import prepare_scans
from jaxret.report.finish import finish
from jaxret.rt import Solver
from jaxret.settings.sky import Settings

from .inversion import OPTIMISER, WEIGHTS, Inversion
from .result import assemble

_SCENE = ("sza_deg", "raa_deg", "vza_deg", "albedo", "pressure_hpa", "ozone_optical_depth", "no2_optical_depth")


def sky(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> xr.Dataset:
    """Size distribution, refractive index, SSA and phase function from each sky scan and the AOD beside it.

    `inputs` are paths or Datasets that `jaxret.io.read_sky` takes, and `options` are the fields of
    `jaxret.settings.sky.Settings`. A `solver` takes the place of `streams` and `stokes`.
    """
    settings = Settings.resolve(**options)
    scans = prepare_scans(inputs, aeronet, settings)
    solver = solver or default_solver(settings)
    kernels = kernels_for(solver, settings.shape, settings.absorption)
    sound = scans.isel(obs=scans.flag.values == 0)
    inversion = Inversion(solver, optimiser, constant_index=settings.index == "constant")
    products = map_observations(inversion, kernels, observations(sound, settings), chunk=1, execution=execution)
    result = assemble(scans, products, _angles(kernels), settings)
    return finish(
        result, "sky", settings, inputs, aeronet, solver=solver, optimiser=optimiser or OPTIMISER, shape=settings.shape
    )


def default_solver(settings: Settings) -> Solver:
    return choose_solver("below", settings.streams, settings.stokes, settings.plane_parallel)


def observations(scans: xr.Dataset, settings: Settings) -> dict[str, np.ndarray]:
    """Prepared scans as `Inversion` takes them, with a leading axis over the scans."""
    arrays = {name: scans[name].values for name in (*_SCENE, "radiance")}
    arrays["wavelength_nm"] = scans.exact_wavelength_nm.values
    arrays["aod"] = scans.aod.where(scans.used).values
    arrays |= {name: np.full(scans.sizes["obs"], getattr(settings, name)) for name in ("scale_height_km", *WEIGHTS)}
    if settings.shape == "sphere" or settings.sphere_fraction is not None:
        arrays["sphere_fraction"] = np.full(
            scans.sizes["obs"], 1.0 if settings.shape == "sphere" else settings.sphere_fraction
        )
    if np.allclose(arrays["vza_deg"], arrays["sza_deg"][..., None], rtol=0, atol=1e-3):
        del arrays["vza_deg"]  # almucantars, which are cheaper
    return arrays


def _angles(kernels: Kernels) -> np.ndarray:
    assert kernels.sphere is not None
    return np.asarray(kernels.sphere.grid.angle_deg)
