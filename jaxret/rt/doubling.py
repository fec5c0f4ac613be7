"""Reflection and transmission of one homogeneous layer, with no eigenproblem.

The sum s and difference d of upward and downward light obey s' = B d and d' = A s, where A and B are the even and odd
parts of the transfer operator, here times half the layer's optical depth. With tanh(x) / x = O(x^2) / E(x^2), a Pade
approximant evaluated at x^2 = BA,

    R + T = 2 E (E + A O)^-1 - 1        R - T = 1 - 2 (E + O B)^-1 E.

The approximant conserves energy at any x, and is accurate up to an x that depends on the quadrature. A thicker layer
is started at a power-of-two fraction of its depth, and doubled.
"""

from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from .bordered import Operator
from .harmonics import quadrature

_ORDER = 13
_PADE = [
    2**j
    * factorial(2 * _ORDER - j)
    * factorial(_ORDER)
    / (factorial(2 * _ORDER) * factorial(j) * factorial(_ORDER - j))
    for j in range(_ORDER + 1)
]
_FLUX_TOLERANCE = 1e-6
_MOST_DOUBLINGS = 14


def starting_fraction(depth: Array, longest_path: Array, streams: int) -> tuple[Array, Array]:
    """For each layer, the fraction of it to start from and the number of doublings.

    `longest_path` is the largest optical path of the beam or a view across the layer. A layer that the doublings
    cannot reach, thousands of optical depths thick, is taken as thick as they reach.
    """
    cosines, weights = quadrature(streams)
    # The approximant transmits exp(-order (order + 1) / x) too much, which counts by the stream's share of the flux.
    stream_reach = min(_ORDER * (_ORDER + 1) / np.log(max(2 * cosines[0] * weights[0] / _FLUX_TOLERANCE, 2)), 24)
    path_reach = 12.0
    if depth.dtype != jnp.float64:  # rounding errors grow as E(x^2)
        stream_reach = path_reach = 6.0
    excess = jnp.maximum(depth / float(2 * cosines[0] * stream_reach), longest_path / (2 * path_reach))
    excess = jnp.where(excess > 1, excess, 1)
    doublings = jnp.minimum(jnp.ceil(jnp.log2(lax.stop_gradient(excess))), _MOST_DOUBLINGS)
    return 1 / jnp.where(excess > 2**_MOST_DOUBLINGS, excess, jnp.exp2(doublings)), doublings.astype(jnp.int32)


@custom_vmap
def most_in_batch(counts: Array) -> Array:
    """The largest count over every enclosing `vmap`. A branch on it stays a branch, so thin layers skip doubling."""
    return counts


@most_in_batch.def_vmap
def _most_in_batch_rule(_size: int, _batched: list[bool], counts: Array) -> tuple[Array, bool]:
    return most_in_batch(jnp.max(counts, axis=0)), False


def thin_layer(even: Operator, odd: Operator) -> tuple[Operator, Operator]:
    """R and T from A and B."""
    square = odd @ even
    fourth = square @ square
    sixth = fourth @ square

    def polynomial(c: list[float]) -> Operator:
        high = sixth @ (square * c[4] + fourth * c[5] + sixth * c[6])
        return (square * c[1] + fourth * c[2] + sixth * c[3] + high).plus_identity(c[0])

    denominator, numerator = polynomial(_PADE[::2]), polynomial(_PADE[1::2])
    symmetric = denominator @ (denominator + even @ numerator).inverse()
    antisymmetric = (denominator + numerator @ odd).inverse() @ denominator
    return symmetric - antisymmetric, (symmetric + antisymmetric).plus_identity(-1)


def add_above(reflection: Operator, transmission: Operator, below: Operator) -> tuple[Operator, Operator]:
    """Put a layer on a reflector: their joint reflection, and the light that reaches the reflector."""
    reaching = ((reflection @ below) * -1.0).plus_identity().inverse() @ transmission
    return reflection + transmission @ (below @ reaching), reaching


def doubled(layer: tuple[Operator, Operator], doublings: Array, most: Array) -> tuple[Operator, Operator]:
    """R and T after some doublings. `most` is `most_in_batch` of them.

    A while loop would have no reverse derivative. The checkpoints keep the steps that are skipped from storing zeros.
    """

    @jax.checkpoint
    def double(layer: tuple[Operator, Operator], step: Array) -> tuple[Operator, Operator]:
        reflection, reaching = add_above(*layer, layer[0])
        result = reflection, layer[1] @ reaching
        return jax.tree.map(lambda new, old: jnp.where(step < doublings, new, old), result, layer)

    @jax.checkpoint
    def double_all(layer: tuple[Operator, Operator]) -> tuple[Operator, Operator]:
        return lax.fori_loop(
            0, _MOST_DOUBLINGS, lambda step, x: lax.cond(step < most, double, lambda x, _: x, x, step), layer
        )

    return lax.cond(most > 0, double_all, lambda x: x, layer)
