"""The lower boundary: what a solver asks of it, the Lambertian surface, and the base of all others."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..linalg import dot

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
    """A surface that reflects the same unpolarised radiance in all directions.

    Attributes:
        albedo: the share of the light that it reflects.
    """

    albedo: ArrayLike

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`."""
        shape = jnp.broadcast_shapes(jnp.shape(mu_out), jnp.shape(mu_in), jnp.shape(raa_rad))
        return jnp.broadcast_to(jnp.where(np.arange(9).reshape(3, 3) == 0, self.albedo, 0), (*shape, 3, 3))

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """As in `Surface`. Only the first mode is not zero."""
        mean = self.matrix(mu_out[:, None], mu_in, jnp.zeros(()))
        return jnp.where(np.arange(modes).reshape(-1, 1, 1, 1, 1) == 0, mean, 0)


class Bidirectional(ABC):
    """Base of a surface that is mirror-symmetric about the principal plane. A subclass need only give `matrix`."""

    @abstractmethod
    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`; the arguments broadcast against each other."""

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """As in `Surface`, by quadrature in azimuth."""
        out, into, azimuth = azimuth_grid(mu_out, mu_in, modes)
        values = jnp.broadcast_to(self.matrix(out, into, azimuth), (len(mu_out), len(mu_in), len(azimuth), 3, 3))
        return matrix_modes([values[..., row, column] for row in range(3) for column in range(3)], modes)


class WithOwnModes(Bidirectional):
    """Base of a surface with a quick way to its Fourier modes, which a subclass with another `matrix` loses."""

    def __init_subclass__(cls) -> None:
        if "matrix" in vars(cls) and "fourier_modes" not in vars(cls):
            cls.fourier_modes = Bidirectional.fourier_modes  # type: ignore[method-assign]


def azimuth_grid(mu_out: Array, mu_in: Array, modes: int) -> tuple[Array, Array, Array]:
    """The cosines and azimuths, which broadcast to (out, in, azimuths), at which `matrix_modes` wants its values."""
    return mu_out[:, None, None], mu_in[:, None], jnp.asarray(_azimuths(modes)[0], mu_in.dtype)


def scalar_modes(values: Array, modes: int, sine: bool = False) -> Array:
    """(modes, out, in): the cosine or sine series of values on the `azimuth_grid`."""
    azimuth, weights = _azimuths(modes)
    basis = (np.sin if sine else np.cos)(np.outer(azimuth, np.arange(modes))) * weights[:, None]
    return jnp.moveaxis(dot(values, basis.astype(values.dtype)), -1, 0)


def matrix_modes(elements: Sequence[Array], modes: int) -> Array:
    """(modes, out, in, 3, 3) from the nine elements of a matrix, row by row, each on the `azimuth_grid`."""
    sine_signs = 0, 0, -1, 0, 0, -1, 1, 1, 0
    series = [scalar_modes(x, modes, sign != 0) * (sign or 1) for x, sign in zip(elements, sine_signs, strict=True)]
    return as_matrix(series)


def as_matrix(elements: Sequence[Array]) -> Array:
    """(..., 3, 3) from nine elements, row by row."""
    return jnp.stack(elements, axis=-1).reshape(*elements[0].shape, 3, 3)


def unpolarised(factor: ArrayLike) -> Array:
    """(..., 3, 3): the matrix of a reflectance factor that neither gives nor heeds polarisation."""
    return jnp.where(np.arange(9).reshape(3, 3) == 0, jnp.asarray(factor)[..., None, None], 0)


@cache
def _azimuths(modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes, which crowd at 0 and 180 degrees where the glint and the hot spot are, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(max(_AZIMUTH_NODES, 2 * modes))
    return (nodes + 1) * np.pi / 2, weights / 2
