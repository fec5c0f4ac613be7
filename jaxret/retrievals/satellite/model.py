"""The forward model of one pixel at one wavelength, and its inverse. Pure JAX."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.atmosphere import Exponential, Gaussian, build_layers
from jaxret.atmosphere.profiles import Profile
from jaxret.inverse.roots import RootFinder
from jaxret.particles import AERONET_RADII_UM, Binned, Kernels, Lognormal, Optics, bulk_optics
from jaxret.retrievals.absorption.particles import Row, lognormal_modes
from jaxret.retrievals.absorption.solve import Absorption, differentiable_k
from jaxret.rt import DiscreteOrdinates, Lambertian, Solver

DEFAULT_SOLVER = DiscreteOrdinates(streams=8, stokes=3, pseudo_spherical=True, modes=4)
LAYERS = 5
MAX_K = 0.056

_MODE_OF_BIN = (AERONET_RADII_UM > 0.6).astype(np.int32)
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
    """The row's aerosol, good near its scattering angle. `coarse_spheroids` = 1 leaves spheres to the fine mode."""
    fine = row.get("sphere_fraction", 1.0)
    spheres = jnp.array([fine, fine * (1 - row.get("coarse_spheroids", 0.0))])
    sun, view, azimuth = (jnp.radians(row[name]) for name in ("sza_deg", "vza_deg", "raa_deg"))
    cosine = jnp.sin(sun) * jnp.sin(view) * jnp.cos(azimuth) - jnp.cos(sun) * jnp.cos(view)
    angle_deg = jnp.degrees(jnp.arccos(jnp.clip(jax.lax.stop_gradient(cosine), -1, 1)))
    optics = bulk_optics(kernels, _size(row), row["wavelength_nm"], row["real_index"], k, spheres, angle_deg)
    return optics.with_extinction(row["aod"])


def cloud(kernels: Kernels, dtype: np.dtype) -> Optics:
    """Water droplets of optical depth 1. They are so large that one wavelength serves for all."""
    water = bulk_optics(Kernels(kernels.sphere, None), _DROPLETS, *np.array([500, 1.335, 0], dtype))
    return water.with_extinction(1.0)


def reflectance(optics: Optics, row: Row, solver: Solver, count: int) -> Array:
    """The reflectance of a column with these particles, in `count` layers."""
    gases = row.get("ozone_optical_depth", 0.0), row.get("no2_optical_depth", 0.0)
    layers = build_layers(row["wavelength_nm"], optics, _profile(row), row["pressure_hpa"], *gases, count=count)
    vza_deg, raa_deg = (jnp.reshape(row[name], 1) for name in ("vza_deg", "raa_deg"))
    radiance = solver.radiance(layers, Lambertian(row["albedo"]), row["sza_deg"], vza_deg, raa_deg, at="top")
    return np.pi * radiance[0, 0] / jnp.cos(jnp.radians(row["sza_deg"]))


def _profile(row: Row) -> Profile:
    if "layer_height_km" not in row:
        return Exponential(row["scale_height_km"])
    lofted = Gaussian(row["layer_height_km"], row["layer_width_km"])
    if "scale_height_km" not in row:
        return lofted
    chosen = row["scale_height_km"] > 0
    return _Either(chosen, Exponential(jnp.where(chosen, row["scale_height_km"], 1)), lofted)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Either:
    """One of two profiles, chosen at run time, so that one compiled program serves every aerosol type."""

    use_first: Array
    first: Profile
    second: Profile
    peaks_at_ground: ClassVar[bool] = False

    def above(self, height_km: Array) -> Array:
        return jnp.where(self.use_first, self.first.above(height_km), self.second.above(height_km))

    def height_under(self, share: np.ndarray) -> Array:
        return jnp.where(self.use_first, self.first.height_under(share), self.second.height_under(share))

    def density(self, height_km: Array) -> Array:
        return jnp.where(self.use_first, self.first.density(height_km), self.second.density(height_km))


class _Size(NamedTuple):
    """Two modes, or bins, or their sum: a run gives both, one of them empty, so that one program serves every row."""

    modes: Lognormal | None
    bins: Binned | None

    def excess(self, log_radius: Array) -> Array:
        return jnp.sum(jnp.stack([part.excess(log_radius) for part in self if part is not None]), axis=0)

    def scaled(self, shares: Array) -> "_Size":
        """These shares of the fine and of the coarse particles."""
        return _Size(self.modes and self.modes.scaled(shares), self.bins and self.bins.scaled(shares[_MODE_OF_BIN]))


def _size(row: Row) -> _Size:
    scale, modes, bins = row.get("radius_scale", 1.0), None, None
    if "fine_volume" in row:
        modes = lognormal_modes(row)
        modes = replace(modes, radius_um=modes.radius_um * scale)
    if "dvdlnr" in row:
        bins = Binned(row["dvdlnr"], jnp.multiply(AERONET_RADII_UM, scale))
    return _Size(modes, bins)
