"""The lower boundary: what a solver asks of it, the Lambertian surface, and the base of all others."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

_AZIMUTH_NODES = 24


class Surface(Protocol):
    """A pytree that gives its reflectance factor, which is pi times its BRDF. Both cosines are positive."""

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """(..., 3, 3), from the meridian frame of the incident light to that of the reflected; azimuth 0 is glint."""

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """(modes, out, in, 3, 3), for I and Q that vary as cos(m raa) and U as sin(m raa)."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lambertian:
    """A surface that reflects the same unpolarised radiance in all directions."""

    albedo: ArrayLike

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        shape = jnp.broadcast_shapes(jnp.shape(mu_out), jnp.shape(mu_in), jnp.shape(raa_rad))
        return jnp.broadcast_to(jnp.where(np.arange(9).reshape(3, 3) == 0, self.albedo, 0), (*shape, 3, 3))

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        mean = self.matrix(mu_out[:, None], mu_in, jnp.zeros(()))
        return jnp.where(np.arange(modes).reshape(-1, 1, 1, 1, 1) == 0, mean, 0)


class Bidirectional(ABC):
    """Base of a surface that is mirror-symmetric about the principal plane. A subclass need only give `matrix`."""

    @abstractmethod
    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`; the arguments broadcast against each other."""

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        # Gauss nodes crowd at 0 and 180 degrees, where the glint and the hot spot are.
        nodes, weights = np.polynomial.legendre.leggauss(max(_AZIMUTH_NODES, 2 * modes))
        azimuth = (nodes + 1) * np.pi / 2
        phase = np.outer(np.arange(modes), azimuth)[..., None, None]
        sine_sign = np.array([[0, 0, -1], [0, 0, -1], [1, 1, 0]])
        basis = np.where(sine_sign == 0, np.cos(phase), sine_sign * np.sin(phase)) * weights[:, None, None] / 2
        values = self.matrix(mu_out[:, None, None], mu_in[:, None], jnp.asarray(azimuth, mu_in.dtype))
        values = jnp.broadcast_to(values, (len(mu_out), len(mu_in), len(azimuth), 3, 3))
        return jnp.einsum("oiast,mast->moist", values, basis.astype(values.dtype), precision="highest")
