"""Products and inverses against NumPy's, in each of their forms."""

import jax
import numpy as np
import pytest

from jaxret.linalg import inverse, product, solve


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


def test_reverse_derivative_of_a_product_with_one_batched_operand():
    left, right, weights = (np.random.default_rng(0).normal(size=shape) for shape in ((5, 4, 3), (3, 2), (5, 4, 2)))
    total = jax.jit(jax.grad(lambda a, b: (jax.vmap(product, (0, None))(a, b) * weights).sum(), argnums=(0, 1)))
    by_left, by_right = total(left, right)
    np.testing.assert_allclose(by_left, weights @ right.T)
    np.testing.assert_allclose(by_right, np.einsum("bik,bij->kj", left, weights))


def test_solve():
    matrix, right = np.array([[4.0, 1], [2, 3]]), np.array([1.0, 2])
    np.testing.assert_allclose(solve(matrix, right), np.linalg.solve(matrix, right))
