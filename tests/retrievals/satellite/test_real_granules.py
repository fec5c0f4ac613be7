"""Real MODIS granules, with Deep Blue's own AOD. The expected values are those of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest

import jaxret
from jaxret.retrievals.satellite import Flag, simulate
from jaxret.retrievals.satellite.defaults import BUILT_IN, LAYER_WIDTH_KM, MODIS_GAS_DEPTHS

pytestmark = [pytest.mark.optimised, pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxret.InputWarning")]


SCENE = ["sza_deg", "vza_deg", "raa_deg", "aod", "albedo", "pressure_hpa", "layer_height_km", "scale_height_km"]


@pytest.fixture(scope="module")
def granules(shared_data):
    """The results at 466 nm, by the day of 2017."""
    paths = {day: next(shared_data.glob(f"satellite/MOD04_L2.A2017{day}*.hdf")) for day in (210, 211, 215)}
    return {day: jaxret.satellite(path).sel(wavelength=466) for day, path in paths.items()}


@pytest.fixture(scope="module")
def smoke(granules):
    """The cells of the wildfire's granule that have an SSA, be it past k = 0."""
    result = granules[215]
    return result.isel(obs=result.unbounded_ssa.notnull().values)


def test_thick_smoke_has_a_plausible_ssa(smoke):
    thick = smoke.isel(obs=smoke.aod_440.values > 0.5)
    np.testing.assert_allclose(thick.sizes["obs"], 1269, rtol=0.01)
    np.testing.assert_allclose(thick.unbounded_ssa.median(), 0.96, atol=0.006)
    np.testing.assert_allclose((thick.flag == Flag.TOO_BRIGHT).mean(), 0.14, atol=0.01)


@pytest.mark.parametrize(("low", "high", "share"), [(0.3, 0.5, 0.81), (0, 0.3, 0.99)])
def test_thin_aerosol_is_mostly_too_bright(smoke, low, high, share):
    flag = smoke.flag[(smoke.aod_440.values > low) & (smoke.aod_440.values <= high)]
    np.testing.assert_allclose((flag == Flag.TOO_BRIGHT).mean(), share, atol=0.01)


def excess_reflectance(result):
    """The clear cells of thin aerosol, with their reflectance less that of the built-in particles at an SSA of 0.97."""
    cells = result[[*SCENE, "reflectance", "aod_440", "flag"]].to_dataframe().query("aod_440 < 0.35")
    cells = cells[cells.flag.isin([Flag.GOOD, Flag.LOW_AOD, Flag.TOO_BRIGHT, Flag.TOO_DARK])]
    rows = cells[[*SCENE, "aerosol_type"]].join(pd.DataFrame(BUILT_IN.values(), list(BUILT_IN)), on="aerosol_type")
    rows = rows.assign(wavelength_nm=466.0, layer_width_km=LAYER_WIDTH_KM, ozone_optical_depth=MODIS_GAS_DEPTHS[0])
    weak, strong = (simulate(rows.assign(imag_index=k).to_xarray()).ssa.values for k in (0.001, 0.005))
    model = simulate(rows.assign(imag_index=0.001 + 0.004 * (0.97 - weak) / (strong - weak)).to_xarray())
    np.testing.assert_allclose(model.ssa, 0.97, atol=0.003)
    return cells.assign(excess=cells.reflectance - model.reflectance.values)


def test_thin_aerosol_is_brighter_than_the_model_in_three_summer_granules(granules):
    cells = pd.concat({day: excess_reflectance(result) for day, result in granules.items()}, names=["day"])
    medians = cells.excess.groupby("day").median()
    np.testing.assert_allclose([medians.min(), medians.max()], [0.003, 0.010], atol=0.0007)
    assert cells.query("aod_440 < 0.03").excess.median() > 0.001
    for name in "aod_440", "elevation_m":
        lower, upper = cells.excess.groupby(cells[name] > cells[name].median()).median()
        assert upper > lower, name
