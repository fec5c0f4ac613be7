"""The zenith retrieval on simulated tables, and its parts against OPAC and the paper (Almansa et al. 2017)."""

import jax
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jaxret
from jaxret.errors import InputError
from jaxret.figures import draw
from jaxret.io import Site, aod_record, read_result
from jaxret.particles import load_kernels
from jaxret.retrievals.zenith import Flag, opac, retrieval, simulate, summary
from jaxret.retrievals.zenith.outliers import daily_outliers, thompson_tau
from jaxret.retrievals.zenith.prepare import prepare_record, site_scene
from jaxret.settings.zenith import Settings

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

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


def test_the_load_is_recovered_on_both_sides_of_the_radiances_peak(table, result):
    np.testing.assert_allclose(result.best_aod.sel(wavelength=500), table.aod_500, rtol=0.003, atol=0.001)
    assert (table.radiance_500[-3:] < table.radiance_500[-6:-3]).all()
    assert not result.flag[:9].any()
    np.testing.assert_allclose(result.mineral_cm3[:9], np.repeat(DENSITY_CM3[:3], 3), rtol=0.003, atol=1)
    assert result.residual.max() < 0.003


def test_the_error_budget_is_the_papers(result):
    """Its section 4.1, at AOD 0.5 and 1. It perturbed by whole steps, and gives its totals to one or two digits."""
    at_500 = result.sel(wavelength=500)
    hazy, thick = at_500.isel(obs=slice(6, 9)), at_500.isel(obs=slice(9, 12))
    np.testing.assert_allclose(hazy.aod, 0.5, rtol=0.05)
    np.testing.assert_allclose(thick.aod, 1, rtol=0.05)
    np.testing.assert_allclose(hazy.aod_error.sel(source="albedo"), [0.017, 0.013, 0.006], rtol=0.4)
    np.testing.assert_allclose(thick.aod_error.sel(source="albedo"), [0.035, 0.029, 0.016], rtol=0.4)
    np.testing.assert_allclose(hazy.aod_uncertainty.max(), 0.06, rtol=0.3)
    np.testing.assert_allclose((hazy.aod_error**2).sum("source"), hazy.aod_uncertainty**2)


@pytest.mark.parametrize(
    ("rows", "stated"),
    [
        (
            slice(6, 9),
            {"radiance": (0.04, 0.04), "albedo": (0.004, 0.012), "slopes": (0.04, 0.04), "all": (0.06, 0.06)},
        ),
        (
            slice(9, 12),
            {"radiance": (0.11, 0.14), "albedo": (0.012, 0.028), "slopes": (0.18, 0.21), "all": (0.21, 0.24)},
        ),
    ],
    ids=["aod-0.5", "aod-1"],
)
def test_the_error_budget_is_that_of_the_docs(result, rows, stated):
    """The least and the greatest over the three suns, as docs/validation.md sets them beside the paper's."""
    at_500 = result.sel(wavelength=500).isel(obs=rows)
    for source, span in stated.items():
        error = at_500.aod_uncertainty if source == "all" else at_500.aod_error.sel(source=source)
        rounding = 0.0007 if source == "albedo" else 0.007
        np.testing.assert_allclose([error.min(), error.max()], span, atol=rounding, err_msg=source)


SMALL = 0.002


def scaled(rows, factor):
    return rows.assign({name: factor * rows[name] for name in rows if name.startswith("radiance")})


@pytest.fixture(scope="module")
def pristine():
    """No dust, and a quarter of the model's water-soluble particles."""
    return simulate(0.0, TIME[:3], waso_cm3=500, **TAMANRASSET)


def retrieved_with(rows, monkeypatch, **factors):
    """The AOD when some values of the site's scene are multiplied."""

    def changed_scene(*arguments):
        scene, irradiance = site_scene(*arguments)
        return scene | {name: scene[name] * factor for name, factor in factors.items()}, irradiance

    monkeypatch.setattr(retrieval, "site_scene", changed_scene)
    return jaxret.zenith(rows, outlier_level=0, **TAMANRASSET).best_aod.values


def test_each_term_of_the_budget_is_the_change_on_retrieving_again(table, pristine, monkeypatch):
    rows = xr.concat([table.isel(obs=[4, 7, 11]), pristine.isel(obs=[1])], "obs")
    result = jaxret.zenith(xr.concat([rows, scaled(rows, 1 + SMALL)], "obs"), outlier_level=0, **TAMANRASSET)
    assert not result.flag.any()
    aod, brighter = np.split(result.aod.values, 2)
    slopes = [retrieved_with(rows, monkeypatch, slope_factor=1 + SMALL * unit) - aod for unit in np.eye(3)]
    changes = {
        "radiance": 0.05 * (brighter - aod),
        "albedo": 0.15 * (retrieved_with(rows, monkeypatch, albedo=1 + SMALL) - aod),
        "waso": 0.5 * (retrieved_with(rows, monkeypatch, waso_cm3=1 + SMALL) - aod),
        "slopes": 0.05 * np.hypot.reduce(slopes),
    }
    for source, change in changes.items():
        assert abs(change / SMALL).max() > 0.01
        stated = result.aod_signed_error.sel(error_source=source)[: len(aod)]
        np.testing.assert_allclose(stated, change / SMALL, rtol=0.06, atol=3e-4, err_msg=source)


def test_a_pristine_sky_gets_its_aod_and_a_dimmed_one_is_not_called_cloud(pristine):
    result = jaxret.zenith(xr.concat([pristine, scaled(pristine, 0.5)], "obs"), **TAMANRASSET)
    assert result.flag.values.tolist() == [Flag.GOOD] * 3 + [Flag.DARKER_THAN_CLEAN_AIR] * 3
    np.testing.assert_allclose(result.aod[:3].sel(wavelength=500), pristine.aod_500, atol=0.002)


def test_aeronet_tells_smoke_from_dust_and_from_clean_air(table):
    rows, channels_nm = table.isel(obs=[6, 7, 1]), np.array([440, 500, 675, 870])
    aod = np.array([[0.5], [0.5], [0.05]]) * (channels_nm / 440) ** -np.array([[1.7], [0.3], [1.4]])
    later = rows.time.values + np.timedelta64(40, "m")
    order = np.argsort(later)
    direct_sun = aod_record(Site("Tamanrasset", *TAMANRASSET["site"]), later[order], channels_nm, aod=aod[order])
    assert jaxret.zenith(rows, aeronet=direct_sun, **TAMANRASSET).flag.values.tolist() == [Flag.NOT_DUST, 0, 0]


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


def test_a_radiance_that_fits_both_branches_or_lies_at_their_peak_is_flagged(table):
    rows = simulate([1500.0, 790.0], TIME[[2, 5]], **TAMANRASSET)
    for name in [name for name in rows if name.startswith("radiance")]:
        rows[name] *= xr.DataArray([1, 1.15], dims="obs")  # the second is brighter than any load would make it
    result = jaxret.zenith(rows, **TAMANRASSET)
    assert (result.flag == Flag.AMBIGUOUS_BRANCH).all() and np.isnan(result.aod).all()
    assert (result.other_aod[0] < 0.6 * result.best_aod[0]).all()


def test_the_result_is_cf_compliant_and_has_figures(result, assert_cf_compliant):
    assert_cf_compliant(result)
    assert "direct-sun AODs: bias" in summary(result)
    drawn, good = draw(result), result.isel(obs=result.flag.values == 0)
    zenith, direct_sun = drawn["aod"].axes[0].lines[0], drawn["aod"].axes[0].lines[-1]
    np.testing.assert_allclose(np.asarray(zenith.get_ydata(), float), good.aod.sel(wavelength=500))
    np.testing.assert_allclose(direct_sun.get_ydata(), good.direct_sun_aod.sel(wavelength=500))
    for name, (x, y) in {"radiance": ("radiance", "fitted_radiance"), "direct-sun": ("direct_sun_aod", "aod")}.items():
        red = drawn[name].axes[0].lines[3]
        assert red.get_label() == "870 nm"
        np.testing.assert_allclose(red.get_xydata(), np.column_stack([good[x][:, 3], good[y][:, 3]]))
    assert not draw(result.assign(flag=result.flag + 1))["aod"].axes[0].lines


def test_thompsons_tau_and_its_outliers():
    # At 5 %, the tau of n values is t (n - 1) / sqrt(n (n - 2 + t^2)), with Student's t 12.706 for n = 3, 2.306 for 10.
    np.testing.assert_allclose([thompson_tau(3, 0.05), thompson_tau(10, 0.05)], [1.1511, 1.7984], atol=1e-4)
    aod = np.array([0.30, 0.9, 0.31, np.nan, 0.29, 0.32, 0.5, 0.30, 0.9, 0.91, 0.1])
    time, day = TIME[0] + np.arange(11).astype("timedelta64[h]"), np.array([0] * 8 + [1, 1, 2])
    assert np.flatnonzero(daily_outliers(aod, time, day, 0.05)).tolist() == [1, 6]
    assert not daily_outliers(aod, time, day, 0).any()


@pytest.mark.parametrize(
    ("minutes", "aod"),
    [
        ([0, 51, 111, 171, 231, 291, 360], [0.325, 0.354, 0.344, 0.366, 0.408, 0.416, 0.575]),
        ([0, 120, 180, 248], [1.008, 0.614, 0.275, 0.286]),
    ],
)
def test_the_last_of_a_days_hourly_scans_is_kept_where_the_direct_sun_bore_it_out(minutes, aod):
    """Our AOD at Haifa on 22 and 10 April 2017. AERONET's for the last scans was 0.548 and 0.276."""
    time = TIME[0] + np.array(minutes, "timedelta64[m]")
    assert not daily_outliers(np.array(aod), time, np.zeros(len(aod)), 0.05)[-1]


@given(
    spacing_min=st.sampled_from([1, 2, 5]),
    rise=st.floats(-0.25, 0.8),
    plume=st.floats(0, 0.3),
    front=st.floats(0, 0.3),
    cloud_at=st.floats(0, 1),
)
def test_dust_that_rises_or_comes_as_a_front_is_kept_and_a_passing_cloud_is_not(
    spacing_min, rise, plume, front, cloud_at
):
    minutes = np.arange(0, 480, spacing_min)
    aod = 0.3 + rise * minutes / 480 + plume * np.exp(-(((minutes - 150) / 70) ** 2)) + front * (minutes > 330)
    aod *= np.random.default_rng(0).normal(1, 0.01, minutes.size)
    time, day = TIME[0] + minutes.astype("timedelta64[m]"), np.zeros(minutes.size)
    assert daily_outliers(aod, time, day, 0.05).mean() < 0.02
    cloudy = abs(minutes - 20 - 260 * cloud_at) < 5
    outlier = daily_outliers(aod * (1 + 0.5 * cloudy) + 0.05 * cloudy, time, day, 0.05)
    assert outlier[cloudy].all() and outlier[~cloudy].mean() < 0.03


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
