"""The light at every level: add the layers onto the ground, then follow the beam down."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .bordered import Operator
from .doubling import add_above, doubled, most_in_batch, thin_layer


class Field(NamedTuple):
    """Diffuse light on the views and streams. `down` and `up` are at the foot of each layer."""

    leaving_top: Array
    down: Array
    up: Array


def add_layers(
    operators: Callable[..., Sequence[Operator]], per_layer: tuple, doublings: Array | None, ground: Operator
) -> Field:
    """`operators` makes A and B of a layer's starting fraction from that layer's entries in `per_layer`."""

    def add_layer(below: Operator, layer: tuple) -> tuple[Operator, tuple[Operator, Operator]]:
        entries, counts = layer
        thin = thin_layer(*operators(*entries))
        above, reaching = add_above(*(thin if counts is None else doubled(thin, *counts)), below)
        return above, (reaching, below)

    def descend(down: Array, layer: tuple[Operator, Operator]) -> tuple[Array, list[Array]]:
        reaching, below = layer
        down = reaching.apply(down)
        return down, [down, below.apply(down)]

    counts = None if doublings is None else (doublings, most_in_batch(doublings))
    top, added = lax.scan(add_layer, ground, (per_layer, counts), reverse=True)
    sunlight = jnp.zeros_like(ground.block[:, -1:]).at[-1].set(1)
    down, up = lax.scan(descend, sunlight, added)[1]
    return Field(top.block[:-1, -1], down[:, :-1, 0], up[:, :-1, 0])
