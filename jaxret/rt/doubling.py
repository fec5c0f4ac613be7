"""Reflection and transmission of one homogeneous layer, with no eigenproblem.

The sum s and difference d of upward and downward light obey s' = B d and d' = A s, where A and B are the even and odd
parts of the transfer operator, here times half the layer's optical depth. With tanh(x) / x = O(x^2) / E(x^2), a Pade
approximant evaluated at x^2 = BA,

    R + T = 2 E (E + A O)^-1 - 1        R - T = 1 - 2 (E + O B)^-1 E.

The approximant conserves energy at any x, and is accurate up to an x that depends on the quadrature. A thicker layer
is started at a power-of-two fraction of its depth, and doubled. Every array has the lanes as its last axis.
"""

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .bordered import Bordered
from .harmonics import quadrature
from .lanes import most_in_batch
from .operators import Exponent

_ORDER = 13
_PADE = [
    2**j
    * factorial(2 * _ORDER - j)
    * factorial(_ORDER)
    / (factorial(2 * _ORDER) * factorial(j) * factorial(_ORDER - j))
    for j in range(_ORDER + 1)
]
EVEN, ODD = _PADE[::2], _PADE[1::2]
"""The coefficients of E and O."""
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
    return 1 / jnp.where(excess > 2**_MOST_DOUBLINGS, excess, jnp.exp2(doublings)), doublings


class Slab(NamedTuple):
    """A layer's response to light. R and T are kept times N = E + O B, whose inverse merges with that of adding."""

    mean: Bordered
    """(R + T + 1) / 2."""
    scale: Bordered
    """N."""
    reflection: Bordered
    transmission: Bordered
    to_seed: Bordered
    """(E + A O)^-1: from the sum of the incoming light to the vector y, of which E y is `mean` of that sum."""


def slab(exponent: Exponent, doublings: Array | None) -> Slab:
    """The whole layer. Only where some lane needs doubling does any pay for it."""
    thin = thin_slab(exponent)
    if doublings is None:
        return thin

    def thick(thin: Slab) -> Slab:
        reflection, transmission = doubled(thin, doublings)
        mean = ((reflection + transmission).plus_identity() * 0.5).stored()
        return Slab(mean, jax.tree.map(jnp.zeros_like, mean).plus_identity(), reflection, transmission, thin.to_seed)

    return lax.cond(most_in_batch(doublings) > 0, thick, lambda thin: thin, thin)


def thin_slab(exponent: Exponent) -> Slab:
    """The starting fraction of a layer."""
    even, odd, square = exponent
    fourth = (square @ square).stored()
    sixth = (fourth @ square).stored()

    # No sum here has more than four matrices: XLA shares a longer one between cores, at more cost than gain.
    def polynomial(c: list[float]) -> Bordered:
        high = sixth @ (square * c[4] + fourth * c[5] + sixth * c[6]).plus_identity(c[3]).stored()
        return (square * c[1] + fourth * c[2] + high).plus_identity(c[0]).stored()

    denominator, numerator = polynomial(EVEN), polynomial(ODD)
    to_seed = (denominator + even @ numerator).inverse()
    mean, odd_part = (denominator @ to_seed).stored(), (numerator @ odd).stored()
    scale = (denominator + odd_part).stored()
    scaled_mean = (scale @ mean).stored()
    return Slab(mean, scale, (scaled_mean - denominator).stored(), (scaled_mean - odd_part).stored(), to_seed)


def doubled(thin: Slab, doublings: Array) -> tuple[Bordered, Bordered]:
    """R and T after some doublings.

    A while loop would have no reverse derivative. The checkpoint keeps the steps that are skipped from storing zeros.
    """
    most = most_in_batch(doublings)

    def double(layer: tuple[Bordered, Bordered], step: Array) -> tuple[Bordered, Bordered]:
        reflection, transmission = layer
        reaching = (((reflection @ reflection) * -1.0).plus_identity().inverse() @ transmission).stored()
        result = reflection + transmission @ (reflection @ reaching).stored(), transmission @ reaching
        return jax.tree.map(lambda new, old: jnp.where(step < doublings, new, old), result, layer)

    @jax.checkpoint
    def if_needed(layer: tuple[Bordered, Bordered], step: Array) -> tuple[tuple[Bordered, Bordered], None]:
        return lax.cond(step < most, double, lambda layer, _: layer, layer, step), None

    unscale = thin.scale.inverse()
    start = unscale @ thin.reflection, unscale @ thin.transmission
    return lax.scan(if_needed, start, np.arange(_MOST_DOUBLINGS, dtype=doublings.dtype))[0]
