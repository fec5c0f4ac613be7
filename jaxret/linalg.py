"""Products and inverses of small matrices, in plain array operations.

LAPACK is slow at these sizes, and two batched LAPACK calls in one program can deadlock XLA on a CPU. The functions
named `lane_` take many matrices side by side, as (..., rows, columns, lanes), and their loops are vectorised along
the lanes. The others are written for one matrix.
"""

from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

_LONGEST_SUM = 28  # XLA unrolls a sum up to about this long, and only then vectorises along the lanes
_LARGEST_UNBLOCKED = 16
_WIDEST_BLOCK = 7


def dot(left: ArrayLike, right: ArrayLike) -> Array:
    """`left @ right` in full precision, which a GPU does not give by default."""
    return jnp.matmul(left, right, precision="highest")


def inverse(matrix: Array) -> Array:
    """The inverse of a matrix that needs no pivoting: positive definite, or diagonally dominant."""
    return lane_inverse(matrix[..., None])[..., 0]


def solve(matrix: Array, right: Array) -> Array:
    """x such that `matrix @ x = right`, a vector or a matrix; `matrix` as for `inverse`."""
    return dot(inverse(matrix), right)


def lane_product(left: Array, right: Array) -> Array:
    """(..., rows, inner, lanes) times (..., inner, columns, lanes), with equal leading axes, lanes and types."""
    if left.shape[-1] == 1 and left.shape[-2] > 2:  # there is nothing to vectorise along
        return dot(left[..., 0], right[..., 0])[..., None]
    return _product.bind(left, right)


def stored(array: Array) -> Array:
    """The same array, computed once. XLA on a CPU would compute it again for each term of a product that reads it."""
    return array if array.shape[-1] == 1 else _stored.bind(array)


@jax.custom_jvp
def lane_inverse(matrices: Array) -> Array:
    """As `inverse`, for (size, size, lanes)."""
    return _eliminate(matrices) if len(matrices) <= _LARGEST_UNBLOCKED else _eliminate_blocks(matrices)


@lane_inverse.defjvp
def _lane_inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = lane_inverse(*primals)
    return result, -lane_product(lane_product(result, *tangents), result)


_cut = partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)


@custom_vmap
def _eliminate(matrices: Array) -> Array:
    """Gauss-Jordan. Masks of ones and zeros keep its inner loop free of branches."""
    size = len(matrices)

    def step(k: Array, current: Array) -> Array:
        row, column = _cut(current, k, 1, 0), _cut(current, k, 1, 1)
        in_row, in_column = (
            (lax.broadcasted_iota(k.dtype, (size, size, 1), axis) == k).astype(current.dtype) for axis in (0, 1)
        )
        row = (row * (1 - in_column) + in_column) * (1 / _cut(row, k, 1, 1))
        return current * ((1 - in_row) * (1 - in_column)) - (column * (1 - in_row) - in_row) * row

    return lax.fori_loop(np.int32(0), np.int32(size), step, matrices)


@_eliminate.def_vmap
def _batch_as_lanes(_size: int, _batched: list[bool], matrices: Array) -> tuple[Array, bool]:
    trailing = jnp.moveaxis(matrices, 0, -1)
    flat = trailing.reshape(*trailing.shape[:2], -1)
    return jnp.moveaxis(_eliminate(flat).reshape(trailing.shape), -1, 0), True


def _eliminate_blocks(matrices: Array) -> Array:
    """The same elimination, several rows at a time, so that most of the work is in matrix products."""
    size = len(matrices)
    blocks = -(-size // _WIDEST_BLOCK)
    width = -(-size // blocks)
    padded = blocks * width

    def step(block: Array, current: Array) -> Array:
        first = block * width
        rows, columns = _cut(current, first, width, 0), _cut(current, first, width, 1)
        index = lax.iota(block.dtype, padded) - first
        outside = ((index < 0) | (index >= width)).astype(current.dtype)[:, None]
        unit = (lax.iota(block.dtype, width)[:, None] == index).astype(current.dtype)[..., None]
        rows = lane_product(_eliminate(_cut(rows, first, width, 1)), stored(rows * outside + unit))
        columns = stored(unit.swapaxes(0, 1) - columns * outside[:, None])
        return current * (outside[:, None] * outside) + lane_product(columns, rows)

    corner = np.diag(np.arange(padded) >= size).astype(matrices.dtype)[..., None]
    start = jnp.pad(matrices, ((0, padded - size), (0, padded - size), (0, 0))) + corner
    return lax.fori_loop(np.int32(0), np.int32(blocks), step, start)[:size, :size]


def _multiply(left: Array, right: Array) -> Array:
    return jnp.sum(left[..., None, :] * right[..., None, :, :, :], axis=-3)


def _multiply_on_cpu(left: Array, right: Array) -> Array:
    def terms(first: int, count: int) -> Array:
        return left[..., first : first + count, None, :] * right[..., None, first : first + count, :, :]

    inner = left.shape[-2]
    if inner in (8, 9):
        # In groups the same sum counts as fewer operations, few enough for XLA to keep it on one core. Sharing so
        # small a product costs more than it saves.
        length = 2 if inner == 8 else 3
        return _fused_sum(reduce(lax.add, (terms(first, length) for first in range(0, inner, length))), -3)
    length = -(-inner // -(-inner // _LONGEST_SUM))
    return reduce(lax.add, (_fused_sum(terms(first, length), -3) for first in range(0, inner, length)))


def _fused_sum(terms: Array, axis: int) -> Array:
    """A sum in one loop with its terms.

    XLA hands a plain sum to a library that first writes out all its terms, which is ten times slower here. Rounding
    to the precision that the numbers already have changes nothing, and makes it no plain sum.
    """
    bits = jnp.finfo(terms.dtype)
    zero = np.zeros((), terms.dtype)
    return lax.reduce(terms, zero, lambda a, b: lax.reduce_precision(a + b, bits.nexp, bits.nmant), [axis % terms.ndim])


def _plus_zero(array: Array) -> Array:
    """XLA does not compute a sum twice."""
    return _fused_sum(lax.pad(array[None], np.zeros((), array.dtype), [(0, 1, 0)] + [(0, 0, 0)] * array.ndim), 0)


def _batch_first(primitive: Primitive, operands: tuple[Array, ...], axes: tuple) -> tuple[Array, int]:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    moved = (
        lax.broadcast(x, (size,)) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(operands, axes, strict=True)
    )
    return primitive.bind(*moved), 0


# As a primitive, the product's derivatives are products again.
_product = Primitive("lane_product")
_product.def_impl(_multiply)
_product.def_abstract_eval(lambda left, right: ShapedArray((*left.shape[:-2], *right.shape[-2:]), left.dtype))
mlir.register_lowering(_product, mlir.lower_fun(_multiply, multiple_results=False))
mlir.register_lowering(_product, mlir.lower_fun(_multiply_on_cpu, multiple_results=False), "cpu")
batching.primitive_batchers[_product] = partial(_batch_first, _product)
ad.defbilinear(
    _product,
    lambda cotangent, _left, right: _product.bind(cotangent, jnp.swapaxes(right, -3, -2)),
    lambda cotangent, left, _right: _product.bind(jnp.swapaxes(left, -3, -2), cotangent),
)

_stored = Primitive("stored")
_stored.def_impl(lambda x: x)
_stored.def_abstract_eval(lambda x: x)
mlir.register_lowering(_stored, lambda _context, x: [x])
mlir.register_lowering(_stored, mlir.lower_fun(_plus_zero, multiple_results=False), "cpu")
batching.primitive_batchers[_stored] = partial(_batch_first, _stored)
ad.deflinear2(_stored, lambda cotangent, _: [stored(cotangent)])
