"""The experiment of Jethva et al. on shape: dust is simulated as `dubovik` spheroids, and retrieved as others."""

import itertools

import jax
import numpy as np
import pytest

from jaxret.particles import load_kernels
from jaxret.retrievals.mfrsr import forward, invert
from jaxret.retrievals.mfrsr.model import DEFAULT_SOLVER
from tests.retrievals.real_inversions import dusty, inversions

pytestmark = pytest.mark.slow


def test_other_shapes_raise_the_ssa_of_izanas_dust(shared_data, dust):
    dubovik, omi = (load_kernels(shape, moments=DEFAULT_SOLVER.streams + 1) for shape in ("dubovik", "omi"))
    scene = {name: dust[name] for name in ("pressure_hpa", "albedo", "layer_height_km", "layer_width_km")}
    scene |= {"wavelength_nm": 440.0, "aod": 0.5, "sphere_fraction": 0.0}
    scene["dvdlnr"] = dusty(inversions(shared_data, "Izana")).dvdlnr.mean("time").values
    ratio, ssa = jax.jit(forward), jax.jit(lambda kernels, row: invert(kernels, row).ssa)
    rises = []
    for n, sza_deg in (1.47, 45.0), *itertools.product((1.42, 1.5, 1.6), (20.0, 45.0, 65.0)):
        row = scene | {"real_index": n, "sza_deg": sza_deg}
        row["dd_ratio"] = ratio(dubovik, row, 0.0022)
        rises.append(np.array([ssa(omi, row), ssa(dubovik, row | {"sphere_fraction": 1.0})]) - ssa(dubovik, row))
    # With `omi` and with spheres, as docs/validation.md states: the first case, the least and the greatest.
    stated = [[0.008, 0.007], [0.006, 0.001], [0.009, 0.010]]
    np.testing.assert_allclose([rises[0], np.min(rises, axis=0), np.max(rises, axis=0)], stated, atol=0.0007)
