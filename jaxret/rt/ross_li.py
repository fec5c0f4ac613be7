"""The Ross-Thick, Li-Sparse-Reciprocal reflectance of land, as in the MODIS products (Lucht et al. 2000)."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .surface import Lambertian, WithOwnModes, azimuth_grid, scalar_modes, unpolarised

_CROWN_HEIGHT = 2.0  # of the centre, in crown radii; the crowns are spheres


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RossLi(WithOwnModes):
    """Land with the unpolarised reflectance factor `isotropic + volumetric K_vol + geometric K_geo`.

    There is no hot-spot factor, and the sum is not clipped: like the model itself, it can be negative at grazing
    angles.

    Attributes:
        isotropic: the reflectance with the sun and the view both at the zenith.
        volumetric: the absolute weight of the Ross-Thick kernel, which stands for a canopy of leaves.
        geometric: the absolute weight of the Li-Sparse-Reciprocal kernel, which stands for shadows.
    """

    isotropic: ArrayLike
    volumetric: ArrayLike
    geometric: ArrayLike

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`."""
        volumetric, geometric = _kernels(mu_out, mu_in, raa_rad)
        return unpolarised(self.isotropic + self.volumetric * volumetric + self.geometric * geometric)

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """As in `Surface`. The weights come last, so that their derivatives need no quadrature."""
        volumetric, geometric = (scalar_modes(x, modes) for x in _kernels(*azimuth_grid(mu_out, mu_in, modes)))
        flat = Lambertian(self.isotropic).fourier_modes(mu_out, mu_in, modes)
        return flat + unpolarised(self.volumetric * volumetric + self.geometric * geometric)


def _kernels(mu_out: Array, mu_in: Array, raa_rad: Array) -> tuple[Array, Array]:
    tan_out, tan_in = _root(1 - mu_out**2) / mu_out, _root(1 - mu_in**2) / mu_in
    toward_sun = -jnp.cos(raa_rad)
    cos_phase = mu_out * mu_in * (1 + tan_out * tan_in * toward_sun)
    sin_phase = _root(1 - cos_phase**2)
    volumetric = ((jnp.pi / 2 - jnp.arctan2(sin_phase, cos_phase)) * cos_phase + sin_phase) / (mu_out + mu_in)

    secants = 1 / mu_out + 1 / mu_in
    distance_squared = tan_out**2 + tan_in**2 - 2 * tan_out * tan_in * toward_sun
    cos_t = _CROWN_HEIGHT * _root(distance_squared + (tan_out * tan_in * jnp.sin(raa_rad)) ** 2) / secants
    sin_t = _root(1 - cos_t**2)
    overlap = jnp.where(cos_t < 1, jnp.arctan2(sin_t, cos_t) - sin_t * cos_t, 0) * secants / jnp.pi
    return volumetric - jnp.pi / 4, overlap - secants + (1 + cos_phase) / (2 * mu_out * mu_in)


def _root(x: Array) -> Array:
    """A square root with a finite derivative at the zenith and in the hot spot."""
    return jnp.sqrt(jnp.maximum(x, 1e-24))
