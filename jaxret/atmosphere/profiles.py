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
    """An aerosol layer in the shape of a bell curve, cut at the ground.

    Attributes:
        height_km: its centre above the ground.
        width_km: its standard deviation.
    """

    height_km: ArrayLike
    width_km: ArrayLike
    peaks_at_ground: ClassVar[bool] = False

    def above(self, height_km: Array) -> Array:
        """The share of the aerosol above each height in km."""
        return self._twice_above(height_km) / self._twice_above(0.0)

    def height_under(self, share: np.ndarray) -> Array:
        """The height in km above which each share of the aerosol lies."""
        return erfinv(1 - self._twice_above(0.0) * share) * 2**0.5 * self.width_km + self.height_km

    def density(self, height_km: Array) -> Array:
        """The density at each height in km, over that at the peak."""
        return jnp.exp(-(((height_km - self.height_km) / self.width_km) ** 2) / 2)

    def _twice_above(self, height_km: Array | float) -> Array:
        return 1 + erf(jnp.subtract(self.height_km, height_km) / (2**0.5 * self.width_km))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Exponential:
    """An aerosol that is densest at the ground.

    Attributes:
        scale_height_km: the height over which its density falls by a factor e.
    """

    scale_height_km: ArrayLike
    peaks_at_ground: ClassVar[bool] = True

    def above(self, height_km: Array) -> Array:
        """The share of the aerosol above each height in km."""
        return self.density(height_km)

    def height_under(self, share: np.ndarray) -> Array:
        """The height in km above which each share of the aerosol lies."""
        return -jnp.log(share) * self.scale_height_km

    def density(self, height_km: Array) -> Array:
        """The density at each height in km, over that at the peak."""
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
