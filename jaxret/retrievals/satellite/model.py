"""The forward model of one pixel at one wavelength, and its inverse. Pure JAX."""

import numpy as np
from jax import Array

from jaxret.forward import Aerosol, Reflectance
from jaxret.forward.rows import Row, aerosol_of, column_of
from jaxret.forward.solvers import choose_solver
from jaxret.inverse.roots import RootFinder
from jaxret.particles import Kernels, Lognormal, Optics
from jaxret.retrievals.absorption.solve import Absorption, differentiable_k
from jaxret.rt import Solver

DEFAULT_SOLVER = choose_solver("above", stokes=3)
LAYERS = 5
MAX_K = 0.056

_DROPLETS = Lognormal(volume=1.0, radius_um=8.0, sigma=0.3)


def forward(kernels: Kernels, row: Row, k: Array, solver: Solver = DEFAULT_SOLVER) -> Array:
    """The reflectance at the top of the atmosphere, for one pixel and band.

    Args:
        kernels: from `load_kernels(moments=streams + 1, stokes=3, phase=True)`.
        row: one number for each of `wavelength_nm`, `sza_deg`, `vza_deg`, `raa_deg`, `aod`, `real_index`,
            `pressure_hpa` and `albedo`; the six mode columns of a matchup table, or AERONET's 22 bins as `dvdlnr`; and
            `layer_height_km` with `layer_width_km`, or `scale_height_km`. It may hold `sphere_fraction` (1 otherwise),
            `ozone_optical_depth`, `no2_optical_depth` for all other gases, `radius_scale`, and `cloud_optical_depth`
            of water droplets in the aerosol layer.
        k: the imaginary part of the refractive index.
        solver: any `jaxret.rt.Solver` that gives radiances.

    Returns:
        pi L / (cos(SZA) F0), with L the radiance and F0 the sun's irradiance.
    """
    optics = particles(kernels, row, k)
    if "cloud_optical_depth" in row:
        optics += cloud(kernels, optics.extinction.dtype) * row["cloud_optical_depth"]
    return reflectance(optics, row, solver, LAYERS)


def invert(
    kernels: Kernels, row: Row, solver: Solver = DEFAULT_SOLVER, optimiser: RootFinder | None = None
) -> Absorption:
    """The absorption at which `forward` gives the measured reflectance, differentiable in everything in `row`.

    Args:
        kernels: as for `forward`.
        row: as for `forward`, with the measured `reflectance`.
        solver: any `jaxret.rt.Solver` that gives radiances.
        optimiser: any `jaxret.inverse.RootFinder`, in place of Newton's method.

    Returns:
        `k` and `ssa`, with the `status` of the search, which is 0 if it found them.
    """

    def model(kernels: Kernels, row: Row, k: Array) -> Array:
        return forward(kernels, row, k, solver)

    return differentiable_k(
        model, kernels, row, measured="reflectance", k_max=MAX_K, optimiser=optimiser, particles=particles
    )


def particles(kernels: Kernels, row: Row, k: Array) -> Optics:
    """The row's aerosol, good near its scattering angle. `coarse_spheroids` = 1 leaves spheres to the fine mode."""
    return aerosol_of(row, k).optics(kernels, row["wavelength_nm"], sensor(row).only_angle_deg())


def cloud(kernels: Kernels, dtype: np.dtype) -> Optics:
    """Water droplets of optical depth 1. They are so large that one wavelength serves for all."""
    wavelength_nm, n, k = np.array([500, 1.335, 0], dtype)
    return Aerosol(_DROPLETS, n, k, aod=1.0).optics(Kernels(kernels.sphere, None), wavelength_nm)


def reflectance(optics: Optics, row: Row, solver: Solver, count: int) -> Array:
    """The reflectance of a column with these particles, in `count` layers."""
    return sensor(row, count).from_optics(optics, column_of(row), solver)[0, 0]


def sensor(row: Row, count: int = LAYERS) -> Reflectance:
    """The instrument that sees the row."""
    return Reflectance(row["wavelength_nm"], row["sza_deg"], row["vza_deg"], row["raa_deg"], layers=count)
