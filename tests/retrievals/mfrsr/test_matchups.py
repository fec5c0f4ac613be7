import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxret
from jaxret.figures import draw
from jaxret.io import Site, inversion_record
from jaxret.origins import Origin
from jaxret.retrievals.mfrsr import Flag, simulate, summary
from tests.measures import rms

pytestmark = pytest.mark.filterwarnings("ignore:.*gives no shape")


@pytest.fixture(scope="module")
def table(matchups):
    """Dust and smoke from barely to strongly absorbing."""
    wavelength_nm, k, fine = (x.ravel() for x in np.meshgrid([325, 380, 440], [2e-4, 0.003, 0.02, 0.05], [0.012, 3.0]))
    time = np.datetime64("2020-08-26T12:00") + np.arange(24).astype("timedelta64[m]")
    return matchups(
        wavelength_nm=wavelength_nm, imag_index=k, fine_volume=fine, sza_deg=np.linspace(5, 69, 24), time=time
    )


@pytest.fixture(scope="module")
def result(table):
    return jaxret.mfrsr(table)


def test_the_simulated_truth_comes_back(table, result):
    assert (result.flag == 0).all()
    np.testing.assert_allclose(result.ssa, table.ssa, atol=1e-4)
    np.testing.assert_allclose(result.k, table.imag_index, rtol=2e-3, atol=5e-6)
    np.testing.assert_allclose(result.aaod, (1 - table.ssa) * 0.5, atol=1e-4)
    np.testing.assert_allclose(result.ssa_uncertainty, np.sqrt((result.ssa_error**2).sum("error_source")), rtol=1e-5)


def test_the_forward_model_matches_cdisort(shared_data):
    table, truth = (pd.read_csv(shared_data / f"truth/mfrsr_matchups{end}.csv") for end in ("", "_truth"))
    ours = simulate(table.assign(imag_index=truth.k).to_xarray(), plane_parallel=True)
    np.testing.assert_allclose(ours.dd_ratio, table.dd_ratio, rtol=3e-3)
    np.testing.assert_allclose(ours.ssa, truth.ssa, atol=5e-4)


@pytest.mark.slow
def test_the_ssa_and_its_derivatives_come_back_from_cdisorts_ratios(shared_data):
    """The expected values are those of docs/validation.md."""
    path, truth = shared_data / "truth/mfrsr_matchups.csv", pd.read_csv(shared_data / "truth/mfrsr_matchups_truth.csv")
    result = jaxret.mfrsr(path, shape="sphere", plane_parallel=True)
    np.testing.assert_allclose(rms(result.ssa.values - truth.ssa), 0.0004, atol=0.00006)
    slopes = {"aod": truth.dssa_daod, "dd_ratio": truth.dssa_dln_dd_ratio / pd.read_csv(path).dd_ratio}
    for name, slope in slopes.items():
        error = abs(result.ssa_sensitivity.sel(input=name).values / slope - 1)
        assert np.percentile(error, 90) < 0.004, name


def test_a_low_sun_through_spherical_shells_matches_cdisort(shared_data):
    result = jaxret.mfrsr(shared_data / "truth/mfrsr_low_sun.csv")
    np.testing.assert_allclose(result.ssa, pd.read_csv(shared_data / "truth/mfrsr_low_sun_truth.csv").ssa, atol=2e-3)


def test_every_sensitivity_matches_finite_differences(matchups):
    row = matchups(wavelength_nm=325, sphere_fraction=0.5, no2_du=1.0, imag_index=0.006)
    centre = jaxret.mfrsr(row)
    names = [name for name in centre.input.values if name in row]
    assert set(centre.input.values) - set(names) == {"ozone_optical_depth"}
    # Ozone's bands make the gases' own change with wavelength rough, so that derivative holds their depths fixed.
    names.remove("wavelength_nm")
    steps = {
        name: float(row[name][0]) * (0.002 if name in ("aod", "dd_ratio", "real_index") else 0.02) for name in names
    }
    moved = [row.assign({name: row[name] + sign * step}) for name, step in steps.items() for sign in (1, -1)]
    above, below = jaxret.mfrsr(xr.concat(moved, "obs")).ssa.values.reshape(-1, 2).T
    predicted = centre.ssa_sensitivity.sel(input=names).values[0] * list(steps.values())
    np.testing.assert_allclose(predicted, (above - below) / 2, rtol=0.02, atol=2e-6)


@pytest.mark.parametrize(
    ("wavelength_nm", "from_aod", "from_ratio"),
    [
        (440, [0.031, 0.019, 0.013, 0.009], [0.009, 0.008, 0.006, 0.006]),
        (340, [0.053, 0.031, 0.023, 0.016], [0.012, 0.009, 0.007, 0.006]),
    ],
)
def test_errors_have_the_size_of_the_papers(matchups, wavelength_nm, from_aod, from_ratio):
    # Jethva et al., table 4: means over Izana's record for AOD 0.2-0.4, 0.4-0.6, 0.6-0.8 and 0.8-1.0.
    k = 0.0024 * (wavelength_nm / 440) ** -3.2
    errors = jaxret.mfrsr(matchups(wavelength_nm=wavelength_nm, imag_index=k, aod=[0.3, 0.5, 0.7, 0.9])).ssa_error
    np.testing.assert_allclose(-errors.sel(error_source="aod"), from_aod, rtol=0.3)
    np.testing.assert_allclose(errors.sel(error_source="dd_ratio"), from_ratio, rtol=0.3)
    np.testing.assert_allclose(
        errors.sel(error_source="real_index"), 0.008 if wavelength_nm == 440 else 0.006, rtol=0.5
    )
    assert (abs(errors.sel(error_source="layer_height")) < 0.007).all()


def test_the_errors_for_dust_like_izanas_are_those_of_the_docs(matchups):
    stated = {  # docs/validation.md, at an AOD of 0.3, 0.5, 0.7 and 0.9
        (440, "aod"): [0.030, 0.017, 0.012, 0.009],
        (340, "aod"): [0.045, 0.027, 0.020, 0.015],
        (440, "dd_ratio"): [0.010, 0.008, 0.007, 0.006],
        (340, "dd_ratio"): [0.012, 0.008, 0.007, 0.006],
        (440, "real_index"): [0.008, 0.008, 0.007, 0.007],
    }
    for (nm, source), expected in stated.items():
        rows = matchups(wavelength_nm=nm, imag_index=0.0024 * (nm / 440) ** -3.2, aod=[0.3, 0.5, 0.7, 0.9])
        errors = jaxret.mfrsr(rows).ssa_error.sel(error_source=source)
        np.testing.assert_allclose(abs(errors), expected, atol=0.0007, err_msg=f"{source} at {nm} nm")


@pytest.mark.parametrize(("shape", "other"), [("omi", "dubovik"), ("dubovik", "omi")])
def test_the_shape_error_is_the_larger_of_the_changes_to_other_spheroids_and_to_spheres(matchups, shape, other):
    row = matchups()
    own = jaxret.mfrsr(row, shape=shape)
    to_other, to_spheres = (float(jaxret.mfrsr(row, shape=name).ssa[0] - own.ssa[0]) for name in (other, "sphere"))
    assert abs(to_other) > 0.004  # the paper's kernels give 0.014 at this AOD
    stated = jaxret.mfrsr(row, shape=shape, shape_error=0).ssa_error.sel(error_source="shape")
    assert stated.item() == own.ssa_sensitivity.sel(input="sphere_fraction").item()
    assert stated.item() == pytest.approx(to_spheres, abs=1e-3)  # a slope, taken over the whole way
    assert own.ssa_error.sel(error_source="shape").item() == pytest.approx(max(to_other, to_spheres, key=abs), rel=0.05)


def test_errors_of_either_sign_cancel_in_the_means_of_a_weak_absorber(matchups):
    table = matchups(imag_index=2e-4, time=np.datetime64("2020-08-26T12:00") + np.arange(3).astype("timedelta64[m]"))
    result = jaxret.mfrsr(table.assign(dd_ratio=table.dd_ratio * np.exp([0.03, -0.03, 0.5])))
    assert list(result.flag) == [Flag.RATIO_TOO_HIGH, Flag.GOOD, Flag.RATIO_TOO_HIGH]
    assert result.unbounded_ssa[0] > 1 > result.unbounded_ssa[1] == result.ssa[1] and result.unbounded_k[0] < 0
    # The third is a cloud's doing, too far out for its error.
    assert result.count_daily.item() == 2 and "1 good, 1 past k = 0" in summary(result)
    assert result.ssa_daily.item() == pytest.approx(float(table.ssa[0]), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["sphere", "dubovik"])
def test_the_program_of_a_long_table_gives_the_same(table, shape, monkeypatch):
    short = jaxret.mfrsr(table, shape=shape)
    monkeypatch.setattr("jaxret.retrievals.mfrsr.solution._MANY_ROWS", 1)
    xr.testing.assert_allclose(jaxret.mfrsr(table, shape=shape), short, rtol=1e-6, atol=1e-10)


def test_a_table_solved_in_parts_gives_the_same(table, monkeypatch):
    table = table.assign(real_index=table.real_index.where(np.arange(table.sizes["obs"]) != 3, 3.0))
    whole = jaxret.mfrsr(table)
    assert whole.flag[3] == Flag.INDEX_OUTSIDE_TABLE
    monkeypatch.setattr("jaxret.retrievals.mfrsr.solution._GROUP_ROWS", 2)
    xr.testing.assert_allclose(jaxret.mfrsr(table), whole, rtol=1e-12)


def test_a_ratio_far_too_low_says_so(table):
    assert (jaxret.mfrsr(table.assign(dd_ratio=table.dd_ratio / 100)).flag == Flag.RATIO_TOO_LOW).all()


def test_a_table_gets_its_place_and_warnings(table):
    result = jaxret.mfrsr(table, site="28.3,-16.5,2400")
    assert (result.latitude == 28.3).all() and (result.site_origin == Origin.OPTION).all()
    with pytest.warns(jaxret.InputWarning, match="--cloud-margin-min has no effect: it is for a shadowband record"):
        jaxret.mfrsr(table, cloud_margin_min=9)
    with pytest.warns(jaxret.InputWarning, match="absorption at 311 nm is doubtful"):
        jaxret.mfrsr(table.assign(wavelength_nm=table.wavelength_nm.where(table.wavelength_nm > 325, 311)))


def test_a_spoiled_row_is_flagged_and_changes_no_other(table, result):
    faults = [
        ("dd_ratio", np.nan, Flag.INVALID_INPUT),
        ("dd_ratio", -1, Flag.INVALID_INPUT),
        ("dd_ratio", 1e6, Flag.RATIO_TOO_HIGH),
        ("dd_ratio", 1e-3, Flag.RATIO_TOO_LOW),
        ("sza_deg", 95, Flag.INVALID_INPUT),
        ("sza_deg", 75, Flag.LOW_SUN),
        ("aod", 0.1, Flag.LOW_AOD),
        ("aod", np.inf, Flag.INVALID_INPUT),
        ("real_index", 1.95, Flag.INDEX_OUTSIDE_TABLE),
        ("albedo", 1.7, Flag.INVALID_INPUT),
        ("pressure_hpa", 0, Flag.INVALID_INPUT),
        ("fine_sigma", 0, Flag.INVALID_INPUT),
        ("wavelength_nm", np.nan, Flag.INVALID_INPUT),
        ("ozone_du", np.nan, Flag.INVALID_INPUT),
    ]
    spoiled = table.copy(deep=True)
    for row, (column, value, _) in enumerate(faults):
        spoiled[column][row] = value
    got = jaxret.mfrsr(spoiled)
    assert list(got.flag[: len(faults)]) == [flag for *_, flag in faults]
    assert got[["ssa", "k_uncertainty", "ssa_sensitivity"]].isel(obs=slice(len(faults))).to_dataarray().isnull().all()
    np.testing.assert_allclose(got.ssa[len(faults) :], result.ssa[len(faults) :], rtol=0, atol=1e-12)
    assert got.aod[6] == 0.1


def test_a_setting_overrides_its_column_or_stands_for_it(table, result):
    replaced = jaxret.mfrsr(table.drop_vars("albedo").assign(pressure_hpa=1000), albedo=0.06, pressure_hpa=770)
    np.testing.assert_allclose(replaced.ssa, result.ssa, atol=1e-12)


def test_statistics_and_comparison_of_a_table(table):
    site = Site("Simulated", 28.3, -16.5, 2400)
    aeronet = inversion_record(site, ["2020-08-26T12:10", "2020-08-26T15:00"], [440, 675], ssa=0.9)
    result = jaxret.mfrsr(table, aeronet=aeronet)
    expected = table.ssa[table.wavelength_nm == 440]
    assert result.ssa_daily.sel(channel=440).item() == pytest.approx(float(expected.mean()), abs=1e-4)
    assert result.count_30min.values.tolist() == [[8, 8, 8]]
    assert result.match_ssa.values == pytest.approx([float(expected.mean())], abs=1e-4)
    assert "against AERONET, all: 1 pairs" in summary(result)
    assert draw(result)["aeronet"].axes[0].collections[-1].get_offsets().tolist() == [[0.9, result.match_ssa.item()]]


def test_the_result_is_cf_and_can_be_drawn_even_if_all_is_flagged(table, result, assert_cf_compliant):
    nothing = jaxret.mfrsr(table.drop_vars("time"), min_aod=5)
    assert summary(nothing).startswith("0 of 24 good; flagged: 24 low_aod")
    for each in result, nothing:
        assert_cf_compliant(each)
    (aod,), (spectrum,), (why,) = (figure.axes for figure in draw(nothing).values())
    assert sum(len(line.get_ydata()) for line in aod.lines) == 24
    assert spectrum.lines[0].get_xydata().tolist() == [[325, 0.5], [380, 0.5], [440, 0.5]]
    assert [bar.get_width() for bar in why.patches] == [24]


def test_the_command_writes_a_table_or_says_what_is_missing(table, result, run_cli, tmp_path):
    frame, path, output = table.to_dataframe(), tmp_path / "matchups.csv", tmp_path / "result.csv"
    frame.drop(columns="sza_deg").to_csv(path)
    refused = run_cli("mfrsr", path, "-o", output)
    assert (refused.returncode, output.exists()) == (2, False)
    assert "matchups.csv lacks the column sza_deg" in refused.stderr
    frame.to_csv(path)
    assert run_cli("mfrsr", path, "-o", output).returncode == 0
    np.testing.assert_allclose(pd.read_csv(output).ssa, result.ssa, atol=1e-9)
