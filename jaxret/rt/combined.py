"""Several surfaces in one pixel."""

from dataclasses import dataclass

import jax
from jax import Array
from jax.typing import ArrayLike

from .surface import Bidirectional, Surface


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Combined(Bidirectional):
    """The weighted sum of the reflectances of `parts`.

    Weights that sum to 1 mix land and sea by area; weights of 1 lay a polarised reflection over a diffuse one.
    """

    parts: tuple[Surface, ...]
    weights: tuple[ArrayLike, ...]

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        pairs = zip(self.parts, self.weights, strict=True)
        first, *rest = (part.matrix(mu_out, mu_in, raa_rad) * weight for part, weight in pairs)
        return sum(rest, first)
