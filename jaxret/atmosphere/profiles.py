"""How a constituent is spread with height. Heights are above the ground."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erf, erfinv
from jax.typing import ArrayLike


class Profile(Protocol):
    peaks_at_ground: ClassVar[bool]

    def above(self, height_km: Array) -> Array:
        """The share of the column above each height."""

    def height_under(self, share: np.ndarray) -> Array:
        """The inverse of `above`, for shares between 0 and 1."""

    def density(self, height_km: Array) -> Array:
        """Amount per height, in any unit."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Gaussian:
    """A layer with a centre and a standard deviation, cut at the ground."""

    height_km: ArrayLike
    width_km: ArrayLike
    peaks_at_ground: ClassVar[bool] = False

    def above(self, height_km: Array) -> Array:
        return self._twice_above(height_km) / self._twice_above(0.0)

    def height_under(self, share: np.ndarray) -> Array:
        return erfinv(1 - self._twice_above(0.0) * share) * 2**0.5 * self.width_km + self.height_km

    def density(self, height_km: Array) -> Array:
        return jnp.exp(-(((height_km - self.height_km) / self.width_km) ** 2) / 2)

    def _twice_above(self, height_km: Array | float) -> Array:
        return 1 + erf(jnp.subtract(self.height_km, height_km) / (2**0.5 * self.width_km))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Exponential:
    """Falling off from the ground by a factor e in each scale height."""

    scale_height_km: ArrayLike
    peaks_at_ground: ClassVar[bool] = True

    def above(self, height_km: Array) -> Array:
        return self.density(height_km)

    def height_under(self, share: np.ndarray) -> Array:
        return -jnp.log(share) * self.scale_height_km

    def density(self, height_km: Array) -> Array:
        return jnp.exp(-height_km / self.scale_height_km)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Either:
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
