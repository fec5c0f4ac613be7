"""Matrices on the streams, bordered by the sun and the views.

The beam is a stream that feeds the others and is fed by none; a view is a stream that is fed and feeds none. In the
order views, streams, sun, every operator is therefore block upper triangular:

    | views   .    . |
    |   0   core   . |
    |   0     0  sun |

with `views` diagonal. One algebra then carries reflection, transmission, the beam source and the radiance at any
view, and no step divides by the difference of a secant and an eigenvalue.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..linalg import inverse, product


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bordered:
    """`block` has rows for views and streams, and columns for streams and sun; `ends` is the diagonal (views, sun)."""

    block: Array
    ends: Array

    @property
    def views(self) -> int:
        return self.ends.shape[-1] - 1

    @property
    def streams(self) -> int:
        return self.block.shape[-1] - 1

    def __add__(self, other: "Bordered") -> "Bordered":
        return Bordered(self.block + other.block, self.ends + other.ends)

    def __sub__(self, other: "Bordered") -> "Bordered":
        return Bordered(self.block - other.block, self.ends - other.ends)

    def __mul__(self, factor: ArrayLike) -> "Bordered":
        return Bordered(self.block * factor, self.ends * factor)

    def __matmul__(self, other: "Bordered") -> "Bordered":
        block = product(self.block[:, :-1], other.block[self.views :])
        block += jnp.where(self._sun_column(), self.block * other.ends[-1], 0)
        if self.views:
            block += self._on_view_rows(self.ends[:-1])[:, None] * other.block
        return Bordered(block, self.ends * other.ends)

    def plus_identity(self, factor: float = 1.0) -> "Bordered":
        diagonal = np.eye(*self.block.shape, -self.views, bool)
        return Bordered(jnp.where(diagonal, self.block + factor, self.block), self.ends + factor)

    def inverse(self) -> "Bordered":
        ends = 1 / self.ends
        core = inverse(self.block[self.views :, :-1])
        sun = self.block[:, -1:]
        streams = jnp.concatenate([core, -product(core, sun[self.views :]) * ends[-1]], axis=1)
        if not self.views:
            return Bordered(streams, ends)
        rows = self.block[: self.views]
        rows = product(rows[:, :-1], streams) + jnp.where(self._sun_column(), rows * ends[-1], 0)
        return Bordered(jnp.concatenate([-ends[:-1, None] * rows, streams]), ends)

    def apply(self, light: Array) -> Array:
        """This operator on a vector of (views, streams, sun)."""
        scattered = jnp.sum(self.block * light[self.views :], axis=1)
        if self.views:
            scattered += self._on_view_rows(self.ends[:-1] * light[: self.views])
        return jnp.concatenate([scattered, self.ends[-1:] * light[-1:]])

    def _sun_column(self) -> np.ndarray:
        return np.arange(self.streams + 1) == self.streams

    def _on_view_rows(self, values: Array) -> Array:
        return jnp.pad(values, (0, self.streams))
