import numpy as np
import pytest
import xarray as xr

from jaxret._shipped import TABLES
from jaxret.rt import harmonics
from luts import grid
from luts.mie import mie
from luts.scattering import Scattering
from luts.spheres import sphere_cell
from luts.table import greek_coefficients, hat_mean
from luts.wigner import wigner_d


# Printed by miepython 3.3.0 (S. Prahl): Qext, Qsca, and the phase function at 0, 90 and 170 degrees.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "extinction", "scattering", "f11"),
    [
        (0.025, 4.985331536e-04, 9.015077553e-08, [1.50044271, 0.74999999, 1.47695407]),
        (3.0, 3.363057192, 3.226580356, [10.31703558, 0.14685502, 0.12459466]),
        (300.0, 2.044189786, 1.115953943, [84320.026, 0.0452115239, 0.0358552442]),
    ],
)
def test_agrees_with_another_mie_code(x, extinction, scattering, f11):
    sphere = mie(x, np.array([1.5 + 0.01j]), np.radians([0, 90, 170]))[0]
    assert (sphere.extinction, sphere.scattering) == pytest.approx((extinction, scattering), rel=1e-7)
    assert sphere.matrix[0] / sphere.scattering == pytest.approx(f11, rel=1e-5)


def test_wigner_recurrence_agrees_with_the_jacobi_form():
    angles = np.linspace(0, np.pi, 7)
    for n in -2, -1, 0, 1, 2:
        expected = [[harmonics.wigner_d(degree, m, n, angles) for m in range(6)] for degree in range(40)]
        np.testing.assert_allclose(wigner_d(39, np.arange(6), n, angles), expected, atol=1e-12)


def test_a_tiny_sphere_has_rayleigh_coefficients():
    sphere = mie(0.005, np.array([1.5 + 0j]), grid.FINE_ANGLES_RAD)[0]
    expected = np.zeros((grid.MOMENTS, 4))
    expected[0, 0], expected[2] = 1, [0.5, 3, 0, -np.sqrt(6) / 2]
    np.testing.assert_allclose(greek_coefficients(sphere.matrix / sphere.scattering), expected, atol=1e-4)


def test_fine_angles_give_the_moments_of_the_largest_spheres():
    """Against Gauss quadrature of a degree that is exact. Some absorption stands in for the average over sizes."""
    index, (cosines, weights) = np.array([1.5 + 0.005j]), np.polynomial.legendre.leggauss(1100)
    exact, ours = (mie(1000.0, index, angles)[0] for angles in (np.arccos(cosines), grid.FINE_ANGLES_RAD))
    expected = wigner_d(32, 0, 0, np.arccos(cosines)) @ (weights * exact.matrix[0]) / (2 * exact.scattering)
    moments = greek_coefficients(ours.matrix / ours.scattering)[:, 0] / (2 * np.arange(33) + 1)
    np.testing.assert_allclose(moments, expected, atol=2e-4)


def test_the_shipped_table_is_what_this_code_builds():
    with xr.open_dataset(TABLES / "sphere.nc") as table:
        shipped = table[["scattering", "absorption", "f11"]].isel(n=11, size_parameter=18).load()
    mean = hat_mean({cell: Scattering(**sphere_cell(cell, shipped.n.values[None])) for cell in (17, 18)}, 18)[0]
    np.testing.assert_allclose(shipped.scattering, mean.scattering, rtol=1e-6)
    np.testing.assert_allclose(shipped.absorption, mean.absorption, rtol=1e-6)
    np.testing.assert_allclose(shipped.f11, mean.matrix[:, 0, grid.STORED_ANGLES] / mean.scattering[:, None], rtol=2e-4)
