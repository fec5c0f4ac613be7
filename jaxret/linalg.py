"""Products and inverses of small matrices, in plain array operations.

LAPACK is slow at these sizes, and two batched LAPACK calls in one program can deadlock XLA on a CPU. Each function
here is written for one matrix, and picks the form that is fastest for its size once `vmap` has batched it.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import ShapedArray
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

_LARGEST_UNROLLED = 8
_LARGEST_UNBLOCKED = 16
_BLOCK = 8


def product(left: Array, right: Array) -> Array:
    """The product of two matrices, or of two equal stacks of matrices."""
    if left.shape[-1] > _LARGEST_UNROLLED:
        return jnp.matmul(left, right, precision="highest")
    return _small_product.bind(left, right)


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    """The inverse of a matrix that needs no pivoting: positive definite, or diagonally dominant."""
    return _eliminate(matrix) if matrix.shape[-1] <= _LARGEST_UNBLOCKED else _eliminate_blocks(matrix)


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = inverse(*primals)
    return result, -product(product(result, *tangents), result)


def solve(matrix: Array, right: Array) -> Array:
    """x such that `matrix @ x = right`, a vector or a matrix; `matrix` as for `inverse`."""
    return jnp.matmul(inverse(matrix), right, precision="highest")


@custom_vmap
def _eliminate(matrix: Array) -> Array:
    """Gauss-Jordan in place. Batch axes trail, so that each step is vectorised along them."""
    size = matrix.shape[0]
    index = jnp.arange(size).reshape(size, *(1,) * (matrix.ndim - 2))

    def step(k: Array, current: Array) -> Array:
        row, column = (lax.dynamic_slice_in_dim(current, k, 1, axis) for axis in (0, 1))
        row = jnp.where(index == k, 1, row) / lax.dynamic_slice_in_dim(row, k, 1, 1)
        return jnp.where(index[:, None] == k, row, jnp.where(index == k, 0, current) - column * row)

    return lax.fori_loop(0, size, step, matrix, unroll=2)


@_eliminate.def_vmap
def _eliminate_batch(_size: int, _batched: list[bool], matrices: Array) -> tuple[Array, bool]:
    trailing = jnp.moveaxis(matrices, 0, -1)
    flat = trailing.reshape(*trailing.shape[:2], -1)
    return jnp.moveaxis(_eliminate(flat).reshape(trailing.shape), -1, 0), True


def _eliminate_blocks(matrix: Array) -> Array:
    """The same elimination, several rows at a time, so that most of the work is in matrix products."""
    size = matrix.shape[0]
    blocks = -(-size // _BLOCK)
    identity = jnp.eye(blocks * _BLOCK, dtype=matrix.dtype)
    owner = jnp.arange(blocks * _BLOCK) // _BLOCK

    def step(block: Array, current: Array) -> Array:
        rows, columns = (lax.dynamic_slice_in_dim(current, block * _BLOCK, _BLOCK, axis) for axis in (0, 1))
        pivot = _eliminate(lax.dynamic_slice_in_dim(rows, block * _BLOCK, _BLOCK, 1))
        unit = lax.dynamic_slice_in_dim(identity, block * _BLOCK, _BLOCK, 0)
        rows = product(pivot, jnp.where(owner == block, unit, rows))
        inside = (owner == block)[:, None]
        return jnp.where(inside | (owner == block), 0, current) - product(jnp.where(inside, -unit.T, columns), rows)

    return lax.fori_loop(0, blocks, step, identity.at[:size, :size].set(matrix))[:size, :size]


# A sum of outer products beats XLA's batched product on small matrices, but differentiating that sum term by term
# gives a slow and bulky program. As a primitive, its derivatives are again such sums.
_small_product = Primitive("small_product")


def _sum_outer_products(left: Array, right: Array) -> Array:
    if left.shape[-1] > _LARGEST_UNROLLED + 1:
        return jnp.matmul(left, right, precision="highest")
    terms = [left[..., :, k : k + 1] * right[..., k : k + 1, :] for k in range(left.shape[-1])]
    return sum(terms[1:], terms[0])


def _batch_product(operands: tuple[Array, Array], axes: tuple[int | None, int | None]) -> tuple[Array, int]:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    return _small_product.bind(*(batching.bdim_at_front(*pair, size) for pair in zip(operands, axes, strict=True))), 0


_small_product.def_impl(jax.jit(_sum_outer_products))
_small_product.def_abstract_eval(lambda left, right: ShapedArray((*left.shape[:-1], right.shape[-1]), left.dtype))
mlir.register_lowering(_small_product, mlir.lower_fun(_sum_outer_products, multiple_results=False))
batching.primitive_batchers[_small_product] = _batch_product
ad.defbilinear(
    _small_product,
    lambda cotangent, _left, right: _small_product.bind(cotangent, right.mT),
    lambda cotangent, left, _right: _small_product.bind(left.mT, cotangent),
)
