"""The Fourier modes of the phase matrix, split into parts that are even and odd in the direction cosine.

Mode m is the sum over l of Pi(mu) S Pi(mu'), where S holds the Greek coefficients of order l and Pi the Wigner
functions d(l; m, 0) and d(l; m, +-2) (Siewert 2000, JQSRT 64, 227). With U reversed for downward light, a term is
even or odd by the parity of l + m for I and Q, and the other way round for U. Each part thus has streams / 2 orders
for each Stokes component, and is one matrix product.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array


@cache
def quadrature(streams: int) -> tuple[np.ndarray, np.ndarray]:
    """Cosines and weights of the Gauss rule on one hemisphere. Grazing streams come first, as elimination needs."""
    nodes, weights = np.polynomial.legendre.leggauss(streams // 2)
    return (nodes + 1) / 2, weights / 2


def wigner_d(order: int, m: int, n: int, angle: np.ndarray) -> np.ndarray:
    """d(order; m, n) at angles in radians, for m >= 0."""
    from scipy.special import comb, eval_jacobi  # slow to import, and a kept program does without it

    degree, a, b = order - max(m, abs(n)), abs(m - n), abs(m + n)
    if degree < 0:
        return np.zeros_like(angle)
    scale = (-1) ** max(m - n, 0) * np.sqrt(comb(2 * order - degree, degree + a) / comb(degree + b, b))
    return scale * np.sin(angle / 2) ** a * np.cos(angle / 2) ** b * eval_jacobi(degree, a, b, np.cos(angle))


@cache
def _orders(streams: int, stokes: int, modes: int) -> np.ndarray:
    """The order l of each term, as (modes, parity, stokes, streams / 2). Those below m have no part in mode m."""
    m, parity, component, j = np.ix_(range(modes), range(2), range(stokes), range(streams // 2))
    return 2 * j + (m + parity + (component == 2)) % 2


@cache
def _cosine_series(streams: int, stokes: int, modes: int) -> np.ndarray:
    """Pi as a series in cos(k angle), or sin(k angle) for odd m: (modes, k, stokes, parity, stokes, streams / 2).

    Unlike a recurrence in the cosine, this has finite derivatives at the zenith.
    """
    angle = (np.arange(streams) + 0.5) * np.pi / streams
    series = np.zeros((modes, streams, 3, 3, streams))
    for m in range(modes):
        fit = np.linalg.pinv(np.cos(np.outer(angle, np.arange(streams)) - m % 2 * np.pi / 2), rcond=1e-10)
        for order in range(m, streams):
            plain, plus, minus = (fit @ wigner_d(order, m, n, angle) for n in (0, 2, -2))
            series[m, :, 0, 0, order] = plain
            series[m, :, 1, 1, order] = series[m, :, 2, 2, order] = (plus + minus) / 2
            series[m, :, 1, 2, order] = series[m, :, 2, 1, order] = (minus - plus) / 2
    component = np.arange(stokes)[:, None]
    return np.stack(
        [series[m][:, :stokes, component, order] for m, order in enumerate(_orders(streams, stokes, modes))]
    )


def direction_functions(zenith_rad: Array, streams: int, stokes: int, modes: int) -> Array:
    """Pi for some directions: (modes, directions x stokes, parity, stokes, streams / 2)."""
    dtype = zenith_rad.dtype
    shift = (np.arange(modes) % 2 * np.pi / 2).astype(dtype)
    basis = jnp.cos(zenith_rad[:, None] * np.arange(streams, dtype=dtype) - shift[:, None, None])
    series = _cosine_series(streams, stokes, modes).astype(dtype)
    values = jnp.einsum("mdk,mkspcj->mdspcj", basis, series, precision="highest")
    return values.reshape(modes, len(zenith_rad) * stokes, *series.shape[3:])


@cache
def stream_functions(streams: int, stokes: int, modes: int) -> np.ndarray:
    """`direction_functions` of the quadrature's own directions, which are constants."""
    shift = np.arange(modes) % 2 * np.pi / 2
    basis = np.cos(np.outer(np.arccos(quadrature(streams)[0]), np.arange(streams)) - shift[:, None, None])
    values = np.einsum("mdk,mkspcj->mdspcj", basis, _cosine_series(streams, stokes, modes))
    return values.reshape(modes, -1, *values.shape[3:])


def term_coefficients(greek: Array, stokes: int, modes: int) -> Array:
    """S for each term, from `greek` (L, streams, 1 or 4), as (L, parity, stokes x streams / 2, 1 or 2, modes).

    The last axis but one holds the diagonal of S and, with polarisation, the beta1 that couples I and Q.
    """
    layers, streams, _ = greek.shape
    by_component = jnp.moveaxis(greek, 2, 1)
    parts = [by_component[:, :stokes]]
    if stokes > 1:
        parts.append(by_component[:, 3:] * (np.arange(stokes) < 2).astype(greek.dtype)[:, None])
    pairs = jnp.stack(parts, axis=-1).reshape(layers, 1, stokes, streams // 2, 2, len(parts), 1)
    odd = np.moveaxis(_orders(streams, stokes, modes) % 2 == 1, 0, -1)[..., None, :]
    return jnp.where(odd, pairs[:, :, :, :, 1], pairs[:, :, :, :, 0]).reshape(layers, 2, -1, len(parts), modes)
