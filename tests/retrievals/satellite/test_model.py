"""The public forward model, and other solvers and root finders. Light solvers keep the compilations short."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxret
from jaxret.errors import InputError
from jaxret.inverse import LevenbergMarquardt, NodeSearch
from jaxret.particles import load_kernels
from jaxret.retrievals.satellite import Flag, forward, invert, simulate
from jaxret.retrievals.satellite.model import particles
from jaxret.rt import Iterative, SingleScattering, TwoStream
from tests.retrievals.satellite.scenes import SCENE, SMOKE, dvdlnr, table

ROW = SCENE | SMOKE


@dataclass(frozen=True)
class Valley:
    """A user's solver, with no physics: darkest where the column's absorption optical depth is 0.12."""

    streams: int = 2
    stokes: int = 1

    def radiance(self, layers, surface, sza_deg, vza_deg, raa_deg, at="top"):
        absorption = jnp.sum(layers.optical_depth * (1 - layers.ssa))
        return (0.2 + 5 * (absorption - 0.12) ** 2).reshape(1, 1) * jnp.cos(jnp.radians(sza_deg)) / np.pi


@pytest.mark.slow
def test_two_solutions_are_flagged_with_a_users_solver():
    # k up to 0.056 reaches an AAOD of 0.18, so 0.08 has a twin at 0.16 but 0.02 has none.
    result = jaxret.satellite(table(*(ROW | {"reflectance": 0.2 + 5 * x**2} for x in (0.04, 0.1))), solver=Valley())
    assert result.flag.values.tolist() == [Flag.TWO_SOLUTIONS, Flag.GOOD]
    assert result.aaod.values == pytest.approx([np.nan, 0.02], abs=3e-4, nan_ok=True)


@pytest.mark.slow
def test_the_papers_node_search_with_single_scattering():
    truth = simulate(table(ROW | {"imag_index": 0.013}), solver=SingleScattering())
    result = jaxret.satellite(truth, solver=SingleScattering(), optimiser=NodeSearch(8))
    assert result.ssa.item() == pytest.approx(truth.ssa.item(), abs=1e-3)
    assert "NodeSearch" in result.optimiser


def test_what_cannot_serve_is_refused():
    matchups = table(ROW | {"reflectance": 0.2})
    with pytest.raises(InputError, match="radiance"):
        jaxret.satellite(matchups, solver=TwoStream())
    with pytest.raises(InputError, match="root finder"):
        jaxret.satellite(matchups, optimiser=LevenbergMarquardt())


@pytest.mark.slow
def test_a_script_can_differentiate_the_retrieved_ssa():
    kernels, solver = load_kernels("sphere", moments=3, phase=True), SingleScattering()
    row = ROW | {"reflectance": jax.jit(forward, static_argnums=3)(kernels, ROW, 0.01, solver)}

    def ssa(aod, kernels):
        return invert(kernels, row | {"aod": aod}, solver).ssa

    slopes = jax.jit(jax.vmap(jax.value_and_grad(ssa), (0, None)))
    values, slope = slopes(np.array([0.8, 0.79, 0.81]), kernels)
    assert values[0] == pytest.approx(float(particles(kernels, ROW, 0.01).ssa), abs=1e-6)
    assert slope[0] == pytest.approx(float(values[2] - values[1]) / 0.02, rel=1e-3)


def test_single_precision_and_either_form_of_size_agree():
    kernels = load_kernels("sphere", moments=3, phase=True)
    model = jax.jit(lambda kernels, row, k: forward(kernels, row, k, SingleScattering()))
    binned = SCENE | {"real_index": SMOKE["real_index"], "dvdlnr": dvdlnr(SMOKE)}
    single = model(kernels, jax.tree.map(np.float32, binned), np.float32(0.01))
    assert single.dtype == np.float32
    assert single == pytest.approx(float(model(kernels, ROW, 0.01)), rel=0.01)


def test_mixed_aerosol_has_fine_spheres_and_coarse_spheroids():
    kernels, optics = load_kernels("omi", moments=3, phase=True), jax.jit(particles)

    def phase(**changes):
        return optics(kernels, ROW | {"sphere_fraction": 1.0, "coarse_spheroids": 0.0} | changes, 0.003).greek

    np.testing.assert_allclose(phase(coarse_volume=0.0, coarse_spheroids=1.0), phase(coarse_volume=0.0))
    mixed = phase(fine_volume=0.0, coarse_spheroids=1.0)
    np.testing.assert_allclose(mixed, phase(fine_volume=0.0, sphere_fraction=0.0))
    assert not np.allclose(mixed, phase(fine_volume=0.0), rtol=1e-3)


@pytest.mark.slow
def test_the_iterative_solver_gives_what_the_direct_one_does():
    solver = Iterative(4, stokes=3, modes=3, fallback=False)
    matchups = simulate(table(ROW | {"imag_index": 0.013}), solver=solver.direct)
    ours, direct = (jaxret.satellite(matchups, solver=each) for each in (solver, solver.direct))
    assert ours.flag == Flag.GOOD
    np.testing.assert_allclose(ours.ssa, direct.ssa, atol=1e-4)
    np.testing.assert_allclose(ours.ssa_error, direct.ssa_error, rtol=1e-3, atol=1e-6)
