from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxret
from jaxret.batch.chunk_log import ChunkLog
from jaxret.figures import draw
from jaxret.io import result_parts
from jaxret.io.results import open_result
from jaxret.retrievals.mfrsr import summary
from jaxret.retrievals.mfrsr.demo import demo
from jaxret.retrievals.mfrsr.summaries import compare_with_aeronet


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


def test_a_record_written_in_parts_equals_the_one_in_memory(simulated, monkeypatch, tmp_path, assert_cf_compliant):
    record, aeronet = simulated
    inversions = aeronet.inversions.assign(ssa=aeronet.inversions.ssa.fillna(0.93))
    given = {"aeronet": replace(aeronet, inversions=inversions), "channels_nm": (380, 440)}
    # The second dusty day comes in two pieces, with its cloud at the cut, and one time is unknown.
    record = record.isel(obs=np.r_[1600:1845, 0:1230, 1230:1600, 5]).copy(deep=True)
    record.time.values[-1] = np.datetime64("NaT", "s")
    whole = jaxret.mfrsr(record, **given)
    monkeypatch.setattr("jaxret.prepare.shadowband.record.PART_SAMPLES", 100)
    for name in "parts.nc", "parts.csv":
        statistics = jaxret.mfrsr(record, output=tmp_path / name, **given)
        written = jaxret.read_result(tmp_path / name)
        xr.testing.assert_allclose(written, whole, rtol=1e-9)
        assert {**written.attrs, "history": ""} == {**whole.attrs, "history": ""}
        assert "obs" not in statistics.dims and summary(statistics) == summary(whole)
    assert xr.open_dataset(tmp_path / "parts.nc").ssa.encoding["zlib"]
    assert_cf_compliant(tmp_path / "parts.nc")


def test_a_run_that_fails_part_way_keeps_the_earlier_file_and_resumes(simulated, monkeypatch, tmp_path):
    record, aeronet = simulated
    output, calls, append = tmp_path / "result.nc", [], ChunkLog.append
    output.write_text("earlier")
    given = {"aeronet": aeronet, "channels_nm": 440, "output": output}
    monkeypatch.setattr("jaxret.prepare.shadowband.record.PART_SAMPLES", 100)

    def counted(log, position, results):
        calls.append(len(results[0]))
        append(log, position, results)

    def fail_on_the_last_day(part, draft, write=result_parts._append):
        if part.time.dt.day[0] == 27:
            raise KeyboardInterrupt
        write(part, draft)

    monkeypatch.setattr(ChunkLog, "append", counted)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(result_parts, "_append", fail_on_the_last_day)
        jaxret.mfrsr(record, execution=jaxret.Execution(checkpoint=tmp_path / "partial"), **given)
    assert output.read_text() == "earlier" and not list(tmp_path.glob(".*.tmp"))
    solved = sum(calls)
    jaxret.mfrsr(record, execution=jaxret.Execution(checkpoint=tmp_path / "partial", resume=True), **given)
    assert sum(calls) == solved == (jaxret.read_result(output).flag == 0).sum()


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


def test_the_figures_show_the_results_own_numbers(result):
    drawn = draw(result)
    used, daily, *_ = drawn["calibration"].axes[0].lines
    assert (used.get_ydata()[0], daily.get_ydata()[0]) == (result.v0[0, 0], result.v0_daily[0, 0])
    first_ssa, _, first_aod, _ = drawn["series"].axes
    assert [axes.get_title() for axes in drawn["series"].axes[:2]] == ["2020-08-26", "2020-08-27"]  # not the clean day
    day = result.isel(wavelength=0, obs=(result.time.dt.day == 26).values)
    np.testing.assert_array_equal(first_ssa.lines[0].get_ydata(), day.ssa)
    np.testing.assert_array_equal(first_aod.lines[0].get_ydata(), day.aod)
    np.testing.assert_allclose(first_aod.lines[0].get_xdata()[[0, -1]], [8, 18 + 14 / 60])
    np.testing.assert_allclose(drawn["spectra"].axes[1].lines[0].get_xydata()[:, 1], result.k.median("obs"))
    heights = [bar.get_height() for bar in drawn["errors"].axes[0].containers[0]]
    np.testing.assert_allclose(heights[:-1], abs(result.ssa_error[:, 0]).median("obs"), rtol=1e-6)


def test_a_long_result_is_drawn_from_a_sample_of_its_file(result, monkeypatch, tmp_path):
    monkeypatch.setattr("jaxret.figures.mfrsr._MAX_POINTS", 200)
    monkeypatch.setattr("jaxret.figures.mfrsr._BLOCK", 500)
    jaxret.write_result(result, tmp_path / "result.nc")
    with open_result(tmp_path / "result.nc") as stored:
        drawn = draw(stored)
    assert 100 < sum(np.isfinite(axes.lines[0].get_ydata()).sum() for axes in drawn["series"].axes[:2]) <= 200
    np.testing.assert_allclose(
        drawn["spectra"].axes[0].lines[0].get_xydata()[:, 1], result.ssa.median("obs"), atol=0.001
    )


def test_a_record_that_cdisort_simulated_under_real_aeronet_data(shared_data):
    aeronet = [*shared_data.glob("ground/aeronet_v3_aod/20180715*"), *shared_data.glob("ground/*/20170905*.[sr]i[zn]")]
    truth = pd.read_csv(shared_data / "truth/shadowband_record_truth.csv")
    result = jaxret.mfrsr(
        shared_data / "truth/shadowband_record.csv", aeronet=aeronet, layer_height_km=1.5, aureole_aod=0.2
    )
    np.testing.assert_allclose(result.v0[0], [1027.4, 1601.1, 2020.6], rtol=0.015)
    error = result.ssa - truth[["ssa_340", "ssa_380", "ssa_440"]].values
    assert (error.count("obs") > 1500).all()
    assert (abs(error).median("obs") < 0.008).all()
    assert (result.flag[truth.cloud.values == 1] == 0).mean() < 0.05
    # The rest is as docs/validation.md states it.
    hazy = (truth.aod_440 > 0.3) & (truth.sza_deg < 69) & truth.ssa_440.notna() & (truth.cloud == 0)
    np.testing.assert_allclose(abs(error[hazy.values]).median(), 0.004, atol=0.0007)
    np.testing.assert_allclose((result.flag[hazy.values] == 0).mean(), 0.98, atol=0.007)
    assert (result.flag[truth.cloud.values == 1] != 0).all()
