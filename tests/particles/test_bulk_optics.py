"""Kernel integration against limits, quadrature and finite differences."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxret.errors import InputError
from jaxret.particles import AERONET_RADII_UM, Binned, Lognormal, bulk_optics, load_kernels
from jaxret.rt.phase import spline_weights

DUST = Lognormal(np.array([0.05, 1.0]), np.array([0.15, 2.0]), np.array([0.45, 0.6]))


@pytest.fixture(scope="module")
def kernels():
    return jax.device_put(load_kernels("dubovik", moments=5))


def test_small_spheres_follow_rayleighs_law(kernels):
    # Bohren and Huffman (1983), section 5.2: per volume, 3 k Im(L) is absorbed and 2 k^4 r^3 |L|^2 scattered.
    index, wavenumber, radius, sigma = 1.53 + 0.02j, 2 * np.pi / 2.0, 0.02, 0.3
    lorentz = (index**2 - 1) / (index**2 + 2)
    optics = bulk_optics(kernels, Lognormal(1.0, radius, sigma, 0.001), 2000.0, index.real, index.imag)
    assert optics.extinction - optics.scattering == pytest.approx(3 * wavenumber * lorentz.imag, rel=0.01)
    mean_cube = radius**3 * np.exp(4.5 * sigma**2)
    assert optics.scattering == pytest.approx(2 * wavenumber**4 * mean_cube * abs(lorentz) ** 2, rel=0.01)


def test_spheres_past_the_table_remove_twice_their_area(kernels):
    radius, sigma = 100.0, 0.4
    optics = bulk_optics(kernels, Lognormal(1.0, radius, sigma, 1, 1000), 400.0, 1.53, 0.01)
    assert optics.extinction == pytest.approx(2 * 0.75 / radius * np.exp(sigma**2 / 2), rel=0.02)


def test_fine_bins_give_what_the_lognormal_does(kernels):
    radii = np.geomspace(0.05, 15, 400)
    modes = np.exp(-(np.log(radii[:, None] / DUST.radius_um) ** 2) / (2 * DUST.sigma**2))
    binned = Binned(modes @ (DUST.volume / DUST.sigma) / np.sqrt(2 * np.pi), radii)
    got, expected = (bulk_optics(kernels, size, 500.0, 1.5, 0.003, 0.3) for size in (binned, DUST))
    np.testing.assert_allclose(got.greek, expected.greek, rtol=2e-4)


@given(st.floats(300, 2800), st.floats(1.33, 1.7), st.floats(0, 0.5), st.floats(0, 1))
def test_optics_are_physical(kernels, wavelength, n, k, fraction):
    optics = bulk_optics(kernels, DUST, wavelength, n, k, fraction)
    assert 0.2 < optics.ssa <= 1 + 1e-9
    assert 0 < optics.asymmetry < 1
    assert k > 0 or optics.ssa == pytest.approx(1)


def test_derivatives_are_continuous_across_the_tables_nodes(kernels):
    def ssa(x):
        return bulk_optics(kernels, Lognormal(1.0, x[2], 0.5), x[3], x[0], x[1], x[4]).ssa

    table = kernels.sphere
    n_node = np.linspace(*table.grid.n_range, table.coefficients.shape[0] - 2)[8]
    k_node = 0.001 * np.sinh(
        np.linspace(0, np.arcsinh(table.grid.k_range[1] / 0.001), table.coefficients.shape[1] - 2)[3]
    )
    x = np.array([n_node, k_node, 1.5, 440, 0.5])
    both = jax.jit(jax.value_and_grad(ssa))
    np.testing.assert_allclose(both(x * (1 + 1e-9))[1], both(x * (1 - 1e-9))[1], rtol=1e-5)
    differences = [(both(x + step)[0] - both(x - step)[0]) / (2 * step.sum()) for step in np.diag(1e-5 * x)]
    np.testing.assert_allclose(both(x)[1], differences, rtol=1e-5)


def test_each_mode_can_have_its_own_shape(kernels):
    fine, coarse = (DUST.scaled(np.array(only)) for only in ([1.0, 0], [0, 1.0]))
    apart = bulk_optics(kernels, fine, 500.0, 1.5, 0.003, 1.0) + bulk_optics(kernels, coarse, 500.0, 1.5, 0.003, 0.0)
    np.testing.assert_allclose(bulk_optics(kernels, DUST, 500.0, 1.5, 0.003, np.array([1.0, 0])).greek, apart.greek)


@pytest.mark.parametrize("index", [(1.1, 0.01), (2.5, 0.01), (1.5, -0.001), (1.5, 2.0)])
def test_an_index_outside_the_table_is_not_extrapolated(kernels, index):
    assert not kernels.covers(*index)
    assert np.isnan(bulk_optics(kernels, DUST, 500.0, *index, 0.5).extinction)


@pytest.mark.parametrize("angle", [2.0, 93.3, 147.1, 179.5])
def test_the_phase_matrix_near_one_angle(angle):
    kernels, size = load_kernels("sphere", moments=3, stokes=3, phase=True), Binned(AERONET_RADII_UM**0.3)
    whole, near = (bulk_optics(kernels, size, 500.0, 1.5, 0.003, near_angle_deg=x) for x in (None, angle))
    weights = spline_weights(whole.angle_deg, np.radians([angle]))[0]
    np.testing.assert_allclose(weights @ near.phase, weights @ whole.phase, atol=2e-4 * weights @ whole.phase[:, 0])


def test_a_file_that_is_no_table_is_named(tmp_path):
    (path := tmp_path / "notes.nc").write_text("not a table")
    with pytest.raises(InputError, match=r"notes\.nc is not a jaxret kernel table"):
        load_kernels(path)
    with pytest.raises(InputError, match="cube is neither"):
        load_kernels("cube")


def test_derivatives_keep_their_places_under_nested_vmaps():
    kernels, volumes, indices = load_kernels("sphere", moments=2), np.array([0.1, 0.3]), np.array([1.4, 1.6])

    def extinction(scale):
        def one(volume, n):
            return bulk_optics(kernels, Lognormal(scale * volume, 0.2, 0.5), 500.0, scale * n, 0.01).extinction

        return jax.vmap(jax.vmap(one, (None, 0)), (0, None))(volumes, indices)

    value, slope = jax.jvp(extinction, (1.0,), (1.0,))
    np.testing.assert_allclose(value, extinction(1.0))
    np.testing.assert_allclose(slope, (extinction(1 + 1e-6) - extinction(1 - 1e-6)) / 2e-6, rtol=1e-6)
