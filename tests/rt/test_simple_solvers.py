"""The two-stream and single-scattering solvers against closed forms."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxret.errors import InputError
from jaxret.rt import Lambertian, Layers, SingleScattering, TwoStream

RAYLEIGH = np.array([[[1, 0, 0, 0], [0, 0, 0, 0], [0.5, 3, 0, -np.sqrt(1.5)]]])
two_stream = jax.jit(TwoStream().fluxes)


@given(st.floats(0.01, 50), st.floats(0, 0.9), st.floats(0.1, 1))
def test_two_stream_reflectance_of_a_clear_layer(depth, g, mu0):
    # Eddington's conservative solution (Meador and Weaver 1980, J. Atmos. Sci. 37, 630), on delta-scaled inputs.
    scaled, scaled_g = depth * (1 - g**2), g / (1 + g)
    gamma1, gamma3 = 0.75 * (1 - scaled_g), (2 - 3 * scaled_g * mu0) / 4
    expected = (gamma1 * scaled + (gamma3 - gamma1 * mu0) * (1 - np.exp(-scaled / mu0))) / (1 + gamma1 * scaled)
    layers = Layers(np.array([depth]), np.ones(1), np.array([[1, 3 * g, 5 * g**2]]))
    flux = two_stream(layers, Lambertian(0.0), np.degrees(np.arccos(mu0)))
    assert flux.up[0] / mu0 == pytest.approx(expected, abs=1e-6)
    assert flux.up[0] + flux.down[1] + flux.direct[1] == pytest.approx(mu0, abs=1e-6)


def test_single_scattering_by_molecules():
    mu0, mu, depth = 0.6, 0.8, 0.1
    cosine = 0.8 * 0.6 * 0.5 - mu0 * mu
    expected = 0.75 * (1 + cosine**2) / (4 * np.pi) * mu0 / (mu0 + mu) * (1 - np.exp(-depth / mu0 - depth / mu))
    layers = Layers(np.array([depth]), np.ones(1), RAYLEIGH)
    got = SingleScattering(3).radiance(layers, Lambertian(0.0), *np.degrees(np.arccos([mu0, mu])), 60.0)
    # Q / I and U / I of a dipole, as in docs/conventions.md.
    np.testing.assert_allclose(got[0] / expected, [1, 0.01664, 0.89092], atol=1e-5)


def test_a_grid_of_angles_gives_what_greek_coefficients_do():
    angles = np.linspace(0, 180, 61)
    cosine = np.cos(np.radians(angles))
    phase = 0.75 * np.stack([1 + cosine**2, cosine**2 - 1], axis=1)[None]
    views = Lambertian(0.1), 40.0, np.array([40.0, 10, 65]), np.array([180.0, 33, 250])
    from_greek = SingleScattering(3).radiance(Layers(np.ones(1), np.ones(1), RAYLEIGH), *views)
    from_grid = SingleScattering(3).radiance(
        Layers(np.ones(1), np.ones(1), RAYLEIGH[:, :1], phase, tuple(angles)), *views
    )
    np.testing.assert_allclose(from_grid, from_greek, atol=1e-7)


def test_each_refuses_what_it_cannot_compute():
    scene = Layers(np.ones(1), np.ones(1), RAYLEIGH), Lambertian(0.1), 30.0
    with pytest.raises(InputError, match="fluxes only"):
        TwoStream().radiance(*scene, 10.0, 20.0)
    with pytest.raises(InputError, match="radiances only"):
        SingleScattering().fluxes(*scene)
