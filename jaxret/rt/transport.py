"""Light carried along a direction, from sources that are polynomials in the depth within each layer.

The polynomials are Legendre's, orthonormal from a layer's top (x = 0) to its foot (x = 1). The light is worked out
exactly and then projected on them, so the error of a radiance is the square of that of the polynomials. Every array has
the directions as its last axis, and `paths` is the optical path across each layer, as (L, directions).
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from ..linalg import dot
from .first_order import mean_transmittance

_EXTRA_RATIOS = 16


def fading(paths: Array, terms: int) -> Array:
    """(L, terms, directions): the coefficients of exp(-path x).

    They are modified spherical Bessel functions of half the path, whose ratios are a continued fraction. That starts
    from an estimate like those of Amos (1974, Math. Comp. 28, 239), good for the long paths where it converges slowly.
    """
    half, deepest = paths / 2, terms + _EXTRA_RATIOS

    def ratio(above: Array, order: Array) -> tuple[Array, Array]:
        return (half / (2 * order + 1 + half * above),) * 2

    start = half / (deepest + jnp.sqrt(deepest * (deepest + 1) + half**2))
    ratios = lax.scan(ratio, start, jnp.arange(1, deepest, dtype=paths.dtype), reverse=True)[1]
    coefficients = [mean_transmittance(jnp.zeros_like(paths), paths)]
    for order in range(1, terms):
        coefficients.append(-coefficients[-1] * ratios[order - 1])
    return jnp.stack(coefficients, axis=1) * np.sqrt(2 * np.arange(terms, dtype=paths.dtype) + 1)[:, None]


def mirrored(coefficients: Array) -> Array:
    """The same function of depth, (..., terms, directions), in a layer that is turned over."""
    return coefficients * ((-1) ** np.arange(coefficients.shape[-2])).astype(coefficients.dtype)[:, None]


def within_layer(fade: Array) -> Array:
    """(L, terms, terms, directions): the downward light of a layer's own source, from `fading` of twice the terms."""
    overlaps = _overlaps(fade.shape[1] // 2).astype(fade.dtype)
    return jnp.einsum("jkn,lnd->ljkd", overlaps, fade, precision="highest")


def between_levels(paths: Array) -> Array:
    """(L + 1, L + 1, directions): the transmittance down to each level from those above it, and 0 from those below."""
    below, above, layer = np.ix_(range(len(paths) + 1), range(len(paths) + 1), range(len(paths)))
    crossed = ((above <= layer) & (layer < below)).astype(paths.dtype)
    return jnp.exp(-dot(crossed, paths)) * (above <= below)


@cache
def _overlaps(terms: int) -> np.ndarray:
    """The overlap of polynomial j with polynomial k moved down by u, as a series in u: (j, k, 2 x terms)."""
    nodes, weights = legendre.leggauss(2 * terms)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def basis(x: np.ndarray, count: int) -> np.ndarray:
        return legendre.legvander(2 * x - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)

    shift = nodes[:, None]
    source = (1 - shift) * nodes
    overlap = np.einsum("ux,uxj,uxk->jku", (1 - shift) * weights, basis(source + shift, terms), basis(source, terms))
    return (overlap * weights) @ basis(nodes, 2 * terms)
