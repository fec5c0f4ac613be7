"""Several surfaces in one pixel."""

from dataclasses import dataclass

import jax
from jax import Array
from jax.typing import ArrayLike

from .surface import Surface, WithOwnModes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Combined(WithOwnModes):
    """The weighted sum of the reflectances of several surfaces.

    Attributes:
        parts: the surfaces.
        weights: one for each. Weights that sum to 1 mix land and sea by area; weights of 1 lay a polarised reflection
            over a diffuse one.
    """

    parts: tuple[Surface, ...]
    weights: tuple[ArrayLike, ...]

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`."""
        return self._weighted_sum([part.matrix(mu_out, mu_in, raa_rad) for part in self.parts])

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """As in `Surface`: each part gives its own."""
        return self._weighted_sum([part.fourier_modes(mu_out, mu_in, modes) for part in self.parts])

    def _weighted_sum(self, by_part: list[Array]) -> Array:
        first, *rest = (values * weight for values, weight in zip(by_part, self.weights, strict=True))
        return sum(rest, first)
