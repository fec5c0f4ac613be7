"""The solvers' own derivative rule against central differences, in both modes and to second order."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxret.rt import Combined, CoxMunk, DiscreteOrdinates, Lambertian, Layers, Maignan, RossLi, TwoStream

ORDER = np.arange(5)[:, None]
POLARISING = np.where(ORDER < 2, [1, 0, 0, 0], [1, 1.1, 0.9, -0.2])


def layers_of(x):
    """Three unlike layers from their total depth, SSA and asymmetry."""
    shares, ssa = (np.array(values, x.dtype) for values in ([0.1, 0.7, 0.2], [1, 0.97, 0.9]))
    greek = ((2 * ORDER + 1) * POLARISING).astype(x.dtype) * x[2] ** ORDER.astype(x.dtype)
    return Layers(x[0] * shares, x[1] * ssa, jnp.stack([greek] * 3))


def differences(function, x, step=1e-5):
    """Central differences, with the input as the last axis."""
    return np.stack([function(x + dx) - function(x - dx) for dx in step * np.eye(len(x))], axis=-1) / (2 * step)


def with_jacobian(function, transform):
    return jax.jit(lambda x: transform(lambda x: (function(x),) * 2, has_aux=True)(x)[::-1])


def assert_slopes_hold(both, x):
    expected = differences(lambda x: both(x)[0], x)
    np.testing.assert_allclose(both(x)[1], expected, rtol=1e-5, atol=1e-8)


def from_an_aircraft(x):
    coast = Combined((RossLi(x[3], x[3] / 2, 0.02), Maignan(10 * x[3]), CoxMunk(30 * x[3], 0.01)), (0.6, 0.6, 0.4))
    solver = DiscreteOrdinates(4, stokes=3, modes=2)
    return solver.radiance(layers_of(x), coast, x[4], x[5] * np.array([1, 0.3]), np.array([40.0, 150]), at=1)


aircraft_forward = with_jacobian(from_an_aircraft, jax.jacfwd)


@pytest.mark.slow
@given(st.sampled_from([0.01, 0.6, 5, 60]), st.floats(0.5, 1), st.floats(0.1, 0.8), st.floats(5, 80), st.floats(5, 70))
def test_forward_mode_from_inside_over_land_and_sea(depth, ssa, asymmetry, sza, vza):
    assert_slopes_hold(aircraft_forward, np.array([depth, ssa, asymmetry, 0.2, sza, vza]))


def all_fluxes(solver, x):
    return jnp.stack(solver.fluxes(layers_of(x), Lambertian(x[3]), x[4]))


def test_reverse_mode_of_a_batch_of_thin_and_thick_scenes():
    batch = np.array([[depth, 0.98, 0.6, 0.3, 50] for depth in (0.5, 8, 200)])
    both = jax.jit(jax.vmap(with_jacobian(partial(all_fluxes, DiscreteOrdinates(4)), jax.jacrev)))
    expected = differences(lambda dx: both(batch + dx)[0], np.zeros(5))
    np.testing.assert_allclose(both(batch)[1], expected, rtol=1e-5, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("outer", [jax.jacfwd, pytest.param(jax.jacrev, marks=pytest.mark.slow)])
def test_second_derivatives_of_thin_and_thick_layers(outer):
    gradient = jax.grad(lambda x: all_fluxes(TwoStream(), x)[2, 0])
    both = with_jacobian(gradient, outer)
    for depth in 0.8, 90:
        assert_slopes_hold(both, np.array([depth, 0.99, 0.6, 0.3, 50]))


def from_above(streams, x):
    solver = DiscreteOrdinates(streams, modes=2, doubling=False)
    return solver.radiance(layers_of(x), Lambertian(x[3]), x[4], x[5], 60.0)[0, 0]


def test_large_matrices_give_what_small_ones_do():
    x = np.array([0.2, 0.9, 0.5, 0.2, 50, 30])
    large, small = (jax.jit(jax.value_and_grad(partial(from_above, streams))) for streams in (40, 20))
    np.testing.assert_allclose(np.hstack(large(x)), np.hstack(small(x)), rtol=2e-4)
    assert_slopes_hold(large, x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transform", "views", "at"), [(jax.jacrev, [1, 0.3, 0.6], "top"), (jax.jacfwd, [1], "bottom")]
)
def test_large_polarised_matrices_with_many_views_and_with_one(transform, views, at):
    def stokes(x):
        solver = DiscreteOrdinates(14, stokes=3, modes=3)
        return solver.radiance(layers_of(x), RossLi(x[3], x[3] / 2, 0.02), x[4], x[5] * np.array(views), 60.0, at=at)

    both = with_jacobian(stokes, transform)
    for depth in 0.3, 5:  # the second needs doubling
        assert_slopes_hold(both, np.array([depth, 0.95, 0.6, 0.2, 50, 30]))


def test_gradient_in_single_precision_and_without_library_calls_on_a_gpu():
    x = np.array([1.5, 0.95, 0.6, 0.1, 50])
    both = with_jacobian(lambda x: all_fluxes(DiscreteOrdinates(8), x)[1, -1], jax.jacrev)
    with jax.enable_x64(False):
        traced = both.trace(x.astype("float32"))
        single = both(x.astype("float32"))[1]
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    assert single.dtype == "float32"
    value = jax.jit(partial(all_fluxes, DiscreteOrdinates(8)))
    np.testing.assert_allclose(single, differences(lambda x: value(x)[1, -1], x), rtol=1e-3)
