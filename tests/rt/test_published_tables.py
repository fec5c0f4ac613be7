"""The discrete-ordinate solver against published benchmarks."""

import json
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers
from tests.measures import worst

LAYERS, MOMENTS, VIEWS = 30, 400, 10
FINE_MOMENTS, FINE_VIEWS = 1024, 128
GREEK = ["alpha1", "alpha2", "alpha3", "beta1"]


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


def fine_slab(depth, ssa, greek, albedo, sza, vza, raa):
    """As `stokes`, for one layer with 32 streams and all its moments, under an irradiance of pi."""
    greek = np.pad(greek, ((0, FINE_MOMENTS - len(greek)), (0, 0)))
    layers = Layers(np.full(1, float(depth)), np.full(1, float(ssa)), greek[None])
    assert len(vza) <= FINE_VIEWS
    angles = (np.resize(np.asarray(x, float), FINE_VIEWS) for x in (vza, raa))
    return [np.pi * np.asarray(x)[: len(vza)] for x in _field(32, layers, float(albedo), float(sza), *angles)]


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


@pytest.mark.slow
def test_the_rayleigh_tables_with_32_streams(shared_data):
    # Natraj, Li and Yung (2009). The limit is that of docs/validation.md, rounded up.
    table = pd.read_csv(shared_data / "rt/natraj2009_rayleigh.csv", comment="#")
    slabs = table.query("tau >= 0.5 and mu0 == 0.6 and mu >= 0.1").groupby(["tau", "albedo", "direction"])
    assert len(slabs) >= 4
    for (depth, albedo, direction), rows in slabs:
        top, bottom = fine_slab(depth, 1, rayleigh(), albedo, zenith(0.6), zenith(rows.mu), rows.phi_deg)
        got = top if direction == "up" else bottom
        np.testing.assert_allclose(got * [1, -1, 1], rows[["I", "Q", "U"]], rtol=0, atol=1.5e-7)


@pytest.mark.slow
def test_an_aerosol_with_a_strong_forward_peak(shared_data):
    # Kokhanovsky et al. (2010), JQSRT 111, 1931, whose Q is our -Q. docs/validation.md states 0.3 % of I.
    greek = pd.read_csv(shared_data / "rt/greek_kokhanovsky2010_aerosol.csv", comment="#")[GREEK].to_numpy()
    table = pd.read_csv(shared_data / "rt/kokhanovsky2010_reflection.csv", comment="#")
    rows = table.query("case == 'aerosol' and vza_deg <= 70 and vza_deg % 10 == 5")
    top, _ = fine_slab(0.3262, 1, greek, 0, 60, rows.vza_deg, rows.phi_deg)
    error = (top * [1, -1, 1] / np.cos(np.radians(60)) - rows[["I", "Q", "U"]]).div(rows.I, axis=0)
    assert worst(error) < 0.0035


def test_aerosol_slab(shared_data):
    # Siewert (2000), JQSRT 64, 227, whose U is our -U. docs/validation.md states 3e-6.
    slab = json.loads((shared_data / "rt/siewert2000_aerosol_slab.json").read_text())
    rows = np.array(slab["paper_toa"]["rows"])
    greek = np.transpose([slab["greek"][name] for name in GREEK])
    top, _ = stokes(slab["tau"], slab["ssa"], greek, 0, zenith(slab["mu0"]), zenith(rows[:, 0]), rows[:, 1])
    np.testing.assert_allclose(np.pi * top * [1, 1, -1], rows[:, 2:], rtol=0, atol=3.5e-6)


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


@pytest.mark.slow
def test_haze_l_radiances_and_the_fluxes_that_leave_each_slab(shared_data):
    # The limits are those of docs/validation.md, rounded up. The radiances are converged solutions of Garcia and
    # Siewert's problems, since those that come with DISORT's tests are off by up to 1 %.
    table = json.loads((shared_data / "rt/garcia_siewert1985_scalar.json").read_text())
    solver, flux_ratios, radiance_ratios = DiscreteOrdinates(32), [], []
    fluxes, radiance = jax.jit(solver.fluxes), jax.jit(solver.radiance, static_argnames="at")
    for case in table["cases"][:4]:
        moments = np.array([table["legendre_beta"][case["phase_function"]]])
        layers = Layers(np.full(1, float(case["tau"])), np.full(1, float(case["ssa"])), moments)
        scene = layers, Lambertian(0.0), zenith(case["mu0"])
        flux = fluxes(*scene)
        flux_ratios += [flux.up[0] / case["flux_up"][0], flux.down[-1] / case["flux_down_diffuse"][-1]]
        if case["phase_function"] != "haze_l":
            continue
        expected = np.array(case["radiance_recomputed"])  # over direction, level and azimuth
        for way, mu in enumerate(case["mu"]):
            at, level = ("top", 0) if mu > 0 else ("bottom", -1)
            for raa, value in zip(case["phi_deg"], expected[way, level], strict=True):
                radiance_ratios.append(radiance(*scene, zenith([abs(mu)]), np.full(1, float(raa)), at=at)[0, 0] / value)
    assert worst(np.pi * np.array(flux_ratios) - 1) < 4.5e-6
    assert worst(np.pi * np.array(radiance_ratios) - 1) < 1.2e-4
