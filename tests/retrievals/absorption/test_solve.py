"""The solve for k on a toy problem whose solution and derivatives have closed forms."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxret.inverse import NodeSearch, RootStatus
from jaxret.retrievals.absorption.solve import differentiable_k, solve_for_k


def particles(_kernels, row, k):
    return SimpleNamespace(ssa=1 / (1 + row["size"] * k))


def model(kernels, row, k):
    return row["aod"] * particles(kernels, row, k).ssa


# The last two are brighter than k = 0 and darker than k = 0.1.
ROWS = {"signal": np.array([0.499, 0.45, 0.3, 0.51, 0.2]), "aod": np.full(5, 0.5), "size": np.full(5, 10.0)}
SSA = (ROWS["signal"] / 0.5)[:3]
K = (1 / SSA - 1) / 10
PROBLEM = {"measured": "signal", "k_max": 0.1, "particles": particles}


@pytest.mark.parametrize(
    "route",
    [
        {},
        {"cheap_model": lambda k: 0.55 / (1 + 8 * k)},
        {"cheap_model": lambda k: k * jnp.nan},
        {"cheap_model": "itself"},
        {"optimiser": NodeSearch(200)},
    ],
    ids=["Newton", "biased start", "useless start", "own start", "nodes"],
)
def test_solution_and_derivatives(route):
    solution = jax.jit(jax.vmap(lambda row: solve_for_k(model, None, row, **PROBLEM, **route)))(ROWS)
    assert list(solution.status) == [0, 0, 0, RootStatus.BELOW, RootStatus.ABOVE]
    assert np.isnan([solution.k[3:], solution.ssa[3:]]).all() and np.isnan(solution.ssa_sensitivity["aod"][4])
    # At k = 0 the SSA is 1, and so is d ln(signal) / d SSA.
    np.testing.assert_allclose(solution.unbounded_ssa, [*solution.ssa[:3], 1 + np.log(0.51 / 0.5), np.nan])
    np.testing.assert_allclose(solution.ssa[:3], SSA, atol=1e-4)
    np.testing.assert_allclose(solution.k[:3], K, atol=2e-5)
    np.testing.assert_allclose(solution.slope[:3], 1 / SSA, rtol=0.02)
    np.testing.assert_allclose(solution.ssa_sensitivity["signal"][:3], 2, rtol=0.02)
    np.testing.assert_allclose(solution.ssa_sensitivity["aod"][:3], -2 * SSA, rtol=0.02)
    # Size changes the k that is found, but not the SSA that the signal demands.
    np.testing.assert_allclose(solution.k_sensitivity["size"][:3], -K / 10, rtol=0.05, atol=2e-5)
    np.testing.assert_allclose(solution.ssa_sensitivity["size"][:3], 0, atol=3e-4)


def test_the_solution_can_be_differentiated():
    row = {name: values[1] for name, values in ROWS.items()}
    gradient = jax.jit(jax.grad(lambda row: differentiable_k(model, None, row, **PROBLEM).ssa))(row)
    assert {name: float(value) for name, value in gradient.items()} == pytest.approx(
        {"signal": 2, "aod": -1.8, "size": 0}, abs=1e-6
    )


def test_a_signal_below_the_least_that_any_k_gives_is_past_the_dark_end():
    def turning(_kernels, row, k):
        return row["aod"] * (0.5 + 100 * (k - 0.07) ** 2)

    rows = ROWS | {"signal": np.array([0.24, 0.2, 0.1, 1e-3, 50.0])}
    for solve in solve_for_k, differentiable_k:
        status = jax.jit(jax.vmap(lambda row, solve=solve: solve(turning, None, row, **PROBLEM).status))(rows)
        assert list(status) == [RootStatus.ABOVE] * 4 + [RootStatus.BELOW]
