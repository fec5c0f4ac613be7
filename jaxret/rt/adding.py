"""The light at every level: add the layers onto the ground, then follow the beam down.

Transfer is linear, so the derivative of the light is the solution for other sources: what each layer, and the ground,
would emit for the light that reaches it if its properties changed. Those sources go as vectors through the matrices
that adding has already made. Every array has the lanes as its last axis.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linalg import stored
from .bordered import Bordered
from .doubling import Slab, slab
from .emission import Lighting, emission
from .lanes import LARGEST_IN_LANES, Tree, solved_in_lanes
from .operators import Contents, Directions, Form


class Column(NamedTuple):
    """The layers, top first, on their ground."""

    directions: Directions
    layers: Contents
    doublings: Array | None
    ground: Array
    """The block of its reflection."""


class Field(NamedTuple):
    """Light on the views, the streams and the beam."""

    top: Array
    """Upward at the top."""
    down: Array
    """At the foot of each layer."""
    up_at_foot: Array

    @property
    def up(self) -> Array:
        """At all L + 1 levels."""
        return jnp.concatenate([self.top[None], self.up_at_foot])


class _Added(NamedTuple):
    """One layer on all that lies under it."""

    slab: Slab
    below: Bordered
    """The reflection of what lies under it."""
    echo: Bordered
    """(N - N R below)^-1: the sum of the reflections between the two."""
    reaching: Bordered
    """From the light on its top to that at its foot."""


def add_layers(form: Form, column: Column, observe: Callable[[Field], Tree]) -> Tree:
    """What `observe`, a linear function, takes from the light of a beam of irradiance 1."""
    solve, vary = partial(_solve, form, observe), partial(_vary, form, observe)
    return solved_in_lanes(solve, vary, column, large=column.ground.shape[1] > LARGEST_IN_LANES)


def _solve(form: Form, observe: Callable[[Field], Tree], column: Column) -> tuple[Tree, tuple]:
    def add(below: Bordered, layer: tuple[Contents, Array | None]) -> tuple[Bordered, _Added]:
        own = slab(form.exponent(column.directions, layer[0]), layer[1])
        echo = (own.scale - own.reflection @ below).inverse()
        reaching = (echo @ own.transmission).stored()
        incoming = (below @ reaching).plus_identity().stored()
        return (own.mean @ incoming) * 2.0 - incoming - reaching, _Added(own, below, echo, reaching)

    def descend(above: Array, layer: _Added) -> tuple[Array, tuple[Array, Array, Array]]:
        down = stored(layer.reaching.apply(above))
        return down, (above, layer.below.apply(down), down)

    top, added = lax.scan(add, _on_ground(column.ground), (column.layers, column.doublings), reverse=True)
    rows, _, lanes = column.ground.shape
    sunlight = jnp.broadcast_to((np.arange(rows) == rows - 1).astype(top.block.dtype)[:, None, None], (rows, 1, lanes))
    above, up, down = lax.scan(descend, sunlight, added)[1]
    return observe(Field(top.block[:, -1], down[:, :, 0], up[:, :, 0])), (added, Lighting(above, up, down))


def _vary(form: Form, observe: Callable[[Field], Tree], column: Column, work: tuple, change: Column) -> Tree:
    """In reverse mode the checkpoints have each layer's operators made again where they are needed, not stored."""
    added, light = work

    @partial(jax.checkpoint, prevent_cse=False)
    def rise(from_below: Array, layer: tuple) -> tuple[Array, tuple[Array, Array]]:
        """The light of the sources in and under a layer, with none falling on its top."""
        own_change, own, doublings, (fixed, below, echo, _), light = layer
        emitted = emission(form, (column.directions, own), (change.directions, own_change), doublings, fixed, light)
        down = stored(echo.apply(stored(emitted.scaled_down + fixed.reflection.apply(from_below))))
        up = stored(from_below + below.apply(down))
        return emitted.total + 2 * fixed.mean.apply(up) - up - down, (down, from_below)

    def descend(above: Array, layer: tuple[_Added, tuple[Array, Array]]) -> tuple[Array, tuple[Array, Array]]:
        (_, below, _, reaching), (own_down, from_below) = layer
        down = stored(own_down + reaching.apply(above))
        return down, (down, from_below + below.apply(down))

    on_ground = light.leaving[-1]
    start = jnp.zeros_like(on_ground) if change.ground is None else _on_ground(change.ground).apply(on_ground)
    top, sources = lax.scan(rise, start, (change.layers, column.layers, column.doublings, added, light), reverse=True)
    down, up = lax.scan(descend, jnp.zeros_like(on_ground), (added, sources))[1]
    return observe(Field(top[:, 0], down[:, :, 0], up[:, :, 0]))


def _on_ground(block: Array) -> Bordered:
    rows, columns, lanes = block.shape
    return Bordered(block, jnp.zeros((rows - columns, lanes), block.dtype))
