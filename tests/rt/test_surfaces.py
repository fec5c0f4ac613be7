import jax
import numpy as np
import pytest

from jaxret.rt import Bidirectional, Combined, CoxMunk, DiscreteOrdinates, Lambertian, Layers, Maignan, RossLi

RANDOM = np.random.default_rng(1)
MU_OUT, MU_IN, RAA = RANDOM.uniform(0.2, 1, 50), RANDOM.uniform(0.2, 1, 50), RANDOM.uniform(0, 2 * np.pi, 50)
RAYLEIGH = Layers(np.array([0.4]), np.array([0.95]), np.array([[[1, 0, 0, 0], [0, 0, 0, 0], [0.5, 3, 0, -(1.5**0.5)]]]))
VZA, AZIMUTH = np.array([10.0, 55, 30, 60]), np.array([30.0, 20, 90, 130])
SOLVER = DiscreteOrdinates(streams=16, stokes=3, modes=3)  # molecules scatter into three modes only


def coast(land=1.0, volumetric=0.1, geometric=0.03, polarised=0.0, sea=0.0):
    parts = RossLi(0.2, volumetric, geometric), Maignan(1.0), CoxMunk(8.0, 0.01, 0.004)
    return Combined(parts, (land, polarised, sea))


@jax.jit
def matrix(surface, mu_out, mu_in, raa_rad):
    return surface.matrix(mu_out, mu_in, raa_rad)


def test_ross_li_under_molecules_against_sasktran2():
    # SASKTRAN2 2026.10.1, its MODIS surface, 32 streams, 3 Stokes, SZA 40. Its U has the other sign.
    expected = np.array(
        [
            [0.0576958, -0.0071151, -0.008516],
            [0.0588821, -0.0259753, -0.0131845],
            [0.0621063, 0.0060166, -0.0114406],
            [0.0855978, 0.0035495, -0.016347],
        ]
    )
    np.testing.assert_allclose(SOLVER.radiance(RAYLEIGH, coast(), 40.0, VZA, AZIMUTH), expected * [1, 1, -1], atol=2e-5)


def test_without_its_kernels_ross_li_is_lambertian():
    flat = SOLVER.radiance(RAYLEIGH, coast(volumetric=0.0, geometric=0.0), 40.0, VZA, AZIMUTH)
    np.testing.assert_allclose(flat, SOLVER.radiance(RAYLEIGH, Lambertian(0.2), 40.0, VZA, AZIMUTH), atol=1e-12)


def test_surfaces_are_reciprocal_alone_and_under_an_atmosphere():
    surface = coast(land=0.3, polarised=4.0, sea=0.7)
    np.testing.assert_allclose(matrix(surface, MU_OUT, MU_IN, RAA), matrix(surface, MU_IN, MU_OUT, RAA).mT, atol=1e-12)
    there, back = (
        SOLVER.radiance(RAYLEIGH, surface, sun, np.full(4, view), AZIMUTH)[:, 0] / np.cos(np.radians(sun))
        for sun, view in ((25.0, 55.0), (55.0, 25.0))
    )
    np.testing.assert_allclose(there, back, rtol=1e-6)


def test_facets_polarise_in_the_direction_that_molecules_do():
    mu_out, mu_in, raa = (np.full(50, x) for x in (0.8, 0.6, np.radians(60)))
    i, q, u = matrix(coast(land=0.0, polarised=1.0), mu_out, mu_in, raa)[0, :, 0]
    assert q / u == pytest.approx(0.01664 / 0.89092, rel=1e-3)  # Rayleigh's Q/I and U/I in this geometry
    assert 0 < u < i


def test_light_at_brewsters_angle_is_fully_polarised():
    mu = np.full(50, np.cos(np.arctan(1.5)))
    i, q, _ = matrix(coast(land=0.0, polarised=1.0), mu, mu, np.zeros(50))[0, :, 0]
    fresnel = (1.25 / 3.25) ** 2 / 2
    assert i == pytest.approx(np.exp(-1.5) * fresnel / (8 * mu[0]))
    assert q == pytest.approx(-i)


def test_the_hot_spot_is_the_limit_of_its_surroundings():
    surface, mu = coast(polarised=4.0, sea=1.0), np.linspace(0.3, 1, 50)
    exact, beside = (matrix(surface, mu, mu, np.full(50, np.pi - offset)) for offset in (0, 1e-5))
    np.testing.assert_allclose(exact, beside, atol=1e-4)


def test_a_calm_sea_reflects_as_flat_water():
    zenith, weights = np.polynomial.legendre.leggauss(200)
    zenith, azimuth = (zenith + 1) * np.pi / 4, (np.arange(400) + 0.5) * np.pi / 400
    reflectance = matrix(CoxMunk(0.0), np.cos(zenith)[:, None], np.cos(np.radians(10)), azimuth)[..., 0, 0]
    albedo = (weights * np.pi / 4 * np.sin(2 * zenith)) @ reflectance.mean(axis=1)
    assert albedo == pytest.approx((0.334 / 2.334) ** 2, rel=0.005)  # Fresnel, near normal incidence


def test_each_surfaces_own_fourier_modes_are_those_of_its_matrix():
    surface = coast(land=0.3, polarised=4.0, sea=0.7)
    own, plain = (
        jax.jit(modes, static_argnums=3)(surface, MU_OUT[:3], MU_IN[:2], 5)
        for modes in (Combined.fourier_modes, Bidirectional.fourier_modes)
    )
    np.testing.assert_allclose(own, plain, atol=1e-13)


def test_a_subclass_with_another_matrix_gets_its_fourier_modes():
    class Brighter(RossLi):
        def matrix(self, mu_out, mu_in, raa_rad):
            return 2 * super().matrix(mu_out, mu_in, raa_rad)

    plain, brighter = (
        jax.jit(lambda kind=kind: kind(0.2, 0.1, 0.03).fourier_modes(MU_OUT[:3], MU_IN[:2], 2))()
        for kind in (RossLi, Brighter)
    )
    np.testing.assert_allclose(brighter, 2 * plain, atol=1e-13)
