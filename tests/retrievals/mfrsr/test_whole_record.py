from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxret
from jaxret.retrievals.mfrsr import summary
from jaxret.retrievals.mfrsr.demo import demo
from jaxret.retrievals.mfrsr.statistics import compare_with_aeronet

pytestmark = pytest.mark.optimised


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return demo(tmp_path_factory.mktemp("demo"))


def test_the_demo_finds_its_spheroids_absorption(result):
    good = result.where(result.flag == 0)
    assert result.attrs["shape"] == "omi"
    assert (good.ssa.count("obs") > 1000).all()
    np.testing.assert_allclose((good.ssa - good.ssa_true).median("obs"), 0, atol=0.004)
    assert (abs(good.ssa - good.ssa_true) > good.ssa_uncertainty).sum() == 0
    truth = np.polyfit(np.log(result.wavelength), np.log(((1 - good.ssa_true) * good.aod).median("obs")), 1)[0]
    assert float(result.absorption_angstrom_exponent.median()) == pytest.approx(-truth, abs=0.15)


def test_statistics_are_those_of_the_good_samples(result):
    ssa = result.ssa.sel(wavelength=380).to_series().set_axis(result.time.values)
    channel = result.sel(wavelength=380)
    np.testing.assert_allclose(channel.ssa_daily, ssa.resample("D").mean())
    np.testing.assert_allclose(channel.ssa_30min_std, ssa.resample("30min").std()[channel.half_hour.values])
    assert channel.count_monthly.item() == ssa.count()


def test_the_error_from_calibration_is_what_a_wrong_v0_does(simulated):
    record, aeronet = simulated
    record = record.isel(obs=slice(800, 810))
    first, brighter = (
        jaxret.mfrsr(record, aeronet=aeronet, channels_nm=340, v0=1210 * factor) for factor in (0.995, 1.005)
    )
    np.testing.assert_allclose(first.ssa_error.sel(error_source="calibration"), brighter.ssa - first.ssa, rtol=0.05)
    more_ozone = jaxret.mfrsr(record, aeronet=aeronet, channels_nm=340, v0=1210 * 0.995, ozone_du=295)
    np.testing.assert_allclose(first.ssa_error.sel(error_source="ozone"), more_ozone.ssa - first.ssa, rtol=0.05)


def test_comparison_with_aeronet_and_selection_of_dust(simulated):
    record, aeronet = simulated
    truth = float(record.ssa.sel(wavelength=440).median())
    inversions = aeronet.inversions.assign(ssa=aeronet.inversions.ssa.fillna(truth - 0.02))
    result = jaxret.mfrsr(
        record, aeronet=replace(aeronet, inversions=inversions), channels_nm=440, summary_max_angstrom=0.1
    )
    compared = compare_with_aeronet(result)
    assert (compared.pairs, compared.within_0p03) == (4, 1)
    assert compared.bias == pytest.approx(0.02, abs=0.004)
    assert result.count_daily.sum() == 0  # the dust's Angstrom exponent is 0.15
    assert "4 pairs" in summary(result)


@pytest.mark.slow
def test_the_result_is_cf_and_can_be_drawn(result, assert_cf_compliant, tmp_path):
    assert_cf_compliant(result)
    assert [path.stem for path in jaxret.plot(result, tmp_path)] == [
        f"mfrsr-{name}" for name in ("calibration", "series", "spectra", "errors")
    ]


def test_a_record_that_cdisort_simulated_under_real_aeronet_data(shared_data):
    aeronet = [*shared_data.glob("ground/aeronet_v3_aod/20180715*"), *shared_data.glob("ground/*/20170905*.[sr]i[zn]")]
    truth = pd.read_csv(shared_data / "truth/shadowband_record_truth.csv")
    result = jaxret.mfrsr(shared_data / "truth/shadowband_record.csv", aeronet=aeronet, layer_height_km=1.5)
    np.testing.assert_allclose(result.v0[0], [1027.4, 1601.1, 2020.6], rtol=0.015)
    error = result.ssa - truth[["ssa_340", "ssa_380", "ssa_440"]].values
    assert (error.count("obs") > 1500).all()
    assert (abs(error).median("obs") < 0.008).all()
    assert (result.flag[truth.cloud.values == 1] == 0).mean() < 0.05
