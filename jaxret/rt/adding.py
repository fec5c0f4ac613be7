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
    operators: Callable[..., Sequence[Operator]], per_layer: tuple, doublings: Array, ground: Operator
) -> Field:
    """`operators` makes A and B of a layer's starting fraction from that layer's entries in `per_layer`."""

    def add_layer(below: Operator, layer: tuple) -> tuple[Operator, tuple[Operator, Operator]]:
        entries, count, most = layer
        above, reaching = add_above(*doubled(thin_layer(*operators(*entries)), count, most), below)
        return above, (reaching, below)

    def descend(down: Array, layer: tuple[Operator, Operator]) -> tuple[Array, tuple[Array, Array]]:
        reaching, below = layer
        down = reaching.apply(down)
        return down, (down, below.apply(down))

    top, added = lax.scan(add_layer, ground, (per_layer, doublings, most_in_batch(doublings)), reverse=True)
    sunlight = jnp.zeros_like(ground.block[:, -1:]).at[-1].set(1)
    _, (down, up) = lax.scan(descend, sunlight, added)
    return Field(top.block[:-1, -1], down[:, :-1, 0], up[:, :-1, 0])
