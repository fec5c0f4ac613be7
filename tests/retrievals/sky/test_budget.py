"""Each term of the budget of `sky`, against a second run on changed input. The program is that of tests/released."""

import numpy as np
import pandas as pd
import pytest

import jaxret
from jaxret.retrievals.sky import prepare_scans, summary
from jaxret.settings.sky import Settings
from tests.released.cases import INPUTS

TABLE = pd.read_csv(INPUTS / "sky.csv", parse_dates=["time"])
TABLE["radiance"] *= 0.9  # so that k is well above its lower limit, where a linear budget cannot hold


def run(table=TABLE, more_albedo=0.0):
    albedo = {440: 0.05 + more_albedo, 870: 0.25 + more_albedo}
    scans = table.rename_axis("obs").to_xarray()
    return jaxret.sky(scans, aeronet=INPUTS / "aeronet-aod.txt", albedo=albedo, streams=4)


@pytest.fixture(scope="module")
def result():
    return run().isel(obs=0)


def assert_term(result, source, change):
    """The terms come from the rough model that steers the fit, and are linear."""
    np.testing.assert_allclose(result.ssa_error.sel(error_source=source), change, rtol=0.25, atol=3e-4)


def test_the_terms_add_up_to_the_uncertainty(result):
    np.testing.assert_allclose(np.sqrt((result.ssa_error**2).sum("error_source")), result.ssa_uncertainty)


def test_a_brighter_sun_and_a_brighter_ground_lower_the_ssa(result):
    assert (run(TABLE.assign(radiance=TABLE.radiance / 1.01)).ssa[0] - result.ssa < -0.001).all()
    two_sigma = result.assign(ssa_error=2 * result.ssa_error)
    assert_term(two_sigma, "albedo", run(more_albedo=0.02).ssa[0] - result.ssa)
    assert (result.ssa_error.sel(error_source="albedo")[0] < -0.001).all()


def test_an_assumed_albedo_is_three_times_as_doubtful_as_the_same_one_given():
    def term(**options):
        scans = TABLE.rename_axis("obs").to_xarray()
        result = jaxret.sky(scans, aeronet=INPUTS / "aeronet-aod.txt", streams=4, **options)
        return result.ssa_error.sel(error_source="albedo")

    with pytest.warns(jaxret.InputWarning, match="no surface albedo is known"):
        assumed = term()
    np.testing.assert_allclose(assumed, 3 * term(albedo="440=0.05,675=0.11,870=0.25"))


def test_the_terms_of_calibration_and_sunlight_are_those_of_each_channel_in_turn(result):
    def moved(nm, factor):
        return run(TABLE.assign(radiance=TABLE.radiance * np.where(TABLE.wavelength_nm == nm, factor, 1))).ssa[0]

    slopes = [(moved(nm, 1.015) - moved(nm, 0.985)) for nm in result.wavelength.values]
    for_3_percent = np.sqrt(sum(slope**2 for slope in slopes))
    assert_term(result, "calibration", for_3_percent)
    assert_term(result, "solar_spectrum", for_3_percent / 3)


def test_a_short_scan_is_kept_and_says_so(result):
    short = TABLE[abs(TABLE.raa_deg) <= 100].rename_axis("obs").to_xarray()
    with pytest.warns(jaxret.InputWarning, match="1 of 1 scans end short of 90 degrees"):
        prepared = prepare_scans(short, INPUTS / "aeronet-aod.txt", Settings(albedo=0.1))
    half_angle = np.arcsin(np.sin(np.radians(prepared.sza_deg[0, 0])) * np.sin(np.radians(100 / 2)))
    assert prepared.flag == 0
    np.testing.assert_allclose(prepared.widest_angle_deg, 2 * np.degrees(half_angle))
    assert "end short of 90" in summary(result.expand_dims("obs").assign(widest_angle_deg=("obs", [80.0])))
