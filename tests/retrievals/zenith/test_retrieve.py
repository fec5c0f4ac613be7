"""The zenith retrieval on simulated tables, and its parts against OPAC and the paper (Almansa et al. 2017)."""

import jax
import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.errors import InputError
from jaxret.figures import draw
from jaxret.io import Site, aod_record, read_result
from jaxret.particles import load_kernels
from jaxret.retrievals.zenith import Flag, opac, simulate, summary
from jaxret.retrievals.zenith.outliers import daily_outliers, thompson_tau
from jaxret.retrievals.zenith.prepare import prepare_record
from jaxret.settings.zenith import Settings

pytestmark = pytest.mark.optimised

TAMANRASSET = {"site": (22.8, 5.5, 1377), "albedo": "440=0.13,500=0.17,675=0.33,870=0.39"}
# One a day, so that none is an outlier. The sun is 60, 41 and 21 degrees from the zenith.
CLOCK = np.array([7 * 60 + 13, 8 * 60 + 40, 10 * 60 + 7], "timedelta64[m]")
DENSITY_CM3 = np.array([0.0, 40, 460, 790, 3000])
TIME = (np.datetime64("2013-06-14") + np.arange(15).astype("timedelta64[D]")) + np.tile(CLOCK, DENSITY_CM3.size)


@pytest.fixture(scope="module")
def table():
    return simulate(np.repeat(DENSITY_CM3, CLOCK.size), TIME, **TAMANRASSET)


@pytest.fixture(scope="module")
def result(table):
    truth = np.column_stack([table[f"aod_{nm}"] for nm in (440, 500, 675, 870)])
    direct_sun = aod_record(Site("Tamanrasset", *TAMANRASSET["site"]), TIME, [440, 500, 675, 870], aod=truth)
    return jaxret.zenith(table, aeronet=direct_sun, **TAMANRASSET)


def test_opac_components_as_spheres_have_their_published_optics():
    optics = jax.jit(opac.component_optics)(load_kernels("sphere", moments=3), 550.0)
    # Extinction in um2 and SSA at 550 nm, from OPAC's component files (Hess et al. 1998).
    published = {
        "MINM": (0.0714, 0.967),
        "MIAM": (3.121, 0.878),
        "MICM": (77.98, 0.666),
        "MITR": (5.853, 0.837),
        "WASO": (0.006366, 0.977),
        "INSO": (8.496, 0.730),
        "SOOT": (0.000554, 0.209),
        "SUSO": (0.0712, 1.0),
    }
    for name, expected in published.items():
        np.testing.assert_allclose([optics[name].extinction, optics[name].ssa], expected, rtol=0.01, err_msg=name)


def test_a_density_of_300_gives_opacs_desert():
    desert, transported = (opac.mineral_densities_cm3(model, 300.0) for model in ("desert", "transported"))
    np.testing.assert_allclose([desert[name] for name in ("MINM", "MIAM", "MICM")], [269.5, 30.5, 0.142], rtol=0.005)
    assert transported == {"MINM": desert["MINM"], "MITR": desert["MIAM"]}


@pytest.mark.slow
def test_the_load_is_recovered_on_both_sides_of_the_radiances_peak(table, result):
    np.testing.assert_allclose(result.best_aod.sel(wavelength=500), table.aod_500, rtol=0.003, atol=0.001)
    assert (table.radiance_500[-3:] < table.radiance_500[-6:-3]).all()
    assert not result.flag[:9].any()
    np.testing.assert_allclose(result.mineral_cm3[:9], np.repeat(DENSITY_CM3[:3], 3), rtol=0.003, atol=1)
    assert result.residual.max() < 0.003


@pytest.mark.slow
def test_the_error_budget_is_the_papers(result):
    """Its section 4.1, at AOD 0.5 and 1. It perturbed by whole steps, and gives its totals to one or two digits."""
    at_500 = result.sel(wavelength=500)
    hazy, thick = at_500.isel(obs=slice(6, 9)), at_500.isel(obs=slice(9, 12))
    np.testing.assert_allclose(hazy.aod, 0.5, rtol=0.05)
    np.testing.assert_allclose(thick.aod, 1, rtol=0.05)
    np.testing.assert_allclose(hazy.aod_error.sel(source="albedo"), [0.017, 0.013, 0.006], rtol=0.4)
    np.testing.assert_allclose(thick.aod_error.sel(source="albedo"), [0.035, 0.029, 0.016], rtol=0.4)
    np.testing.assert_allclose(hazy.aod_uncertainty.max(), 0.06, rtol=0.3)
    # With the paper's 0.1 for the mixture, which is half of ours (docs/zenith.md).
    rest = np.sqrt((thick.aod_error.drop_sel(source="slopes") ** 2).sum("source"))
    np.testing.assert_allclose(np.hypot(rest, 0.1), 0.15, rtol=0.3)
    np.testing.assert_allclose((hazy.aod_error**2).sum("source"), hazy.aod_uncertainty**2)


@pytest.mark.slow
def test_the_budget_agrees_with_retrieving_again(table, result):
    row, small = table.isel(obs=[7]), 0.01
    brighter = row.assign({name: (1 + small) * row[name] for name in row if name.startswith("radiance")})
    reruns = {
        "radiance": (jaxret.zenith(brighter, **TAMANRASSET), 0.05),
        "waso": (jaxret.zenith(row, waso_cm3=2000 * (1 + small), **TAMANRASSET), 0.5),
    }
    for source, (rerun, error) in reruns.items():
        expected = abs(rerun.aod[0] - result.aod[7]) * error / small
        np.testing.assert_allclose(result.aod_error[7].sel(source=source), expected, rtol=0.03, atol=2e-4)


@pytest.mark.slow
def test_the_command_flags_each_row_in_its_place(table, run_cli, tmp_path):
    rows = table.isel(obs=[4] * 13 + [7]).to_dataframe().filter(regex="time|radiance").reset_index(drop=True)
    rows["time"] = TIME[4] + np.array([0, 1, 2, 3, 4, 5, 6, 7, 0, 720, -180, 150, 8, 9], "timedelta64[m]")
    rows.loc[6, "radiance_870"] = np.nan
    rows.loc[7, ["radiance_675", "radiance_870"]] = [0, -999]
    rows.loc[8, "time"] = None
    rows.loc[12, rows.columns.drop("time")] = [0.02, 0.2, 0.02, 0.2]
    rows.to_csv(tmp_path / "zenith.csv", index=False)
    site = "22.8,5.5,1377"
    done = run_cli(
        "zenith", tmp_path / "zenith.csv", "--site", site, "--albedo", TAMANRASSET["albedo"], "-o", tmp_path / "z.nc"
    )
    assert done.returncode == 0, done.stderr
    flagged = read_result(tmp_path / "z.nc")
    reasons = ["MISSING_RADIANCE", "BAD_INPUT", "NIGHT", "LOW_SUN", "HIGH_SUN", "CLOUD_MISFIT", "CLOUD_OUTLIER"]
    assert [Flag(flag).name for flag in flagged.flag.values] == ["GOOD"] * 7 + reasons
    assert np.isfinite(flagged.aod[:7]).all() and np.isnan(flagged.aod[7:]).all()


@pytest.mark.slow
def test_a_radiance_that_fits_both_branches_or_lies_at_their_peak_is_flagged(table):
    rows = simulate([1500.0, 790.0], TIME[[2, 5]], **TAMANRASSET)
    for name in [name for name in rows if name.startswith("radiance")]:
        rows[name] *= xr.DataArray([1, 1.15], dims="obs")  # the second is brighter than any load would make it
    result = jaxret.zenith(rows, **TAMANRASSET)
    assert (result.flag == Flag.AMBIGUOUS_BRANCH).all() and np.isnan(result.aod).all()
    assert (result.other_aod[0] < 0.6 * result.best_aod[0]).all()


@pytest.mark.slow
def test_the_result_is_cf_compliant_and_has_figures(result, assert_cf_compliant):
    assert_cf_compliant(result)
    assert "direct-sun AODs: bias" in summary(result)
    assert set(draw(result)) == {"aod", "radiance", "direct-sun"}
    assert not draw(result.assign(flag=result.flag + 1))["aod"].axes[0].lines


def test_thompsons_tau_and_its_outliers():
    # At 5 %, the tau of n values is t (n - 1) / sqrt(n (n - 2 + t^2)), with Student's t 12.706 for n = 3, 2.306 for 10.
    np.testing.assert_allclose([thompson_tau(3, 0.05), thompson_tau(10, 0.05)], [1.1511, 1.7984], atol=1e-4)
    aod = np.array([0.30, 0.9, 0.31, np.nan, 0.29, 0.32, 0.5, 0.30, 0.9, 0.91, 0.1])
    day = np.array([0] * 8 + [1, 1, 2])
    assert np.flatnonzero(daily_outliers(aod, day, 0.05)).tolist() == [1, 6]
    assert not daily_outliers(aod, day, 0).any()


def test_the_zenith_of_a_principal_plane_is_interpolated_across_small_gaps_only():
    tilt_deg = np.array([14.0, 4, -6, -16])
    radiance = 0.1 * np.exp(0.03 * tilt_deg) * np.array([[1, 1, 1, 1], [1, np.nan, 1, 1]])[:, None]
    geometry = {"vza_deg": ("view", abs(tilt_deg)), "raa_deg": ("view", 180.0 * (tilt_deg < 0)), "sza_deg": 44.0}
    scans = xr.Dataset(
        geometry | {"radiance": (("obs", "wavelength", "view"), radiance)},
        {"time": ("obs", TIME[:2]), "wavelength": [500]},
    )
    np.testing.assert_allclose(prepare_record(scans, None, Settings(**TAMANRASSET)).radiance[:, 0], [0.1, np.nan])
    with pytest.raises(InputError, match="almucantars"):
        prepare_record(scans.assign(raa_deg=("view", [10, 20, 30, 40])), None, Settings(**TAMANRASSET))


def test_a_table_needs_a_site_and_the_right_unit(table):
    with pytest.raises(InputError, match="--site"):
        jaxret.zenith(table.drop_vars("latitude"), albedo=0.1)
    with pytest.raises(InputError, match="W m-2 sr-1 nm-1"):
        jaxret.zenith(table[["radiance_500"]] * 1000, **TAMANRASSET)
