"""A and B, the even and odd parts of a layer's transfer operator: extinction along each path, less scattering.

Scattering is a product of three factors, and only the middle one differs between layers. Every array has the lanes as
its last axis.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg import lane_product, stored
from .bordered import Bordered, scaled_rows
from .layers import resized


class Directions(NamedTuple):
    """The factors that all layers share. Rows are the views, the streams and the sun; columns may lack the views."""

    into: Array
    """(parity, rows, terms): from the terms of the phase matrix to the light scattered into each direction."""
    out_of: Array
    """(parity, terms, columns): from the light in each direction to the terms."""


class Contents(NamedTuple):
    """A layer's own factors, times half the fraction of it to start from."""

    coefficients: Array
    """(parity, terms, 1 or 2): the weight of each term, and of its partner if I and Q are coupled."""
    paths: Array
    """(rows,): the optical path across the layer."""


class Exponent(NamedTuple):
    """A, B and BA of a layer's starting fraction."""

    even: Bordered
    odd: Bordered
    square: Bordered


class Form(NamedTuple):
    """What no array's shape tells."""

    views: int = 0
    """Rows that are views. The step from the beam straight into a view is left out."""
    stokes: int = 1
    """The terms are in this many equal groups, of which the first two are partners."""

    def exponent(self, directions: Directions, layer: Contents) -> Exponent:
        """The operators of one layer."""
        scattered = lane_product(directions.into, self._weighted(layer.coefficients, directions.out_of))
        _, rows, columns, _ = scattered.shape
        identity = np.eye(rows, columns, columns - rows, scattered.dtype)[..., None]
        extinction = scaled_rows(layer.paths, jnp.broadcast_to(identity, scattered.shape[1:]))
        even, odd = (
            Bordered(extinction - part * self.without_first_order(part), layer.paths[: rows - columns]).stored()
            for part in jnp.unstack(scattered)
        )
        return Exponent(even, odd, (odd @ even).stored())

    def applied(self, parity: int, light: Array, directions: Directions, layer: Contents) -> Array:
        """A or B on columns of light, through its factors alone.

        The products are taken transposed, since a library is faster along the long side of a matrix.
        """
        into, out_of, light = map(_transposed, (directions.into[parity], directions.out_of[parity], light))

        def scattered(terms: Array, into: Array) -> Array:
            return lane_product(_transposed(self._weighted(-layer.coefficients[parity], _transposed(terms))), into)

        result = _transposed(scaled_rows(layer.paths, _transposed(light)))
        result += scattered(lane_product(light[:, -len(out_of) :], out_of), into)
        if self.views:
            first_order = lane_product(light[:, -1:], scattered(out_of[-1:], into[:, : self.views]))
            result -= resized(first_order, light.shape[1], axis=1)
        return _transposed(result)

    def _weighted(self, coefficients: Array, terms: Array) -> Array:
        """Each term times its weight, and those of I and Q plus their partner's part. U has no partner."""
        weighted = scaled_rows(coefficients[..., 0, :], terms)
        if self.stokes > 1:
            first, second, *_ = jnp.split(terms, self.stokes, axis=-3)
            partners = jnp.concatenate([second, first], axis=-3)
            coupled = scaled_rows(coefficients[..., : partners.shape[-3], 1, :], partners)
            weighted += resized(coupled, terms.shape[-3], axis=-3)
        return stored(weighted)

    def without_first_order(self, block: Array) -> np.ndarray:
        """A mask for a block that leaves out the step from the beam straight into a view."""
        mask = np.ones((*block.shape[:2], 1), block.dtype)
        mask[: self.views, -1] = 0
        return mask


def _transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-3, -2)
