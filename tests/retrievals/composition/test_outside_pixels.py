"""Pixels that SASKTRAN2 simulated, and a real one. The expected values are those of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest

import jaxret
from jaxret.io import read_sdata
from jaxret.retrievals.composition.demo import SETTINGS
from tests.io.pace_granules import granule_of, write
from tests.measures import rms

pytestmark = [pytest.mark.optimised, pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxret.InputWarning")]

AS_SIMULATED = SETTINGS | {"layer_width_km": 0.75, "host_index": "volume"}
MODES = {"BC": "fine", "BrC": "fine", "CAI": "coarse"}


@pytest.fixture(scope="module")
def truth(shared_data):
    return pd.read_csv(shared_data / "truth/polder_truth.csv")


@pytest.fixture(scope="module")
def noisy(shared_data):
    return read_sdata(shared_data / "truth/polder_noisy.sdat")


@pytest.fixture(scope="module")
def together(noisy):
    return jaxret.composition(noisy, **AS_SIMULATED)


def error(result, truth, name, nm):
    return result[name].sel(wavelength=nm).values - truth[f"{name}_{nm}"].values


def plentiful(truth, component):
    """The component's true volume in the half of the pixels that have the most of it."""
    volume = truth[component] * truth[f"{MODES[component]}_volume"]
    return volume[volume > volume.median()]


def test_without_noise_the_optics_and_the_absorbers_are_found(shared_data, truth):
    result = jaxret.composition(shared_data / "truth/polder.sdat", **AS_SIMULATED)
    assert result.flag.values.tolist() == [0] * 36
    np.testing.assert_allclose(rms(error(result, truth, "aod", 565) / truth.aod_565), 0.02, atol=0.006)
    np.testing.assert_allclose(rms([error(result, truth, "ssa", nm) for nm in (443, 670, 865)]), 0.003, atol=0.0006)
    for component, stated in {"BC": 0.05, "BrC": 0.02, "CAI": 0.02}.items():
        volume = plentiful(truth, component)
        ratio = result.volume_concentration.sel(component=component).values[volume.index] / volume
        np.testing.assert_allclose(abs(ratio - 1).median(), stated, atol=0.007, err_msg=component)


def test_with_noise_pixels_together_beat_pixels_alone(noisy, together, truth):
    alone = jaxret.composition(noisy, single_pixel=True, **AS_SIMULATED)
    for name, stated, rounding in ("aod", 0.02, 0.005), ("ssa", 0.005, 0.0006):
        ours = error(together, truth, name, 565)
        np.testing.assert_allclose(rms(ours), stated, atol=rounding, err_msg=name)
        np.testing.assert_allclose(rms(ours) / rms(error(alone, truth, name, 565)), 0.4, atol=0.06, err_msg=name)
        sigma = together[f"{name}_uncertainty"].sel(wavelength=565).values
        np.testing.assert_allclose(rms(ours / sigma), 0.8, atol=0.16, err_msg=name)  # 0.7 to 0.9


def test_other_indices_move_the_absorbers_by_their_stated_error(noisy, together, truth):
    other = jaxret.composition(noisy, indices={"BC": "black-carbon-low", "CAI": "hematite-querry"}, **AS_SIMULATED)
    ratio = abs(other.volume_concentration - together.volume_concentration) / together.volume_concentration_index_error
    medians = [ratio.sel(component=name)[plentiful(truth, name).index].median() for name in ("BC", "CAI")]
    np.testing.assert_allclose(medians, [0.9, 1.0], atol=0.07)


def test_three_bands_in_a_harp2_granule_give_the_optics(shared_data, truth, tmp_path):
    pixels = read_sdata(shared_data / "truth/polder.sdat").isel(obs=slice(9)).sel(wavelength=[490, 670, 865])
    path = write(granule_of(pixels, rows=3), tmp_path / "simulated-harp2.nc")
    result, truth = jaxret.composition(path, ozone_du=0, land_fraction=1, **AS_SIMULATED), truth[:9]
    np.testing.assert_allclose(np.median(abs(error(result, truth, "aod", 670) / truth.aod_670)), 0.05, atol=0.007)
    np.testing.assert_allclose(np.median(abs(error(result, truth, "ssa", 670))), 0.004, atol=0.0007)


def test_real_smoke_seen_by_airmspi_is_fitted(shared_data):
    result = jaxret.composition(shared_data / "sdata/airmspi/firex_20190817T0013_meridian.sdat")
    np.testing.assert_allclose(result.residual, 0.08, atol=0.007)
