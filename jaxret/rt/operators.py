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
        terms = [directions.out_of]
        if self.stokes > 1:
            first, second, *rest = jnp.split(directions.out_of, self.stokes, axis=1)
            terms.append(jnp.concatenate([second, first, *rest], axis=1))
        own, *partners = map(scaled_rows, jnp.unstack(layer.coefficients, axis=2), terms)
        scattered = lane_product(directions.into, stored(sum(partners, own)))
        _, rows, columns, _ = scattered.shape
        identity = np.eye(rows, columns, columns - rows, scattered.dtype)[..., None]
        extinction = scaled_rows(layer.paths, jnp.broadcast_to(identity, scattered.shape[1:]))
        even, odd = (
            Bordered(extinction - part * self.without_first_order(part), layer.paths[: rows - columns]).stored()
            for part in jnp.unstack(scattered)
        )
        return Exponent(even, odd, (odd @ even).stored())

    def without_first_order(self, block: Array) -> np.ndarray:
        """A mask for a block that leaves out the step from the beam straight into a view."""
        mask = np.ones((*block.shape[:2], 1), block.dtype)
        mask[: self.views, -1] = 0
        return mask
