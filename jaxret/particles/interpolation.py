"""A kernel table at one refractive index: cubic B-splines in n and k, summed over size."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxret.linalg import dot

from .tables import K_SCALE, Table

# The four B-splines that reach into a cell, as cubics in the position within it, highest power first.
_CUBICS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
_FOUR = np.arange(4, dtype=np.int32)


def at_index(table: Table, weights: Array, n: Array, k: Array, wanted: Array | None) -> Array:
    """A table's quantities at one index, summed over size. The arguments are those of `integrate`."""
    nodes, basis = _k_weights(table, k)
    return dot(basis, integrate(table, weights, n, nodes, wanted))


@jax.custom_jvp
def integrate(table: Table, weights: Array, n: Array, k_nodes: Array, wanted: Array | None) -> Array:
    """A table's quantities at one real index, summed over size.

    Args:
        table: taken as constant in derivatives.
        weights: one for each size of the table.
        n: the real index.
        k_nodes: the coefficients along k to read.
        wanted: the numbers of the quantities to read, or None for all.

    Returns:
        (k nodes, quantities).
    """
    return dot(_blend(table, *_n_weights(table, n), k_nodes, wanted), weights)


@partial(integrate.defjvp, symbolic_zeros=True)
def _integrate_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The table is read twice at most, whatever the number of directions, and a reverse pass does not read it again."""
    (table, weights, n, k_nodes, wanted), (_, d_weights, d_n, *_) = primals, tangents
    blended = _blend(table, *_n_weights(table, n), k_nodes, wanted)
    value = dot(blended, weights)  # the function's own steps: under nested vmaps both must lay their batches out alike
    change = jnp.zeros_like(value)
    if not isinstance(d_weights, SymbolicZero):
        change += dot(blended, d_weights)
    if not isinstance(d_n, SymbolicZero):
        first, _, slopes = _with_slopes(_n_weights, table, n)
        # Read in the same order, the two blends would share a copy of the table's rows, which takes longer than both.
        change += dot(_blend(table, first, slopes, k_nodes[::-1], wanted), weights)[::-1] * d_n
    return value, change


def over_bins(table: Table, dvdlnr: Array, n: Array, k: Array) -> Array:
    """As `at_index`, for a table of (n, k, bin, quantity). The index comes first, which suits many directions."""
    return _index_first(_each_bin, table, dvdlnr, n, k)


def in_one_pass(table: Table, weights: Array, n: Array, k: Array) -> Array:
    """`at_index` of all quantities, with a quarter of the writing. It suits small tables, and is slower to compile."""
    return _index_first(_each_size, table, weights, n, k)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _index_first(each: Callable[..., Array], table: Table, amounts: Array, n: Array, k: Array) -> Array:
    """`each` interpolates the table to a matrix of (amounts, quantities)."""
    return dot(amounts, each(table, *_n_weights(table, n), *_k_weights(table, k)))


@partial(_index_first.defjvp, symbolic_zeros=True)
def _index_first_jvp(each: Callable[..., Array], primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (table, amounts, n, k), (_, d_amounts, d_n, d_k) = primals, tangents
    first, n_basis, n_slopes = _with_slopes(_n_weights, table, n)
    nodes, k_basis, k_slopes = _with_slopes(_k_weights, table, k)
    matrix = each(table, first, n_basis, nodes, k_basis)
    value = dot(amounts, matrix)
    change = jnp.zeros_like(value)
    if not isinstance(d_amounts, SymbolicZero):
        change += dot(d_amounts, matrix)
    if not isinstance(d_n, SymbolicZero):  # reversed as in `integrate`
        change += dot(amounts, each(table, first, n_slopes, nodes[::-1], k_basis[::-1])) * d_n
    if not isinstance(d_k, SymbolicZero):
        change += dot(amounts, each(table, first, n_basis, nodes, k_slopes)) * d_k
    return value, change


def _each_bin(table: Table, first: Array, n_basis: Array, k_nodes: Array, k_basis: Array) -> Array:
    blended = _blend(table, first, n_basis, k_nodes, None)
    return dot(k_basis, blended.reshape(len(k_nodes), -1)).reshape(blended.shape[1:])


def _each_size(table: Table, first: Array, n_basis: Array, k_nodes: Array, k_basis: Array) -> Array:
    terms = [_blend(table, first, n_basis * k_basis[node], k_nodes[node, None], None)[0] for node in range(4)]
    return sum(terms[1:], terms[0]).T


def _with_slopes(weights: Callable, table: Table, value: Array) -> tuple[Array, Array, Array]:
    """What `_n_weights` or `_k_weights` gives, and the slopes of those weights."""
    (nodes, basis), (_, slopes) = jax.jvp(partial(weights, table), (value,), (jnp.ones_like(value),))
    return nodes, basis, slopes


def _n_weights(table: Table, n: Array) -> tuple[Array, Array]:
    return _b_spline(n, table.grid.n_range, table.coefficients.shape[0])


def _k_weights(table: Table, k: Array) -> tuple[Array, Array]:
    """The four coefficients along k that matter at an imaginary index, and their weights."""
    limits = np.arcsinh(np.array(table.grid.k_range) / K_SCALE).tolist()
    first, weights = _b_spline(jnp.arcsinh(k / K_SCALE), limits, table.coefficients.shape[1])
    return first + _FOUR, weights


def _blend(table: Table, first: Array, n_basis: Array, k_nodes: Array, wanted: Array | None) -> Array:
    """(k nodes, quantities, sizes). Written term by term, it is one pass over the table, with no copy of its rows."""
    _, k_count, quantities, sizes = table.coefficients.shape
    # Whole rows of a flat table are the fastest thing to gather.
    rows, step, width = first * k_count + k_nodes, k_count, quantities * sizes
    if wanted is not None:
        rows, step, width = rows[:, None] * quantities + wanted, k_count * quantities, sizes
    flat = jnp.reshape(table.coefficients, (-1, width))
    terms = [
        n_basis[node] * flat.at[rows + node * step].get(mode="clip", wrap_negative_indices=False).astype(n_basis.dtype)
        for node in range(4)
    ]
    return sum(terms[1:], terms[0]).reshape(len(k_nodes), -1, sizes)


def _b_spline(value: Array, limits: Sequence[float], coefficients: int) -> tuple[Array, Array]:
    """The first of the four coefficients that matter at a value, and their weights."""
    cells = coefficients - 3
    position = (value - limits[0]) / (limits[1] - limits[0]) * cells
    # XLA may work the cell out twice, with different rounding. On a knot, such as n = 1.5, the weights and the
    # coefficients would then be of different cells. So cells change a little off the knots, where no round input lies.
    cell = jnp.clip(jnp.floor(lax.stop_gradient(position) + 7.31e-4), 0, cells - 1)
    cubic, square, linear, constant = _CUBICS.astype(position.dtype)
    t = position - cell
    return cell.astype(jnp.int32), ((cubic * t + square) * t + linear) * t + constant
