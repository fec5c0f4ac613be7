"""Fits of simulated POLDER pixels. All have the demo's shapes and settings, so the solver is compiled once."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxret
from jaxret.atmosphere.gases import no2_depth_per_du
from jaxret.component_names import COARSE, COMPONENTS, FINE
from jaxret.inverse import LevenbergMarquardt
from jaxret.io import read_sdata
from jaxret.retrievals.composition import Flag, fit, forward, forward_arguments, simulate, summary
from jaxret.retrievals.composition.demo import SETTINGS, polder_scene
from jaxret.retrievals.composition.simulation import _posed, _true_x
from jaxret.retrievals.composition.tables import SceneTables
from jaxret.settings.composition import Settings
from tests.retrievals.composition.differences import jacobian_errors

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

NOISE = {"radiance_error": 0.02, "polarisation_error": 0.003}
NO_NOISE = {"radiance_error": 1e-4, "polarisation_error": 2e-5, "single_pixel": True, "max_iterations": 120}


def fractions(scene):
    salts = {names[-2]: 1 - sum(scene[name] for name in names if name != names[-2]) for names in (FINE, COARSE)}
    return scene.assign(salts)[list(COMPONENTS)].to_dataarray("component").T


@pytest.fixture(scope="module")
def varied():
    """Four mixtures, each with plenty of both modes."""
    random = np.random.default_rng(2)
    ranges = {
        "BC": (0.01, 0.06),
        "BrC": (0.02, 0.2),
        "FNAI": (0.05, 0.4),
        "FAWC": (0.05, 0.3),
        "CAI": (0.003, 0.03),
        "CNAI": (0.2, 0.55),
        "CAWC": (0.05, 0.35),
    }
    mixtures = {name: ("obs", random.permutation(np.linspace(*span, 4))) for name, span in ranges.items()}
    return polder_scene(4, 1, 1).assign(**mixtures, fine_volume=0.12, coarse_volume=0.4)


@pytest.mark.parametrize("mixing", ["maxwell-garnett", "volume-weighted"])
def test_closure_as_in_li_et_al(varied, mixing):
    # Their Table 2: without noise, correlations of 0.99 to 1.00 and RMS errors of 0.00 to 0.03.
    result = jaxret.composition(simulate(varied, mixing=mixing, **SETTINGS), mixing=mixing, **NO_NOISE, **SETTINGS)
    truth = fractions(varied)
    assert (result.flag == 0).all()
    assert xr.corr(result.volume_fraction, truth, "obs").min() > 0.99
    assert np.sqrt(((result.volume_fraction - truth) ** 2).mean("obs")).max() < 0.03
    np.testing.assert_allclose(result.volume_fraction.sum("component"), 2)


def test_a_wrong_index_of_black_carbon_costs_less_than_half(varied):
    # Li et al. (2019), section 2.3.3: simulate with 1.95 + 0.79i, and retrieve with 1.75 + 0.63i.
    errors = {"radiance_error": 0.01, "polarisation_error": 0.002, "single_pixel": True}
    result = jaxret.composition(simulate(varied, **SETTINGS), indices="BC=1.75+0.63i", **errors, **SETTINGS)
    ratio = result.volume_fraction.sel(component="BC") / varied.BC
    assert (result.aod.sel(wavelength=443) > 0.4).all()
    assert abs(ratio - 1).max() < 0.5
    assert ratio.mean() > 1  # it takes more of a weaker absorber
    assert "BC=1.75+0.63i" in result.attrs["index_tables"]


def test_the_stated_index_error_is_what_other_tables_do(varied):
    pixels, options = simulate(varied, **SETTINGS), {"single_pixel": True, **NOISE, **SETTINGS}
    result = jaxret.composition(pixels, **options)
    others = {
        "BC": ["black-carbon-low"],
        "CAI": ["hematite-querry", "hematite-querry-extraordinary", "hematite-scanza"],
    }
    for name, tables in others.items():
        moved = xr.concat(
            [jaxret.composition(pixels, indices={name: x}, **options) for x in tables], "table", data_vars="all"
        )
        change = np.sqrt(((moved.volume_concentration - result.volume_concentration) ** 2).mean("table"))
        ratio = (change / result.volume_concentration_index_error).sel(component=name)
        assert 0.5 < ratio.median() < 1.3  # the stated error also holds the other materials' tables


def test_the_cheap_model_steers_nearly_as_the_exact_one():
    scene = polder_scene(1, 1, 1).assign(coarse_volume=0.2)
    _, (terms, stack, _) = _posed(simulate(scene, **SETTINGS), Settings(**SETTINGS), None, None)
    errors = jacobian_errors(terms, stack, _true_x(scene, terms.priors, 1), exact=True)
    # Two layers place the aerosol roughly. Near the critical brightness the effects of more dust nearly cancel.
    rough = ["layer_height_km", "coarse_volume"]
    assert errors.median() < 0.08 and errors.drop(rough).max() < 0.13 and errors[rough].max() < 0.33, errors


def test_no2_near_the_ground_dims_less_than_it_would_in_the_ozone_layer():
    scene = polder_scene(1, 1, 1)
    depth = 2 * xr.DataArray(no2_depth_per_du(scene.wavelength.values), dims="wavelength")
    clean, low, high = (
        simulate(scene.assign(gas_optical_depth=gas), no2_du=du, **SETTINGS).reflectance.sel(wavelength=443)
        for gas, du in ((0.0, None), (0.0, 2), (depth, None))
    )
    air_mass = 1 / np.cos(np.radians(scene.sza_deg)) + 1 / np.cos(np.radians(scene.vza_deg))
    # Beer's law for a gas above nearly all the air. Most of the light at 443 nm never comes down to the NO2.
    np.testing.assert_allclose(np.log(clean / high), (depth[0] * air_mass).transpose(*clean.dims), rtol=0.12)
    assert (np.log(clean / low) > 0).all() and (np.log(clean / low) < 0.7 * np.log(clean / high)).all()


def test_the_budget_is_what_each_error_does_to_the_result():
    sigma = {"calibration_error": 0.02, "aod_error": 0.03}
    options = {"optimiser": LevenbergMarquardt(atol=1e-4, rtol=1e-5), **sigma, **NOISE, **SETTINGS}
    pixels = simulate(polder_scene(2, 1, 1).assign(aod=0.0), **SETTINGS)
    result = jaxret.composition(pixels, **options)
    runs = {"calibration": [], "aod": []}
    for nm in pixels.wavelength:
        in_band = pixels.wavelength == nm
        radiances = pixels[["reflectance", "reflectance_q", "reflectance_u"]] * (
            1 + in_band * sigma["calibration_error"]
        )
        runs["calibration"].append(jaxret.composition(pixels.assign(radiances.data_vars), **options))
        runs["aod"].append(jaxret.composition(pixels.assign(aod=pixels.aod + in_band * sigma["aod_error"]), **options))
    for name in "aod", "ssa":
        budget = result[f"{name}_error"]
        np.testing.assert_allclose(np.sqrt((budget**2).sum("error_source")), result[f"{name}_uncertainty"])
        for source, moved in runs.items():
            change = np.sqrt(sum((each[name] - result[name]) ** 2 for each in moved))
            np.testing.assert_allclose(budget.sel(error_source=source), change, rtol=0.2)


def test_the_public_forward_model_and_plain_tables_give_what_the_fit_uses():
    scene = polder_scene(1, 1, 1)
    pixels = simulate(scene.assign(aod=0.0), no2_du=1, **SETTINGS)
    inputs, kernels, transfer, mixing = forward_arguments(scene, no2_du=1, **SETTINGS)
    signal = jax.jit(forward, static_argnums=(2, 3))(inputs, kernels, transfer, mixing)
    np.testing.assert_allclose(signal.radiances[..., 0], pixels.reflectance[0], rtol=1e-9)
    np.testing.assert_allclose(signal.aod, pixels.aod[0], rtol=1e-9)

    _, (terms, stack, _) = _posed(pixels, Settings(**SETTINGS), None, None)
    plain = replace(terms, tables=SceneTables(kernels, None))
    ours, expected = (each.linearised(stack.start, stack.known) for each in (terms, plain))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-8, atol=1e-10), ours, expected)


@pytest.fixture(scope="module")
def noisy():
    return simulate(polder_scene(), seed=1, **NOISE, **SETTINGS)


@pytest.fixture(scope="module")
def together(noisy):
    return jaxret.composition(noisy, **NOISE, **SETTINGS)


def test_pixels_together_beat_pixels_alone_within_honest_errors(noisy, together):
    alone = jaxret.composition(noisy, single_pixel=True, **NOISE, **SETTINGS)
    truth = simulate(polder_scene().assign(aod=0.0), **SETTINGS).aod
    error, error_alone = (np.sqrt(((result.aod - truth) ** 2).mean()) for result in (together, alone))
    assert error < error_alone
    assert (together.aod_uncertainty < alone.aod_uncertainty).all()
    assert 0.25 < np.sqrt((((together.aod - truth) / together.aod_uncertainty) ** 2).mean()) < 2.5
    assert 0.7 < together.chi_square.mean() < 1.2


def test_too_low_an_aod_marks_the_components_and_keeps_the_optics():
    scene = polder_scene(2, 1, 1).assign(fine_volume=("obs", [0.14, 0.02]))
    result = jaxret.composition(simulate(scene, **SETTINGS), single_pixel=True, **SETTINGS)
    assert list(result.flag.values) == [0, 0] and list(result.component_flag.values) == [0, 1]
    assert "In 1 of the good pixels the AOD is too low" in summary(result)


def test_degrees_of_freedom_tell_what_the_data_determine(together):
    smoke, dust = (together.degrees_of_freedom.isel(obs=obs).to_series() for obs in (0, -1))
    assert smoke.BC > 0.9 > 0.6 > smoke.CAWC, smoke  # smoke has little coarse mode
    assert dust.CAI > 0.8


def test_unflagged_cloud_does_not_pull_its_neighbours(noisy):
    pixels = noisy.isel(obs=[0, 1, 2])
    broken = pixels.reflectance.where((pixels.obs != 1) | (pixels.view % 2 == 0), 0.8)
    result = jaxret.composition(
        pixels.assign(reflectance=broken, clear=("obs", [True, True, False])), max_iterations=12, **SETTINGS
    )
    assert list(result.flag.values) == [Flag.GOOD, Flag.POOR_FIT, Flag.CLOUD]
    assert result.aod[2].isnull().all()
    np.testing.assert_allclose(result.aod[0], jaxret.composition(pixels.isel(obs=[0]), **SETTINGS).aod[0])


def test_thin_cloud_counts_for_less_than_clear_pixels(noisy, together, monkeypatch):
    rough = 1 + 0.08 * np.random.default_rng(0).standard_normal(noisy.sizes["view"])
    cloudy = noisy.reflectance.where(noisy.obs != 1, noisy.reflectance * xr.DataArray(rough, dims="view"))
    result = jaxret.composition(noisy.assign(reflectance=cloudy), **NOISE, **SETTINGS)
    assert (together.error_inflation == 1).all()
    assert (result.flag == 0).all()
    assert result.error_inflation[1] > 2 > 1.2 > result.error_inflation.drop_isel(obs=1).max()

    monkeypatch.setattr(fit, "error_inflation", lambda noise, _: np.ones_like(noise))
    trusting = jaxret.composition(noisy.assign(reflectance=cloudy), **NOISE, **SETTINGS)
    pull, pull_if_trusted = (abs(each.aod - together.aod).sel(wavelength=565) for each in (result, trusting))
    assert (pull < pull_if_trusted).drop_isel(obs=1).all()
    assert (pull < together.aod_uncertainty.sel(wavelength=565)).isel(obs=[0, 2, 3]).all()  # the same day


def test_the_demo_command_writes_what_it_reports(run_cli, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxret._demo._RETRIEVALS", {"composition": "Composition"})  # the others have their own tests
    done = run_cli("demo", "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "60 of 60 good" in done.stdout
    for name in "result.nc", "result-maps.png", "result-series.png", "result-fit.png":
        assert (path := tmp_path / "composition" / name).exists() and str(path) in done.stdout


def test_radiances_from_sasktran2_are_retrieved(shared_data):
    days = [0, 9, 18, 27]
    truth = pd.read_csv(shared_data / "truth/polder_truth.csv").iloc[days]
    pixels = read_sdata(shared_data / "truth/polder.sdat").isel(obs=days)
    result = jaxret.composition(pixels, layer_width_km=0.75, host_index="volume", single_pixel=True, **SETTINGS).sel(
        wavelength=565
    )
    assert result.residual.max() < 0.005
    for name in "aod", "ssa":
        assert (abs(result[name] - truth[f"{name}_565"].values) < result[f"{name}_uncertainty"]).all()
