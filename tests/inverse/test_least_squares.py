"""Every least-squares optimiser on problems of known answer, and the derivatives of the solution."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from jaxret.inverse import Fit, LevenbergMarquardt, Optax, Scipy, least_squares


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@dataclass(frozen=True)
class GaussNewton:
    """An optimiser written outside the package."""

    def __call__(self, objective, start):
        def step(_, x):
            jacobian = objective.jacobian(x)
            gradient = jacobian.transpose_apply(objective.residuals(x))
            x = x - jacobian.solve(gradient, objective.hold_at_bounds(x, gradient) + 1e-9)
            return jnp.clip(x, objective.lower, objective.upper)

        x = jax.lax.fori_loop(0, 30, step, start)
        residuals = objective.residuals(x)
        return Fit(x, residuals, objective.jacobian(x), jnp.array(30), jnp.isfinite(residuals).all())


OPTIMISERS = {
    "levenberg-marquardt": LevenbergMarquardt(atol=1e-10, rtol=1e-10),
    "scipy": Scipy(ftol=1e-10),
    "adam": Optax(optax.adam(0.05), max_iterations=20000, gtol=1e-5),
    "lbfgs": Optax(optax.lbfgs(), gtol=1e-5),
    "outside": GaussNewton(),
}
TIME = np.linspace(0, 2, 9)


def decay(x):
    return x[0] * jnp.exp(-x[1] * TIME)


@pytest.mark.parametrize("optimiser", OPTIMISERS.values(), ids=OPTIMISERS)
def test_rosenbrock_free_bounded_and_broken_in_one_batch(optimiser):
    def fit(a, upper):
        def residuals(x):
            return jnp.stack([10 * (x[1] - x[0] ** 2), a - x[0]])

        return least_squares(residuals, jnp.array([-1.2, 1.0]), upper=jnp.stack([upper, 9.0]), optimiser=optimiser)

    result = jax.jit(jax.vmap(fit))(jnp.array([1.0, 1.0, jnp.nan]), jnp.array([9.0, 0.5, 9.0]))
    # The valley floor is y = x^2, and falls toward x = a.
    np.testing.assert_allclose(result.x[:2], [[1, 1], [0.5, 0.25]], atol=1e-3)
    assert result.converged.tolist() == [True, True, False]


def test_running_out_of_iterations_is_not_convergence():
    fit = least_squares(lambda x: decay(x) - decay([5, 3]), jnp.ones(2), optimiser=LevenbergMarquardt(max_iterations=2))
    assert not fit.converged


def test_a_distant_minimum_is_not_mistaken_for_a_flat_cost():
    fit = least_squares(lambda x: 1e-3 * (x - 1e5), jnp.zeros(1))
    assert fit.converged
    np.testing.assert_allclose(fit.x, 1e5, atol=20)  # 0.02 of a standard deviation


def test_a_step_into_nan_is_taken_back():
    fit = least_squares(lambda x: 100 * (jnp.sqrt(x) - 0.1), jnp.ones(1))
    assert fit.converged
    np.testing.assert_allclose(fit.x, 0.01, rtol=3e-3)


def test_single_precision():
    measured = decay([2, 0.7]).astype(jnp.float32)
    fit = least_squares(lambda x: 100 * (decay(x).astype(x.dtype) - measured), jnp.ones(2, jnp.float32))
    assert fit.converged and fit.x.dtype == jnp.float32
    np.testing.assert_allclose(fit.x, [2, 0.7], rtol=1e-3)


@pytest.mark.parametrize("differentiate", [jax.jacfwd, jax.jacrev])
def test_the_solution_is_differentiable_in_the_measurement(differentiate):
    @jax.jit
    def retrieve(measured):
        return least_squares(lambda x: decay(x) - measured, jnp.ones(2), optimiser=LevenbergMarquardt(atol=1e-22)).x

    measured = decay([2, 0.7])
    central = [(retrieve(measured + step) - retrieve(measured - step)) / 2e-4 for step in 1e-4 * np.eye(TIME.size)]
    np.testing.assert_allclose(differentiate(retrieve)(measured), np.transpose(central), atol=1e-5)


class Diagonal(NamedTuple):
    """A Jacobian that is never a matrix."""

    entries: jax.Array

    def apply(self, step):
        return (self.entries * step).ravel()

    def transpose_apply(self, residuals):
        return self.entries * residuals.reshape(self.entries.shape)

    def solve(self, right, damping):
        return right / (self.entries**2 + damping)


def test_a_structured_and_inexact_jacobian_still_finds_the_exact_solution():
    target = jnp.arange(1.0, 7.0).reshape(2, 3)
    fit = least_squares(
        lambda x: 1e3 * (jnp.exp(x) - target).ravel(),
        jnp.zeros((2, 3)),
        jacobian=lambda x: Diagonal(1.1e3 * jnp.exp(x)),
    )
    assert fit.converged
    np.testing.assert_allclose(fit.x, np.log(target), atol=1e-4)
