"""Matrices on the streams and the sun, bordered by the views.

The beam is one more stream, which feeds the others and is fed by none. A view is a stream that is fed and feeds none.
With the views first, every operator is therefore

    | diagonal  rows |
    |     0     core |

One algebra then carries reflection, transmission, the beam source and the radiance at any view, and no step divides by
the difference of a secant and an eigenvalue.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg import batch_last, inverse, is_small, product


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bordered:
    """`block` is the rows above the core."""

    block: Array
    diagonal: Array

    @property
    def views(self) -> int:
        return self.diagonal.shape[-1]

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
            return product(self.block, columns)
        passing = jnp.pad(self.diagonal, (0, self.block.shape[1]))[:, None] * columns
        return product(self.block, columns[self.views :]) + batch_last(passing)

    def plus_identity(self, factor: float = 1.0) -> "Bordered":
        identity = np.eye(len(self.block), self.block.shape[1], -self.views, self.block.dtype)
        return Bordered(batch_last(self.block + factor * identity), self.diagonal + factor)

    def inverse(self) -> "Bordered":
        core, diagonal = inverse(self.block[self.views :]), 1 / self.diagonal
        if not self.views:
            return Bordered(core, diagonal)
        rows = -diagonal[:, None] * product(self.block[: self.views], core)
        return Bordered(batch_last(jnp.concatenate([rows, core])), diagonal)

    def in_fastest_form(self) -> "Operator":
        if is_small(self.block) or 4 * self.views > self.block.shape[1]:
            return self
        corner = np.eye(len(self.block), self.views, dtype=self.block.dtype) * self.diagonal
        return Square(jnp.concatenate([corner, self.block], axis=1), self.views)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Square:
    """The same operator, zeros and all. With many streams and few views, they cost less than leaving them out."""

    block: Array
    views: int = field(metadata={"static": True})

    def __add__(self, other: "Square") -> "Square":
        return Square(self.block + other.block, self.views)

    def __sub__(self, other: "Square") -> "Square":
        return Square(self.block - other.block, self.views)

    def __mul__(self, factor: float) -> "Square":
        return Square(self.block * factor, self.views)

    def __matmul__(self, other: "Square") -> "Square":
        return Square(self.apply(other.block), self.views)

    def apply(self, columns: Array) -> Array:
        return product(self.block, columns)

    def plus_identity(self, factor: float = 1.0) -> "Square":
        return Square(self.block + factor * np.eye(len(self.block), dtype=self.block.dtype), self.views)

    def inverse(self) -> "Square":
        return Square(inverse(self.block), self.views)


Operator = Any  # a Bordered or a Square; all those of one solution are of one kind
