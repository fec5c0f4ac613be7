"""Problems against the closed form of linear optimal estimation (Rodgers 2000, equations 2.27, 2.30 and 2.78)."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxret.inverse import LevenbergMarquardt, Measurement, Prior, Problem, Smoothness, Unknown, Unknowns

TIGHT = LevenbergMarquardt(atol=1e-16, rtol=1e-16)


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def test_linear_problem_with_a_gap_matches_the_closed_form():
    random = np.random.default_rng(0)
    kernel, measured = random.normal(size=(6, 5)), random.normal(size=6)
    measured[2] = np.nan

    @jax.jit
    def solve(measured):
        return Problem(
            {"profile": Unknown(jnp.zeros(5))},
            [Measurement(lambda values: kernel @ values["profile"], measured, 0.1)],
            [Smoothness("profile", 2, 0.5), Prior("profile", 1.0, 2.0)],
        ).solve(TIGHT)

    solution = solve(measured)
    present = np.isfinite(measured)
    weighted, second = kernel[present] / 0.1, np.diff(np.eye(5), 2, axis=0) / 0.5
    covariance = np.linalg.inv(weighted.T @ weighted + second.T @ second + np.eye(5) / 4)
    expected = covariance @ (weighted.T @ measured[present] / 0.1 + 1 / 4)
    averaging_kernel = covariance @ weighted.T @ weighted
    np.testing.assert_allclose(solution.values["profile"], expected, atol=1e-7)
    np.testing.assert_allclose(solution.covariance, covariance, atol=1e-12)
    np.testing.assert_allclose(solution.averaging_kernel, averaging_kernel, atol=1e-10)
    np.testing.assert_allclose(solution.degrees_of_freedom["profile"], np.trace(averaging_kernel))
    np.testing.assert_allclose(solution.fitted[0], np.where(present, kernel @ expected, np.nan), atol=1e-6)
    np.testing.assert_allclose(solution.uncertainty(lambda values: values["profile"].sum()), covariance.sum() ** 0.5)
    gain = jax.jacrev(lambda measured: solve(measured).values["profile"])(measured)
    np.testing.assert_allclose(gain[:, present], covariance @ weighted.T / 0.1, atol=1e-9)
    assert not gain[:, 2].any()
    np.testing.assert_allclose(solution.gain, gain, atol=1e-9)
    shift = gain @ np.full(6, 0.3)
    offset = solution.with_systematic(np.full((1, 6), 0.3))
    np.testing.assert_allclose(offset.covariance, covariance + np.outer(shift, shift), atol=1e-9)


def test_two_thirds_of_the_errors_of_a_nonlinear_fit_lie_within_one_sigma():
    time = np.linspace(0, 2000, 12)

    def model(values):
        return values["amount"] * jnp.exp(-time / values["lifetime"])

    def solve(measured):
        unknowns = {"lifetime": Unknown(500.0, lower=1.0, scale=1000.0), "amount": Unknown(1.0, log=True)}
        solution = Problem(unknowns, [Measurement(model, measured, 0.02)]).solve()
        return solution.values, solution.uncertainty(), solution.converged

    truth = {"amount": 3.0, "lifetime": 800.0}
    values, sigma, converged = jax.jit(jax.vmap(solve))(
        model(truth) + np.random.default_rng(1).normal(0, 0.02, (1000, time.size))
    )
    assert converged.all()
    for name, value in truth.items():
        assert np.mean(abs(values[name] - value) < sigma[name]) == pytest.approx(0.683, abs=0.045)  # 3 binomial sigma


def test_a_supplied_jacobian_may_leave_out_unknowns():
    term = Measurement(lambda v: v["a"] ** 2, jnp.array([4.0, 9.0]), 0.5, lambda v: {"a": jnp.diag(2 * v["a"])})
    problem = Problem({"b": Unknown(1.0), "a": Unknown(jnp.array([1.0, 2.0]), log=True, scale=0.3)}, [term])
    x = problem.unknowns.start
    np.testing.assert_allclose(problem.jacobian(x).matrix, jax.jacfwd(problem.residuals)(x))


def test_smoothness_on_an_uneven_coordinate_is_the_derivative():
    coordinate = jnp.array([0.0, 1.0, 1.5, 4.0])
    unknowns = Unknowns({"y": Unknown(3 * coordinate**2)})
    np.testing.assert_allclose(Smoothness("y", 2, 1.0, coordinate).residuals(unknowns, unknowns.start), [6, 6])
