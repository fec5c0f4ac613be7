"""The discrete-ordinate solver against published benchmarks."""

import json
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers

LAYERS, MOMENTS, VIEWS = 30, 400, 10


@partial(jax.jit, static_argnums=0)
def _field(streams, layers, albedo, sza, vza, raa):
    solver = DiscreteOrdinates(streams, stokes=3)
    return [solver.radiance(layers, Lambertian(albedo), sza, vza, raa, at) for at in ("top", "bottom")]


def stokes(depth, ssa, greek, albedo, sza, vza, raa):
    """Upward light at the top and downward at the bottom. Inputs are padded, so that all cases share a compilation."""
    depth, ssa, greek = np.atleast_1d(depth), np.atleast_1d(ssa), np.array(greek, float, ndmin=3)[:, :MOMENTS]
    empty = LAYERS - len(depth)
    greek = np.pad(greek, ((0, empty), (0, MOMENTS - greek.shape[1]), (0, 0)))
    layers = Layers(np.pad(depth * 1.0, (0, empty)), np.pad(ssa * 1.0, (0, empty)), greek)
    angles = (np.resize(np.asarray(x, float), VIEWS) for x in (vza, raa))
    return [np.asarray(x)[: len(vza)] for x in _field(20, layers, float(albedo), float(sza), *angles)]


def rayleigh(depolarisation=0.0):
    anisotropy = 2 * (1 - depolarisation) / (2 + depolarisation)
    greek = np.zeros((MOMENTS, 4))
    greek[0, 0], greek[2] = 1, anisotropy * np.array([0.5, 3, 0, -np.sqrt(1.5)])
    return greek


def zenith(mu):
    return np.degrees(np.arccos(mu))


def test_rayleigh_slab():
    # Natraj, Li and Yung (2009), ApJ 691, 1909: depth 0.5, albedo 0.25, mu0 0.6, irradiance pi; their Q is our -Q.
    up = [[0.26128168, -0.01163485, 0.13836353], [0.24086583, -0.04362366, 0.00258697]]
    down = [[0.25993294, -0.05614308, 0.07098314], [0.13547337, -0.00510895, 0.07168387]]
    got = stokes(0.5, 1, rayleigh(), 0.25, zenith(0.6), zenith([0.4, 0.84]), [60, 120])
    np.testing.assert_allclose(np.pi * np.array(got) * [1, -1, 1], [up, down], atol=1e-5)


def test_aerosol_slab(shared_data):
    # Siewert (2000), JQSRT 64, 227, whose U is our -U. Dropping circular polarisation costs 1e-5.
    slab = json.loads((shared_data / "rt/siewert2000_aerosol_slab.json").read_text())
    rows = np.array(slab["paper_toa"]["rows"])
    greek = np.transpose([slab["greek"][name] for name in ("alpha1", "alpha2", "alpha3", "beta1")])
    top, _ = stokes(slab["tau"], slab["ssa"], greek, 0, zenith(slab["mu0"]), zenith(rows[:, 0]), rows[:, 1])
    np.testing.assert_allclose(np.pi * top * [1, 1, -1], rows[:, 2:], atol=2e-5)


# The limits are the Monte Carlo noise, and for the strongly peaked spheroids the truncation at 20 streams.
@pytest.mark.parametrize(
    ("name", "limit"),
    [("A1a", 2e-3), ("A1b", 2e-3), ("A2", 2e-3), ("A3", 4e-3), ("A4", 2e-2), ("B1", 2e-3), ("B2", 2e-3), ("B3", 2e-2)],
)
def test_iprt_phase_a(shared_data, name, limit):
    # MYSTIC's results in Emde et al. (2015), JQSRT 164, 8. The B cases have 30 layers.
    folder = shared_data / "rt"
    case = next(c for c in json.loads((folder / "iprt_phase_a_inputs.json").read_text())["cases"] if c["case"] == name)
    air, gas, aerosol = (np.array(case[f"tau_{x}"]) for x in ("rayleigh", "absorption", "aerosol"))
    greek = air[:, None, None] * rayleigh(case["rayleigh_depolarisation"])
    if case["aerosol_greek"]:
        particles = pd.read_csv(folder / case["aerosol_greek"], comment="#").to_numpy()[:MOMENTS, 1:]
        greek[:, : len(particles)] += (aerosol * case["aerosol_ssa"])[:, None, None] * particles
    depth = air + gas + aerosol
    table = pd.read_csv(folder / "iprt_phase_a_mystic.csv", comment="#").query("case == @name")
    leaving = table.query(f"z_km == {case['top_km']} and direction == 'up' or z_km == 0 and direction == 'down'")
    rows = leaving.groupby("direction").sample(VIEWS // 2, random_state=0)
    scene = depth, greek[:, 0, 0] / depth, greek / greek[:, :1, :1], case["surface_albedo"], case["sza_deg"]
    top, bottom = stokes(*scene, rows.zenith_deg, rows.phi_deg)
    got = np.where((rows.direction == "up").to_numpy()[:, None], top, bottom)
    assert np.abs((got - rows[["I", "Q", "U"]]).to_numpy() / rows[["I"]].to_numpy()).max() < limit


def test_haze_l_fluxes(shared_data):
    # Garcia and Siewert (1985), Transp. Theory Stat. Phys. 14, 437.
    table = json.loads((shared_data / "rt/garcia_siewert1985_scalar.json").read_text())
    for case in table["cases"][:3]:
        greek = np.array([table["legendre_beta"][case["phase_function"]]] * 2)
        layers = Layers(np.diff(case["tau_levels"]) * case["tau"], np.full(2, case["ssa"]), greek)
        flux = DiscreteOrdinates(32).fluxes(layers, Lambertian(0.0), zenith(case["mu0"]))
        expected = [case[name] for name in ("flux_direct", "flux_down_diffuse", "flux_up")]
        np.testing.assert_allclose(np.pi * np.array(flux), expected, atol=1e-5)
