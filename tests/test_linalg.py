"""Products and inverses against NumPy's, in each of their forms."""

import jax
import numpy as np
import pytest

from jaxret.linalg import inverse, lane_product, solve, stored


@pytest.mark.parametrize("size", [3, 19])
def test_inverse_and_its_derivative_under_nested_vmap(size):
    random = np.random.default_rng(size)
    matrices, change = (
        size * np.eye(size) + random.normal(size=(2, 3, size, size)),
        random.normal(size=(2, 3, size, size)),
    )
    got, slope = jax.jit(lambda a, b: jax.jvp(jax.vmap(jax.vmap(inverse)), (a,), (b,)))(matrices, change)
    expected = np.linalg.inv(matrices)
    np.testing.assert_allclose(got, expected, atol=1e-12)
    np.testing.assert_allclose(slope, -expected @ change @ expected, atol=1e-12)


@pytest.mark.parametrize(("rows", "inner", "columns"), [(4, 3, 2), (4, 61, 2), (30, 31, 32)])
def test_product_and_its_reverse_derivative_with_one_batched_operand(rows, inner, columns):
    shapes = (5, rows, inner, 3), (inner, columns, 3), (5, rows, columns, 3)
    left, right, weights = (np.random.default_rng(0).normal(size=shape) for shape in shapes)

    @jax.jit
    def value_and_slopes(left, right):
        value, pull = jax.vjp(jax.vmap(lambda a, b: stored(lane_product(a, b)), (0, None)), left, right)
        return value, *pull(weights)

    value, by_left, by_right = value_and_slopes(left, right)
    np.testing.assert_allclose(value, np.einsum("bikl,kjl->bijl", left, right), atol=1e-12)
    np.testing.assert_allclose(by_left, np.einsum("bijl,kjl->bikl", weights, right), atol=1e-12)
    np.testing.assert_allclose(by_right, np.einsum("bikl,bijl->kjl", left, weights), atol=1e-12)


def test_solve():
    matrix, right = np.array([[4.0, 1], [2, 3]]), np.array([1.0, 2])
    np.testing.assert_allclose(solve(matrix, right), np.linalg.solve(matrix, right))
