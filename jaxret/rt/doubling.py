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

from ..linalg import stored
from .bordered import Bordered
from .harmonics import quadrature

_ORDER = 13
_PADE = [
    2**j
    * factorial(2 * _ORDER - j)
    * factorial(_ORDER)
    / (factorial(2 * _ORDER) * factorial(j) * factorial(_ORDER - j))
    for j in range(_ORDER + 1)
]
_EVEN, _ODD = _PADE[::2], _PADE[1::2]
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


class Emission(NamedTuple):
    """The change in the light that leaves a layer, for the same incoming light."""

    scaled_down: Array
    """N times the downward part."""
    total: Array
    """The sum of the downward and the upward part."""


def slab(even: Bordered, odd: Bordered, doublings: Array | None) -> Slab:
    """The layer whose starting fraction has these A and B. Only where some lane needs doubling does any pay for it."""
    thin = _thin_slab(even, odd)
    if doublings is None:
        return thin

    def thick(thin: Slab) -> Slab:
        reflection, transmission = _doubled(thin, doublings)
        mean = ((reflection + transmission).plus_identity() * 0.5).stored()
        return Slab(mean, jax.tree.map(jnp.zeros_like, mean).plus_identity(), reflection, transmission, thin.to_seed)

    return lax.cond(jnp.max(doublings) > 0, thick, lambda thin: thin, thin)


def _thin_slab(even: Bordered, odd: Bordered) -> Slab:
    square = (odd @ even).stored()
    fourth = (square @ square).stored()
    sixth = (fourth @ square).stored()

    def polynomial(c: list[float]) -> Bordered:
        high = sixth @ (square * c[4] + fourth * c[5] + sixth * c[6]).stored()
        return (square * c[1] + fourth * c[2] + sixth * c[3] + high).plus_identity(c[0]).stored()

    denominator, numerator = polynomial(_EVEN), polynomial(_ODD)
    to_seed = (denominator + even @ numerator).inverse()
    mean, scale = (denominator @ to_seed).stored(), (denominator + numerator @ odd).stored()
    reflection = (scale @ mean - denominator).stored()
    return Slab(mean, scale, reflection, (reflection - scale + denominator * 2.0).stored(), to_seed)


def _doubled(thin: Slab, doublings: Array) -> tuple[Bordered, Bordered]:
    """R and T after some doublings.

    A while loop would have no reverse derivative. The checkpoint keeps the steps that are skipped from storing zeros.
    """
    most = jnp.max(doublings)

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


def thick_emission(even: Bordered, odd: Bordered, doublings: Array, down: Array, up: Array) -> Emission:
    """A function of A and B whose change is the emission of a doubled layer, lit by `down` and `up`."""
    reflection, transmission = _doubled(_thin_slab(even, odd), doublings)
    return Emission(transmission.apply(down) + reflection.apply(up), (reflection + transmission).apply(down + up))


def thin_emission(even: Bordered, odd: Bordered, fixed: Slab, down: Array, up: Array, leaving: Array) -> Emission:
    """The same for a layer that needs no doubling, with polynomials of vectors and no inverse.

    The layer's equations are (E + A O) y = down + up and (E + O B) z = E (down - up), and the light `leaving` its
    foot is E y + z - down. With y and z held at their solution, a change in A and B leaves these unbalanced, and the
    operators of the `fixed` layer turn what is left over into light.
    """
    seed = stored(fixed.to_seed.apply(down + up))
    z = stored(leaving + down - fixed.mean.apply(down + up))
    square, odd_z = (odd @ even).stored(), stored(odd.apply(z))

    def pair(first: float, second: float) -> np.ndarray:
        return np.array([[first], [second]], seed.dtype)

    def term(k: int) -> Array:
        return _EVEN[k] * (down - up - z) - _ODD[k] * odd_z

    # One column goes through the powers of BA on y, the other through Horner's rule for E (down - up - z) - O B z.
    columns = [stored(jnp.concatenate([seed, term(-1)], axis=1))]
    for k in reversed(range(len(_EVEN) - 1)):
        columns.append(stored(square.apply(columns[-1]) + term(k) * pair(0, 1)))
    even_y, odd_y = (stored(sum(c * x[:, :1] for c, x in zip(side, columns, strict=True))) for side in (_EVEN, _ODD))
    mean = stored(even_y - fixed.mean.apply(stored(even_y + even.apply(odd_y))))
    return Emission(fixed.scale.apply(mean) + columns[-1][:, 1:], 2 * mean)
