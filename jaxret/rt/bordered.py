"""Matrices on the streams and the sun, bordered by the views.

The beam is one more stream, which feeds the others and is fed by none. A view is a stream that is fed and feeds none.
With the views first, every operator is therefore

    | diagonal  rows |
    |     0     core |

One algebra then carries reflection, transmission, the beam source and the radiance at any view, and no step divides by
the difference of a secant and an eigenvalue. Every array has the lanes as its last axis.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg import lane_inverse, lane_product, stored


def scaled_rows(factors: Array, matrix: Array) -> Array:
    """Each row of a matrix times its factor: a product, so that its reverse derivative is one too."""
    return lane_product(factors[..., None, None, :], matrix[..., None, :, :])[..., 0, :, :]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bordered:
    """`block` is the rows above the core."""

    block: Array
    diagonal: Array

    @property
    def views(self) -> int:
        return len(self.diagonal)

    def __add__(self, other: "Bordered") -> "Bordered":
        return Bordered(self.block + other.block, self.diagonal + other.diagonal)

    def __sub__(self, other: "Bordered") -> "Bordered":
        return Bordered(self.block - other.block, self.diagonal - other.diagonal)

    def __mul__(self, factor: float) -> "Bordered":
        return Bordered(self.block * factor, self.diagonal * factor)

    def __matmul__(self, other: "Bordered") -> "Bordered":
        return Bordered(self.apply(other.block), self.diagonal * other.diagonal)

    def apply(self, columns: Array) -> Array:
        """This operator on columns of (views, streams, sun)."""
        if not self.views:
            return lane_product(self.block, columns)
        passing = scaled_rows(jnp.pad(self.diagonal, ((0, self.block.shape[1]), (0, 0))), columns)
        return lane_product(self.block, columns[self.views :]) + passing

    def plus_identity(self, factor: float = 1.0) -> "Bordered":
        identity = np.eye(len(self.block), self.block.shape[1], -self.views, self.block.dtype)[..., None]
        return Bordered(self.block + factor * identity, self.diagonal + factor)

    def stored(self) -> "Bordered":
        """The same operator, ready to be a factor in products."""
        return Bordered(stored(self.block), self.diagonal)

    def inverse(self) -> "Bordered":
        core, diagonal = lane_inverse(self.block[self.views :]), 1 / self.diagonal
        if not self.views:
            return Bordered(core, diagonal)
        rows = scaled_rows(-diagonal, lane_product(self.block[: self.views], core))
        return Bordered(jnp.concatenate([rows, core]), diagonal).stored()
