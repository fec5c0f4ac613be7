"""The forward model of one pixel at one wavelength, and its inverse. Pure JAX."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxret.atmosphere import Exponential, Gaussian, build_layers
from jaxret.inverse.roots import RootFinder
from jaxret.particles import AERONET_RADII_UM, Binned, Kernels, Lognormal, Optics, bulk_optics
from jaxret.retrievals.absorption.particles import Row
from jaxret.retrievals.absorption.solve import Absorption, differentiable_k
from jaxret.rt import DiscreteOrdinates, Lambertian, Layers, Solver

DEFAULT_SOLVER = DiscreteOrdinates(streams=8, stokes=3, pseudo_spherical=True, modes=4)
LAYERS = 5
MAX_K = 0.056

_FINE_BINS = AERONET_RADII_UM < 0.6
_DROPLETS = Lognormal(volume=1.0, radius_um=8.0, sigma=0.3)


def forward(kernels: Kernels, row: Row, k: Array, solver: Solver = DEFAULT_SOLVER) -> Array:
    """The reflectance at the top of the atmosphere, pi L / (cos(SZA) F0).

    `row` holds one number for each of `wavelength_nm`, `sza_deg`, `vza_deg`, `raa_deg`, `aod`, `real_index`,
    `pressure_hpa` and `albedo`; the six mode columns of a matchup table, or AERONET's 22 bins as `dvdlnr`; and
    `layer_height_km` with `layer_width_km`, or `scale_height_km`. It may hold `sphere_fraction` (1 otherwise),
    `ozone_optical_depth`, `no2_optical_depth` for all other gases, `radius_scale`, and `cloud_optical_depth` of water
    droplets in the aerosol layer. `kernels` come from `load_kernels(moments=streams + 1, stokes=3, phase=True)`.
    """
    optics = particles(kernels, row, k)
    if "cloud_optical_depth" in row:
        optics += cloud(kernels, optics.extinction.dtype) * row["cloud_optical_depth"]
    return reflectance(optics, row, solver, LAYERS)


def invert(
    kernels: Kernels, row: Row, solver: Solver = DEFAULT_SOLVER, optimiser: RootFinder | None = None
) -> Absorption:
    """The `k` and `ssa` at which `forward` gives `row["reflectance"]`, differentiable in everything in `row`."""

    def model(kernels: Kernels, row: Row, k: Array) -> Array:
        return forward(kernels, row, k, solver)

    return differentiable_k(
        model, kernels, row, measured="reflectance", k_max=MAX_K, optimiser=optimiser, particles=particles
    )


def particles(kernels: Kernels, row: Row, k: Array) -> Optics:
    """The row's aerosol. `coarse_spheroids` = 1 leaves `sphere_fraction` to the fine mode alone."""

    def optics(tables: Kernels, fine: ArrayLike, coarse: ArrayLike, real_index: Array) -> Optics:
        return bulk_optics(tables, _size(row, fine, coarse), row["wavelength_nm"], real_index, k)

    if kernels.spheroid is None or kernels.sphere is None:
        return optics(kernels, 1.0, 1.0, row["real_index"]).with_extinction(row["aod"])
    fine = row.get("sphere_fraction", 1.0)
    coarse = fine * (1 - row.get("coarse_spheroids", 0.0))
    # Spheres need not lie within the spheroids' table.
    index = jnp.where(
        kernels.covers(row["real_index"], k, 0) | (coarse < 1), row["real_index"], sum(kernels.n_range) / 2
    )
    spheres = optics(Kernels(kernels.sphere, None), fine, coarse, row["real_index"])
    spheroids = optics(Kernels(None, kernels.spheroid), 1 - fine, 1 - coarse, index)
    return (spheres + spheroids).with_extinction(row["aod"])


def cloud(kernels: Kernels, dtype: np.dtype) -> Optics:
    """Water droplets of optical depth 1. They are so large that one wavelength serves for all."""
    water = bulk_optics(Kernels(kernels.sphere, None), _DROPLETS, *np.array([500, 1.335, 0], dtype))
    return water.with_extinction(1.0)


def reflectance(optics: Optics, row: Row, solver: Solver, count: int) -> Array:
    """The reflectance of a column with these particles, in `count` layers."""
    layers = _layers(optics, row, count)
    view = (jnp.reshape(row[name], 1) for name in ("vza_deg", "raa_deg"))
    radiance = solver.radiance(layers, Lambertian(row["albedo"]), row["sza_deg"], *view, at="top")
    return np.pi * radiance[0, 0] / jnp.cos(jnp.radians(row["sza_deg"]))


def _layers(optics: Optics, row: Row, count: int) -> Layers:
    """A row with both profiles is exponential if its scale height is above 0, so one program serves every type."""

    def build(profile: Gaussian | Exponential) -> Layers:
        gases = row.get("ozone_optical_depth", 0.0), row.get("no2_optical_depth", 0.0)
        return build_layers(row["wavelength_nm"], optics, profile, row["pressure_hpa"], *gases, count=count)

    if "layer_height_km" not in row:
        return build(Exponential(row["scale_height_km"]))
    lofted = build(Gaussian(row["layer_height_km"], row["layer_width_km"]))
    if "scale_height_km" not in row:
        return lofted
    chosen = row["scale_height_km"] > 0
    grounded = build(Exponential(jnp.where(chosen, row["scale_height_km"], 1)))
    return jax.tree.map(lambda a, b: jnp.where(chosen, a, b), grounded, lofted)


class _Sum(NamedTuple):
    parts: tuple[Lognormal | Binned, ...]

    def excess(self, log_radius: Array) -> Array:
        return jnp.sum(jnp.stack([part.excess(log_radius) for part in self.parts]), axis=0)


def _size(row: Row, fine: ArrayLike, coarse: ArrayLike) -> _Sum:
    """These shares of the row's fine and coarse particles."""
    scale, parts = row.get("radius_scale", 1.0), []
    if "fine_volume" in row:
        volume, radius_um, sigma = (
            jnp.stack([row[f"fine_{part}"], row[f"coarse_{part}"]]) for part in ("volume", "radius_um", "sigma")
        )
        parts.append(Lognormal(volume * jnp.array([fine, coarse], volume.dtype), radius_um * scale, sigma))
    if "dvdlnr" in row:
        dvdlnr = jnp.asarray(row["dvdlnr"])
        radius_um = AERONET_RADII_UM.astype(dvdlnr.dtype) * scale
        parts.append(Binned(dvdlnr * jnp.where(_FINE_BINS, fine, coarse), radius_um))
    return _Sum(tuple(parts))
