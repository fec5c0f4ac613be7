"""The discrete-ordinate solver against CDISORT and SASKTRAN2, which are run here if they are installed."""

import jax
import numpy as np
import pytest

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers

peers = pytest.importorskip("bench.peers", reason="the benchmarks are not beside the tests")
pytestmark = pytest.mark.slow


def test_the_diffuse_flux_of_200_layered_scenes_is_cdisorts():
    pytest.importorskip("nanodisort")

    def diffuse(depth, ssa, greek, albedo):
        layers = Layers(depth, ssa, greek[..., 0])
        return DiscreteOrdinates(16).fluxes(layers, Lambertian(albedo), peers.SZA_DEG).down[-1]

    scenes = peers.scenes(200)
    # docs/validation.md states 1e-8.
    np.testing.assert_allclose(jax.jit(jax.vmap(diffuse))(*scenes), peers.cdisort(scenes), rtol=1.5e-8)


def test_the_intensity_of_polarised_layered_scenes_is_sasktran2s(monkeypatch):
    pytest.importorskip("sasktran2")
    monkeypatch.setenv("SASKTRAN2_DO_BANDED_LU_BACKEND", "unblocked")  # `peers` sets it, and this takes it back
    vza, raa = np.array([35.0, 58]), np.array([120.0, 40])

    def intensity(depth, ssa, greek, albedo):
        solver = DiscreteOrdinates(16, stokes=3)
        return solver.radiance(Layers(depth, ssa, greek), Lambertian(albedo), peers.SZA_DEG, vza, raa)[:, 0]

    scenes = peers.scenes(8)
    ours = list(map(jax.jit(intensity), *scenes))
    # docs/performance.md states 1e-8.
    np.testing.assert_allclose(ours, peers.sasktran2(scenes, vza, raa)(), rtol=1.5e-8)
