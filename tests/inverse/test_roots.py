import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxret.inverse.roots import BracketedNewton, NodeSearch, RootStatus, implicit_root

FINDERS = [(BracketedNewton(), 1e-7), (NodeSearch(nodes=200), 1e-3)]
PROBLEMS = {  # the function, and its inverse
    "exponential": (jnp.exp, np.log),
    "falling": (lambda x: 1 / (x + 5), lambda y: 1 / y - 5),
    "plain Newton diverges": (lambda x: jnp.arctan(3 * x), lambda y: np.tan(y) / 3),
}


def solve(finder, function, targets, start=3.5):
    def one(target):
        return finder.find(lambda x: function(x) - target, -4.0, 4.0, jnp.asarray(start))

    with jax.enable_x64(True):
        return jax.device_get(jax.jit(jax.vmap(one))(jnp.asarray(targets)))


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("finder", "tolerance"), FINDERS)
def test_each_element_finds_its_root_or_says_why_not(finder, tolerance, problem):
    function, inverse = PROBLEMS[problem]
    with jax.enable_x64(True):
        targets = np.array(function(jnp.array([-3.9, -0.3, 0.0, 2.0, 3.99, -4.5, 4.5, np.nan])))
    root = solve(finder, function, targets)
    assert list(root.status) == [0] * 5 + [RootStatus.BELOW, RootStatus.ABOVE, RootStatus.NOT_CONVERGED]
    np.testing.assert_allclose(root.x[:5], inverse(targets[:5]), atol=tolerance)
    assert (np.abs(root.x) <= 4).all()


def test_newton_says_when_it_ran_out_of_steps():
    assert solve(BracketedNewton(max_steps=2), jnp.exp, [0.1]).status == RootStatus.NOT_CONVERGED


def test_node_search_counts_roots_and_takes_one_on_a_node_once():
    assert list(solve(NodeSearch(9), jnp.square, [2.0, 0.0]).status) == [RootStatus.SEVERAL, RootStatus.FOUND]
    np.testing.assert_array_equal(solve(NodeSearch(9), lambda x: x, [-4.0, 1.0, 4.0]), [[-4, 1, 4], [0, 0, 0]])


@pytest.mark.parametrize("finder", [BracketedNewton(), NodeSearch(nodes=400)])
@pytest.mark.parametrize("differentiate", [jax.grad, jax.jacfwd])
def test_derivative_is_that_of_the_solution(finder, differentiate):
    def cube_root(a):
        return implicit_root(finder, lambda x: x**3 - a, 0.1, 4.0, jnp.asarray(1.0)).x

    assert jax.jit(differentiate(cube_root))(8.0) == pytest.approx(1 / 12, rel=1e-3)
    assert jax.jit(differentiate(differentiate(cube_root)))(8.0) == pytest.approx(-1 / 144, rel=1e-3)
