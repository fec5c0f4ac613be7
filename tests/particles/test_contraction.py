"""Each short cut through the kernel tables gives what `bulk_optics` does, and so do its derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from jaxret.particles import AERONET_RADII_UM, Binned, Lognormal, bulk_optics, load_kernels
from jaxret.particles.bins import bin_optics, on_bins
from jaxret.particles.bulk import optics_of_many_rows
from jaxret.particles.sizes import excess_of_each_bin
from jaxret.particles.tables import load_needed
from jaxret.particles.weights import size_weights

DVDLNR = 0.02 + np.sin(np.linspace(0, 6, 22)) ** 2


@pytest.fixture(scope="module")
def kernels():
    return load_kernels("dubovik", moments=3)


def numbers(optics):
    return jnp.append(optics.extinction, optics.greek)


@given(st.floats(-6, 4))
def test_the_excess_of_bins_is_its_integral(log_radius):
    nodes = np.log([0.05, 0.08, 0.3, 1.0, 1.1, 15])
    values = np.array([0.3, 1.0, 0.0, 2.0, 0.5, 0.7])
    expected, _ = quad(
        lambda x: np.interp(x, nodes, values) * max(x - log_radius, 0), *nodes[[0, -1]], points=[*nodes, log_radius]
    )
    got = values @ excess_of_each_bin(np.exp(nodes), np.array([log_radius]))
    np.testing.assert_allclose(got, expected, atol=1e-10)


def test_second_derivatives_follow_finite_differences(kernels):
    def ssa(x):
        size = Lognormal(jnp.stack([0.1, x[0]]), jnp.stack([0.15, x[1]]), x[2], max_radius_um=x[3])
        return bulk_optics(kernels, size, *x[4:]).ssa

    x = np.array([0.8, 2.0, 0.6, 9.0, 440, 1.52, 0.004, 0.3])
    direction = x * np.array([1, -1, 0.5, 2, 1, 0.1, 3, -2])
    both = jax.jit(lambda x: jax.jvp(jax.value_and_grad(ssa), (x,), (direction,)))
    (_, gradient), (_, curvature) = both(x)
    ahead, behind = (both(x + step * direction)[0] for step in (1e-6, -1e-6))
    np.testing.assert_allclose(gradient @ direction, (ahead[0] - behind[0]) / 2e-6, rtol=1e-6)
    np.testing.assert_allclose(curvature, (ahead[1] - behind[1]) / 2e-6, rtol=1e-5)


def test_a_long_run_s_look_up_gives_the_same_optics_and_derivatives(kernels):
    def in_one_pass(inputs, k):
        dvdlnr, nm, n, fraction = inputs
        return optics_of_many_rows(kernels, size_weights(kernels, Binned(dvdlnr), nm, fraction), n, k).ssa

    def alone(inputs, k):
        dvdlnr, nm, n, fraction = inputs
        return bulk_optics(kernels, Binned(dvdlnr), nm, n, k, fraction).ssa

    kernels = jax.device_put(kernels)
    inputs, k = (DVDLNR, 380.0, 1.49, 0.4), np.array([0, 0.003, 0.6, 0.7])
    got, expected = (
        jax.jit(jax.vmap(jax.value_and_grad(f, (0, 1)), (None, 0)))(inputs, k) for f in (in_one_pass, alone)
    )
    assert np.isnan(got[0]).tolist() == [False, False, False, True]
    for ours, theirs in zip(jax.tree.leaves(got), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours[:3], theirs[:3], rtol=1e-9, atol=1e-12)


def test_tables_on_bins_give_the_same_optics_and_jacobian(kernels):
    nm, x = np.array([440.0, 1020.0]), np.r_[DVDLNR[7:], 1.47, 0.002, 0.3]

    def contracted(band, x):
        return numbers(bin_optics(band, x[:-3], *x[-3:]))

    def whole(nm, x):
        return numbers(bulk_optics(kernels, Binned(jnp.pad(x[:-3], (7, 0))), nm, *x[-3:]))

    def with_jacobian(function, bands):
        return jax.jit(jax.vmap(lambda band: (function(band, x), jax.jacfwd(function, 1)(band, x))))(bands)

    got, expected = with_jacobian(contracted, on_bins(kernels, nm, slice(7, None))), with_jacobian(whole, nm)
    for ours, theirs in zip(got, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_tables_on_bins_refuse_other_sizes(kernels):
    with pytest.raises(ValueError, match="only bin_optics"):
        bulk_optics(on_bins(kernels, 500.0), Binned(DVDLNR), 500.0, 1.5, 0.01)


def test_trimmed_tables_give_the_same_optics_or_none():
    whole = load_kernels("sphere", moments=3, stokes=3, phase=True)
    trimmed = load_needed("sphere", "aeronet", 3, 3, True, from_deg=50, wavelength_nm=[340, 440])
    assert trimmed.sphere.coefficients.size < whole.sphere.coefficients.size / 3
    for nm in 340.0, 440.0:
        got, expected = (bulk_optics(tables, Binned(DVDLNR), nm, 1.5, 0.003) for tables in (trimmed, whole))
        kept = np.isin(expected.angle_deg, got.angle_deg)
        np.testing.assert_allclose(numbers(got), numbers(expected), rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(got.phase, expected.phase[kept, :2], rtol=1e-9, atol=1e-12)
    for nm in 200.0, 2000.0:
        assert np.isnan(bulk_optics(trimmed, Binned(DVDLNR), nm, 1.5, 0.003).extinction)


def test_single_precision_stays_single_and_close():
    trimmed = load_needed("omi", "aeronet", 3, wavelength_nm=440)
    inputs = trimmed, Binned(DVDLNR, AERONET_RADII_UM), 440.0, 1.5, 0.003, 0.3
    single = bulk_optics(*jax.tree.map(np.float32, inputs))
    assert single.greek.dtype == np.float32
    np.testing.assert_allclose(numbers(single), numbers(bulk_optics(*inputs)), rtol=1e-4)
