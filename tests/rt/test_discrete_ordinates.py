"""The discrete-ordinate solver against conservation laws, limits and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers, SingleScattering
from jaxret.rt.beam import slant_depth
from jaxret.rt.harmonics import quadrature

SOLVER = DiscreteOrdinates(streams=4, stokes=3)
NODE_DEG = float(np.degrees(np.arccos(quadrature(4)[0][1])))
ORDER = np.arange(9)[:, None]
GREEK = (2 * ORDER + 1) * 0.6**ORDER * np.where(ORDER < 2, [1, 0, 0, 0], [1, 1.1, 0.9, -0.2])


def three_layers(depth, ssa):
    """The middle one is empty."""
    shares = np.array([0.3, 0, 0.7], depth.dtype)
    return Layers(depth * shares, ssa * jnp.ones_like(shares), np.stack([GREEK] * 3).astype(depth.dtype))


def _almucantar(x):
    depth, ssa, albedo, sza = x
    return SOLVER.radiance(
        three_layers(depth, ssa), Lambertian(albedo), sza, sza, np.array([0, 70.0]), "bottom"
    ).ravel()


@jax.jit
def fluxes(x):
    return SOLVER.fluxes(three_layers(x[0], x[1]), Lambertian(x[2]), x[3])


@jax.jit
def almucantar_and_jacobian(x):
    return jax.jacrev(lambda x: (_almucantar(x),) * 2, has_aux=True)(x)[::-1]


@jax.jit
def from_above(x, vza, raa):
    return SOLVER.radiance(three_layers(x[0], x[1]), Lambertian(x[2]), x[3], vza, raa)[0]


depths, fractions, angles = st.floats(-9, 3).map(lambda x: 10**x), st.floats(0, 1), st.floats(0, 88)


@given(depths, fractions, angles)
def test_a_clear_atmosphere_conserves_energy(depth, albedo, sza):
    flux = fluxes(np.array([depth, 1, albedo, sza]))
    net = flux.direct + flux.down - flux.up
    np.testing.assert_allclose(net, net[0], atol=1e-6)
    np.testing.assert_allclose(flux.up[-1], albedo * (flux.direct + flux.down)[-1], atol=1e-6)


@given(depths, fractions, angles)
def test_a_black_atmosphere_follows_beers_law(depth, albedo, sza):
    flux, mu0 = fluxes(np.array([depth, 0, albedo, sza])), np.cos(np.radians(sza))
    np.testing.assert_allclose(flux.direct[-1], mu0 * np.exp(-depth / mu0), atol=1e-12)
    np.testing.assert_allclose(flux.down, 0, atol=1e-12)


@given(depths, fractions, fractions, angles, angles, st.floats(0, 360))
def test_reflectance_is_reciprocal(depth, ssa, albedo, one, other, raa):
    there, back = (
        from_above(np.array([depth, ssa, albedo, sza]), vza, raa)[0] / np.cos(np.radians(sza))
        for sza, vza in ((one, other), (other, one))
    )
    np.testing.assert_allclose(there, back, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("sza", [0, 40, NODE_DEG, 85])
@pytest.mark.parametrize("scene", [(1, 1, 1), (0, 0.9, 0.1), (1e-9, 0.9, 0), (100, 1, 0.3), (1e6, 0.5, 0), (1, 0, 0.2)])
def test_corners_have_finite_values_and_derivatives(scene, sza):
    values, jacobian = almucantar_and_jacobian(np.array([*scene, sza], float))
    assert np.isfinite(values).all()
    assert np.isfinite(jacobian).all()


@pytest.mark.parametrize(
    "point", [(0.7, 0.92, 0.15, 40), (0.7, 1, 0, NODE_DEG), (0.3, 0, 0.2, 0), (30, 0.999, 0.3, 60)]
)
def test_derivatives_match_central_differences(point):
    x = np.array(point, float)
    ahead, behind = (
        np.stack([almucantar_and_jacobian(x + step)[0] for step in s * np.eye(4)], 1) for s in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(almucantar_and_jacobian(x)[1], (ahead - behind) / 2e-5, rtol=1e-4, atol=1e-8)


def test_a_thick_scene_changes_no_other_in_its_batch():
    batch = np.array([[0.5, 0.9, 0.1, 30], [500, 1, 0.1, 30], [np.nan, 1, 0.1, 30]])
    together = jax.jit(jax.vmap(lambda x: fluxes(x).down))(batch)
    np.testing.assert_allclose(together[:2], [fluxes(x).down for x in batch[:2]], rtol=1e-9)


def test_a_thin_atmosphere_scatters_once():
    x = np.array([1e-5, 0.9, 0, 53])
    once = SingleScattering(stokes=3).radiance(three_layers(x[0], x[1]), Lambertian(0.0), 53.0, 37.0, 60.0)
    np.testing.assert_allclose(from_above(x, 37.0, 60.0), once[0], rtol=1e-3)


def test_night_is_not_a_number():
    assert np.isnan(fluxes(np.array([1, 0.9, 0.1, 95])).up).all()


def test_single_precision_holds():
    x = np.array([1.2, 0.95, 0.1, 50])
    with jax.enable_x64(False):
        single = fluxes(x.astype("float32")).down
    assert single.dtype == "float32"
    np.testing.assert_allclose(single, fluxes(x).down, atol=2e-5)


def test_a_level_inside_sees_what_the_top_would_under_a_clear_sky():
    layers = Layers(np.array([0, 0.5]), np.array([1, 0.9]), np.stack([GREEK[:, 0]] * 2))
    top, inside = (DiscreteOrdinates(2).radiance(layers, Lambertian(0.2), 30.0, 50.0, 10.0, at) for at in ("top", 1))
    np.testing.assert_allclose(inside, top)


def test_spherical_beam_against_integration_along_the_ray():
    levels, depth, mu0 = np.array([30.0, 10, 0]), np.array([0.2, 0.5]), np.cos(np.radians(85))

    def extinction(distance):
        radius_km = 6371.0  # the Earth's mean radius (IUGG)
        height = np.sqrt(radius_km**2 + distance**2 + 2 * radius_km * distance * mu0) - radius_km
        return 0.05 if height < 10 else 0.01 if height < 30 else 0

    layers = Layers(depth, np.ones(2), np.ones((2, 1)), level_km=levels)
    assert slant_depth(layers, depth, mu0, True)[-1] == pytest.approx(quad(extinction, 0, 400, limit=200)[0], rel=1e-5)


def test_aureole_of_a_peaked_phase_function_needs_few_streams():
    # With 64 streams the peak is all but resolved. Without the correction, 8 streams are 20 % too bright at 3 degrees.
    order = np.arange(160)
    layers = Layers(np.ones(1), np.full(1, 0.95), ((2 * order + 1) * (0.5 * 0.93**order + 0.5 * 0.6**order))[None])
    few, many = (
        DiscreteOrdinates(streams).radiance(layers, Lambertian(0.1), 50.0, 50.0, np.array([4.0, 8, 15, 30]), "bottom")
        for streams in (8, 64)
    )
    np.testing.assert_allclose(few, many, rtol=0.02)


@pytest.mark.parametrize("settings", [{"streams": 7}, {"stokes": 4}, {"modes": 0}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        DiscreteOrdinates(**settings)


def test_layers_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match=r"\(2,\), \(3,\)"):
        SOLVER.fluxes(Layers(np.ones(2), np.ones(3), np.ones((2, 5))), Lambertian(0.1), 30.0)


def test_the_azimuthal_mean_alone_is_the_mean_of_all_modes():
    layers, azimuths = three_layers(np.array(0.8), 0.9), np.arange(0, 360, 45.0)
    alone, whole = (
        DiscreteOrdinates(4, 3, modes=modes, doubling=False).radiance(layers, Lambertian(0.2), 50.0, 30.0, azimuths)
        for modes in (1, 4)
    )
    np.testing.assert_allclose(alone.mean(axis=0), whole.mean(axis=0), rtol=1e-9, atol=1e-15)
