"""Air, profiles and the layers made from them."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxret.atmosphere import (
    Exponential,
    Gaussian,
    build_layers,
    build_layers_on,
    rayleigh_optical_depth,
    standard_pressure_hpa,
)
from jaxret.atmosphere.molecules import air_above, air_optics, depolarisation, height_under
from jaxret.particles import Optics
from jaxret.rt import DiscreteOrdinates, Lambertian


@pytest.fixture(scope="module")
def smoke():
    return Optics.henyey_greenstein(0.8, 0.85, 0.7, moments=5)


def test_rayleigh_scattering():
    # Bodhaine et al. (1999), equation 30 and its King factors.
    wavelengths = np.array([340.0, 440, 870])
    np.testing.assert_allclose(rayleigh_optical_depth(wavelengths), [0.7125, 0.2426, 0.01513], rtol=5e-4)
    np.testing.assert_allclose(depolarisation(wavelengths), [0.0310, 0.0292, 0.0276], atol=1e-4)


def test_air_polarises_light_at_a_right_angle_as_its_depolarisation_allows():
    # Hansen and Travis (1974), section 2: the degree of polarisation there is (1 - rho) / (1 + rho).
    like = Optics(1.0, 1.0, np.zeros((3, 4)), np.zeros((1, 2)), (90.0,))
    wavelength_nm = jax.numpy.asarray(440.0)
    air, rho = air_optics(wavelength_nm, 1.0, like), depolarisation(wavelength_nm)
    f11, f12 = air.phase[0]
    assert -f12 / f11 == pytest.approx((1 - rho) / (1 + rho))
    assert air.greek[0, 0] - air.greek[2, 0] / 2 == pytest.approx(f11)  # the Legendre series at 90 degrees


def test_pressure_follows_the_us_standard_atmosphere():
    heights, hpa = np.array([1.0, 5, 11, 20]), np.array([898.75, 540.20, 226.32, 54.749])
    np.testing.assert_allclose(1013.25 * air_above(heights), hpa, rtol=1e-4)
    np.testing.assert_allclose(height_under(hpa / 1013.25), heights, rtol=1e-3)
    assert standard_pressure_hpa(1000.0) == pytest.approx(hpa[0], rel=1e-4)


@pytest.mark.parametrize("count", [1, 3, 6])
@given(st.floats(0, 25), st.floats(0.01, 5))
def test_layers_hold_the_whole_column_in_order(smoke, count, height, width):
    layers = build_layers(340.0, smoke, Gaussian(height, width), 900.0, 0.03, 0.01, count=count)
    air = rayleigh_optical_depth(340.0, 900.0)
    assert layers.optical_depth.shape == (count,)
    assert np.sum(layers.optical_depth) == pytest.approx(air + 0.8 + 0.03 + 0.01)
    assert np.dot(layers.optical_depth, layers.ssa) == pytest.approx(air + 0.8 * 0.85)
    assert np.all(np.diff(layers.level_km) <= 1e-9)


@pytest.mark.parametrize("profile", [Gaussian(3.0, 0.5), Gaussian(0.5, 1.0), Exponential(2.0)])
def test_five_layers_give_what_many_do(smoke, profile):
    def light(layers):
        flux = DiscreteOrdinates(4, pseudo_spherical=True).fluxes(layers, Lambertian(0.1), 65.0)
        return flux.up[0], flux.down[-1], flux.direct[-1]

    levels = np.concatenate([np.linspace(80, 11, 40), np.linspace(10, 0, 101)])
    many = jax.jit(build_layers_on)(levels, 340.0, [(smoke, profile)], 1000.0, 0.02)
    np.testing.assert_allclose(light(build_layers(340.0, smoke, profile, 1000.0, 0.02)), light(many), rtol=3e-3)
