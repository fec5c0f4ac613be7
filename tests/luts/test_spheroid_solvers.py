import numpy as np
import pandas as pd
import pytest

from luts import grid
from luts.mie import mie, mie_sums
from luts.spheroids.exact import at_angles, solve_spheroid
from luts.spheroids.rays import Rays, ray_piece
from luts.spheroids.sampling import REAL_INDICES, Shape

ANGLES_DEG = [10, 30, 60, 90, 120, 150, 170, 180]


def solved(axis_ratio, x, index, angles_rad):
    return at_angles(solve_spheroid(axis_ratio, x, np.array([index])), angles_rad)[0]


def rays_of(axis_ratio):
    return Rays(**ray_piece(Shape(axis_ratio, False), 2**13).compute())


@pytest.mark.slow
def test_exact_solver_agrees_with_mishchenkos_t_matrix_code(shared_data):
    for _, case in pd.read_csv(shared_data / "optics/spheroid_single.csv").iterrows():
        ours = solved(case.eps, case.x, case.n + 1j * case.k, np.radians(ANGLES_DEG))
        f11, polarisation, f22 = (case[[f"{name}_{a:03}" for a in ANGLES_DEG]] for name in ("f11", "pol", "f22"))
        np.testing.assert_allclose([ours.extinction, ours.scattering], [case.qext, case.qsca], rtol=1e-4)
        np.testing.assert_allclose(ours.matrix[0] / ours.scattering, f11, rtol=2e-3)
        np.testing.assert_allclose(ours.matrix[1:3] / ours.matrix[0], [-polarisation, f22], atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("x", "index"), [(0.5, 1.75 + 0.6j), (12.0, 1.53 + 0.003j)])
def test_exact_solver_is_mie_theory_at_axis_ratio_one(x, index):
    angles = np.radians(ANGLES_DEG)
    ours, sphere = solved(1.0, x, index, angles), mie(x, np.array([index]), angles)[0]
    assert (ours.scattering, ours.absorption) == pytest.approx((sphere.scattering, sphere.absorption), rel=1e-4)
    np.testing.assert_allclose(ours.matrix / sphere.matrix[0], sphere.matrix / sphere.matrix[0], atol=2e-3)


@pytest.mark.parametrize(("axis_ratio", "x"), [(3, 2.0), (1 / 3, 8.0), (3, 20.0), (1 / 3, 20.0)])
def test_clear_spheroids_scatter_all_that_they_remove(axis_ratio, x):
    ours = solved(axis_ratio, x, 1.75 + 0j, grid.FINE_ANGLES_RAD)
    assert abs(ours.absorption) < 1e-4 * ours.extinction
    assert ours.matrix[0] @ grid.SPHERE_MEAN_WEIGHTS == pytest.approx(ours.scattering, rel=1e-4)
    # Exact backscatter in random orientation has F12 = 0 and F33 = -F22.
    np.testing.assert_allclose(ours.matrix[[1, 3], -1], [0, -ours.matrix[2, -1]], atol=1e-5)


def test_rays_in_a_sphere_approach_mie_theory():
    sizes, index = np.linspace(760, 840, 120), REAL_INDICES[4] + 1j * grid.IMAG_INDICES[:2]
    away_from_caustics = np.searchsorted(grid.FINE_ANGLES_RAD, np.radians([20, 40, 60, 120, 140]))
    waves = mie_sums(sizes, np.full((120, 1), 1 / 120), index, grid.FINE_ANGLES_RAD[away_from_caustics])[:, 0]
    rays = rays_of(1.0).at(800.0)[4, :2]
    np.testing.assert_allclose([rays.extinction, rays.absorption], [waves.extinction, waves.absorption], 0.02, 1e-9)
    # At k = 0: a sphere's rays have one path for each angle, so with absorption the bins of path would show as steps.
    matrix, expected = rays.matrix[0][:, away_from_caustics], waves.matrix[0]
    np.testing.assert_allclose(matrix[0], expected[0], rtol=0.1)
    np.testing.assert_allclose(matrix / matrix[0], expected / expected[0], atol=0.1)


def test_rays_in_a_spheroid_keep_energy_and_cauchys_shadow():
    """Cauchy: the mean shadow of a convex body is a quarter of its surface, here of an oblate spheroid."""
    rays, a, eccentricity = rays_of(2.0), 2 ** (1 / 3), np.sqrt(3) / 2
    shadow = a**2 / 2 * (1 + (1 - eccentricity**2) / eccentricity * np.arctanh(eccentricity))
    assert rays.shadows.sum() == pytest.approx(shadow, rel=1e-4)
    # What does not leave the inside was reflected: 9.18 % of diffuse light for n = 1.5, by Fresnel's formulae.
    assert rays.histogram[4, :, 0].sum() / shadow == pytest.approx(1 - 0.0918, abs=5e-4)
    model = rays.at(100.0)
    np.testing.assert_allclose(model.matrix[:, :, 0] @ grid.SPHERE_MEAN_WEIGHTS, model.scattering, rtol=1e-6)
    assert not model.absorption[:, 0].any()
