"""The iterative solver against the direct one, which the other tests hold to published tables."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ive

from jaxret.forward.solvers import cheapened
from jaxret.rt import Combined, CoxMunk, DiscreteOrdinates, Iterative, Lambertian, Layers, Maignan, RossLi
from jaxret.rt.transport import fading
from tests.rt.test_derivatives import assert_slopes_hold, with_jacobian

ALONE = Iterative(6, stokes=3, modes=5, pseudo_spherical=True, fallback=False)  # five modes leave a group unfilled
SCALAR = Iterative(4, modes=2)
SHARES = np.array([0.05, 0, *[0.095] * 10])
STATED = 1e-4


def column(depth, ssa, asymmetry):
    """Twelve layers, of which one is empty."""
    order = np.arange(9, dtype=depth.dtype)[:, None]
    greek = (2 * order + 1) * np.where(order < 2, [1, 0, 0, 0], [1, 1.1, 0.9, -0.2]).astype(depth.dtype)
    ssa, level_km = ssa * np.linspace(1, 0.9, 12, dtype=depth.dtype), np.linspace(24, 0, 13)
    return Layers(
        depth * SHARES.astype(depth.dtype), ssa, jnp.stack([greek * asymmetry**order] * 12), level_km=level_km
    )


def radiance(solver, at, x, surface=Lambertian):
    depth, ssa, asymmetry, albedo, sza, vza = x
    views = vza * np.array([1, 0.3], x.dtype), np.array([40, 150.0])
    return solver.radiance(column(depth, ssa, asymmetry), surface(albedo), sza, *views, at)


def coast(albedo):
    return Combined((RossLi(albedo + 0.05, albedo / 2, 0.005), Maignan(4.0), CoxMunk(6.0, 0.01)), (0.6, 0.6, 0.4))


compiled = jax.jit(radiance, static_argnums=(0, 1, 3))
scenes = st.tuples(*(st.floats(*ends) for ends in ((0, 5), (0.6, 1), (0, 0.8), (0, 0.8), (0, 80), (0, 80))))


def assert_agrees(solver, at, x, surface=Lambertian):
    ours, direct = (compiled(each, at, np.array(x, float), surface) for each in (solver, solver.direct))
    assert (abs(ours - direct) <= STATED * direct[:, :1] + 1e-15).all()


@pytest.mark.parametrize(
    ("at", "surface"),
    [("top", coast), *(pytest.param(*case, marks=pytest.mark.slow) for case in [("bottom", coast), (7, Lambertian)])],
)
@given(scenes)
def test_by_itself_it_agrees_up_to_an_optical_depth_of_5_and_a_sun_at_80_degrees(at, surface, x):
    if at != "top" and np.isnan(compiled(ALONE, at, np.array(x), surface)).any():
        # It may refuse a view that gets little of the column's light, and no other.
        assert x[0] / np.cos(np.radians(x[4])) > 3
    else:
        assert_agrees(ALONE, at, x, surface)


REFUSED = {
    "a thick layer": (60, 0.99, 0.6, 0.2, 30, 30),
    "a long path of the beam": (5, 0.9, 0.6, 0.2, 86, 30),
    "a long path of a view": (5, 0.9, 0.6, 0.2, 30, 86),
    "a dark view": (25, 0.5, 0.6, 0.2, 30, 30),
}
PLAIN = 1.5, 0.95, 0.6, 0.2, 50, 30


@pytest.mark.parametrize("x", REFUSED.values(), ids=REFUSED)
def test_what_it_cannot_do_is_not_a_number_without_the_direct_solver(x):
    alone = replace(SCALAR, fallback=False)
    assert np.isnan(compiled(alone, "bottom", np.array(x, float))).all()
    assert_agrees(alone, "bottom", PLAIN)


def test_an_iteration_that_is_cut_short_is_not_a_number():
    assert np.isnan(compiled(replace(SCALAR, fallback=False, max_steps=1), "top", np.array(PLAIN))).all()


@pytest.mark.parametrize("transform", [jax.jacrev, pytest.param(jax.jacfwd, marks=pytest.mark.slow)])
def test_in_a_batch_each_scene_gets_the_solver_that_it_needs_with_its_derivatives(transform):
    batch = np.array([PLAIN, *REFUSED.values()], float)
    ours, direct = (
        jax.jit(jax.vmap(with_jacobian(partial(radiance, solver, "bottom"), transform)))(batch)
        for solver in (SCALAR, SCALAR.direct)
    )
    for own, expected in zip(ours, direct, strict=True):
        np.testing.assert_allclose(own[1:], expected[1:], rtol=1e-9, atol=1e-14)
        assert 1e-12 < abs(own[0] - expected[0]).max() < STATED * abs(expected[0]).max()


@pytest.mark.slow
def test_derivatives_of_polarised_light_over_land_and_sea_match_central_differences():
    both = with_jacobian(lambda x: radiance(replace(ALONE, tolerance=1e-12), 3, x, coast), jax.jacrev)
    assert_slopes_hold(both, np.array(PLAIN, float))


@pytest.mark.slow
def test_second_derivatives_match_central_differences():
    gradient = jax.grad(lambda x: radiance(replace(SCALAR, fallback=False, tolerance=1e-12), "top", x)[0, 0])
    assert_slopes_hold(with_jacobian(gradient, jax.jacfwd), np.array(PLAIN, float))


def test_single_precision_holds_without_library_calls_on_a_gpu():
    alone, x = replace(SCALAR, fallback=False), np.array(PLAIN, "float32")
    with jax.enable_x64(False):
        single, traced = compiled(alone, "bottom", x), compiled.trace(alone, "bottom", x)
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    assert single.dtype == "float32"
    np.testing.assert_allclose(single, compiled(alone, "bottom", np.array(PLAIN, float)), rtol=2e-5)


def test_the_coefficients_of_a_fading_beam_are_bessel_functions():
    half, order = np.logspace(-4, 5, 200), np.arange(12)[:, None]
    # The expansion of a plane wave: equation 10.60.9 of the NIST Digital Library of Mathematical Functions.
    expected = np.sqrt(2 * order + 1) * (-1.0) ** order * np.sqrt(np.pi / 2 / half) * ive(order + 0.5, half)
    np.testing.assert_allclose(jax.jit(fading, static_argnums=1)(2 * half[None], 12)[0], expected, rtol=1e-5)


def test_a_search_is_steered_by_the_direct_solver():
    assert cheapened(Iterative(16, 3), streams=4) == DiscreteOrdinates(4, 3, doubling=False)


@pytest.mark.parametrize("settings", [{"streams": 7}, {"polynomials": 2}, {"tolerance": 0.01}, {"max_steps": 0}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Iterative(**settings)
