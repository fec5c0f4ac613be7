"""Retrievals with the default radiative transfer. Each run has some spheroids, so all share one compiled program."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxret
from jaxret.io import Site
from jaxret.retrievals.satellite import Flag, aeronet_agreement, search, simulate, summary
from jaxret.retrievals.satellite.assumptions import complete
from jaxret.retrievals.satellite.demo import demo
from jaxret.retrievals.satellite.gather import gather
from jaxret.retrievals.satellite.groups import default_solver, groups
from jaxret.settings.satellite import Settings
from tests.io.granules import write_maiac, write_modis, write_omaeruv
from tests.measures import rms, worst
from tests.retrievals.satellite.scenes import DUST, SCENE, SMOKE, table, with_dust, write_aeronet

pytestmark = [pytest.mark.optimised, pytest.mark.filterwarnings("ignore:.*the clock disagrees")]


def retrieve(*rows, **settings):
    truth = simulate(with_dust(table(*rows)))
    return jaxret.satellite(truth, **settings).isel(obs=slice(-1)), truth.isel(obs=slice(-1))


@pytest.mark.slow
def test_against_sasktran2(shared_data):
    matchups = pd.read_csv(shared_data / "truth/satellite_matchups.csv")
    truth = pd.read_csv(shared_data / "truth/satellite_matchups_truth.csv")
    high_sun = matchups.sza_deg < 40  # where our round atmosphere and their flat one agree
    matchups, truth = matchups[high_sun], truth[high_sun]
    result = jaxret.satellite(with_dust(matchups.rename_axis("obs").to_xarray())).isel(obs=slice(-1))
    assert (result.flag == Flag.GOOD).all()
    assert np.sqrt(np.mean((result.ssa.values - truth.ssa) ** 2)) < 0.002
    slope = result.ssa_sensitivity.sel(input="reflectance").values * matchups.reflectance
    assert np.percentile(np.abs(slope / truth.dssa_dln_reflectance - 1), 90) < 0.05


@pytest.mark.slow
def test_a_flat_atmosphere_agrees_with_sasktran2_under_every_sun(shared_data):
    """The expected values are those of docs/validation.md."""
    path = shared_data / "truth/satellite_matchups.csv"
    truth = pd.read_csv(shared_data / "truth/satellite_matchups_truth.csv")
    result = jaxret.satellite(path, shape="sphere", plane_parallel=True)
    assert result.flag.values.tolist() == [Flag.GOOD] * 250
    np.testing.assert_allclose(rms(result.ssa.values - truth.ssa), 0.001, atol=0.0003)
    slope = result.ssa_sensitivity.sel(input="reflectance").values * pd.read_csv(path).reflectance
    assert np.percentile(abs(slope / truth.dssa_dln_reflectance - 1), 90) < 0.025


@pytest.mark.slow
def test_the_shape_term_predicts_what_other_spheroids_do_to_sasktran2s_dust(shared_data):
    """The expected values are those of docs/validation.md."""
    matchups, truth = (pd.read_csv(shared_data / f"truth/satellite_matchups{end}.csv") for end in ("", "_truth"))
    dust = matchups[truth.aerosol_type == "dust"].drop(columns="sphere_fraction").assign(aerosol_type="dust")
    dust = dust.rename_axis("obs").to_xarray()
    result, other = (jaxret.satellite(dust, dust_shape=shape) for shape in ("dubovik", "omi"))
    change = (other.ssa - result.ssa).dropna("obs")
    assert len(change) == 64  # the 65th row is too bright for spheroids
    np.testing.assert_allclose(rms(change), 0.012, atol=0.001)
    np.testing.assert_allclose(worst(change), 0.05, atol=0.006)
    predicted = result.ssa_error.sel(error_source="shape")[(other.ssa - result.ssa).notnull().values]
    np.testing.assert_allclose(rms(predicted.values - change.values), 0.0014, atol=0.0002)


@pytest.mark.parametrize(
    ("name", "step"),
    [("fine_radius_um", 0.003), ("fine_sigma", 0.01), ("coarse_volume", 0.005), ("layer_width_km", 0.05)],
)
def test_sensitivities_outside_the_budget_match_retrieving_again(name, step, monkeypatch):
    monkeypatch.setattr(search, "TOLERANCE", 1e-5)  # some move the SSA by less than the usual search leaves
    row = simulate(with_dust(table(SCENE | SMOKE | {"imag_index": 0.015}))).to_dataframe().iloc[0].to_dict()
    result = jaxret.satellite(with_dust(table(*(row | {name: row[name] + side * step} for side in (0, -1, 1)))))
    difference = float(result.ssa[2] - result.ssa[1]) / (2 * step)
    assert result.ssa_sensitivity.sel(input=name)[0] == pytest.approx(difference, rel=0.01)


def test_each_bad_row_is_flagged_alone(assert_cf_compliant):
    row = SCENE | SMOKE | {"reflectance": 0.2}
    changes = {
        Flag.GOOD: {},
        Flag.TOO_BRIGHT: {"reflectance": 0.5},
        Flag.TOO_DARK: {"reflectance": 0.05},
        Flag.LOW_AOD: {"aod": 0.05},
        Flag.INVALID_INPUT: {"wavelength_nm": np.nan},
        Flag.INDEX_OUTSIDE_TABLE: {"real_index": 1.95},
        Flag.GRAZING_ANGLE: {"sza_deg": 85.0},
    }
    result = jaxret.satellite(with_dust(table(*(row | change for change in changes.values())))).isel(obs=slice(-1))
    assert result.flag.values.tolist() == list(changes)
    assert result.ssa.notnull().values.tolist() == [flag == Flag.GOOD for flag in changes]
    assert result.unbounded_ssa.notnull().values.tolist() == [flag in (Flag.GOOD, Flag.TOO_BRIGHT) for flag in changes]
    assert result.aod.notnull().all()
    assert_cf_compliant(result)


def test_the_critical_reflectance_is_marked_where_aod_stops_mattering():
    scenes = [SCENE | SMOKE | {"wavelength_nm": 646.0, "imag_index": 0.02, "albedo": a} for a in np.arange(1, 40) / 100]
    result, truth = retrieve(*scenes)
    thicker = simulate(with_dust(table(*(scene | {"aod": 0.808} for scene in scenes))))
    signal = np.abs(np.log(thicker.reflectance[:-1] / truth.reflectance) / np.log(1.01))
    assert result.near_critical_reflectance[signal < 0.015].any()
    assert result.near_critical_reflectance[signal < 0.015].all()
    assert not result.near_critical_reflectance[signal > 0.025].any()


def test_a_reflectance_that_absorption_hardly_moves_is_flagged():
    thin = SCENE | SMOKE | {"wavelength_nm": 340.0, "imag_index": 0.02, "layer_height_km": 0.3, "albedo": 0.0}
    result, _ = retrieve(thin | {"aod": 0.1}, thin)
    assert result.flag.values.tolist() == [Flag.INSENSITIVE, Flag.GOOD]
    assert np.isnan(result.unbounded_ssa[0])


def test_errors_of_either_sign_cancel_in_the_unbounded_ssa():
    weak = SCENE | SMOKE | {"imag_index": 0.001}
    truth = simulate(with_dust(table(weak, weak)))
    truth["reflectance"][:2] *= np.exp([0.03, -0.03])
    result = jaxret.satellite(truth).isel(obs=slice(2))
    assert result.flag.values.tolist() == [Flag.TOO_BRIGHT, Flag.GOOD]
    assert np.isnan(result.ssa[0]) and result.unbounded_ssa[0] > 1.01 and result.unbounded_ssa[1] == result.ssa[1]
    assert result.unbounded_ssa.mean() == pytest.approx(float(truth.ssa[0]), abs=0.002)
    assert result.ssa_error[0].isnull().all() and result.unbounded_ssa_uncertainty.notnull().all()


def test_thick_smoke_is_solved_with_doubling_and_haze_without():
    def solver_for(aod):
        settings = Settings()
        rows = complete(gather(table(SCENE | SMOKE | {"reflectance": 0.2, "aod": aod}), [], settings)[0], [], settings)
        return next(groups(rows, settings, default_solver(settings), None)).solver

    assert solver_for(8.0).doubling and not solver_for(3.0).doubling


def test_a_row_that_the_cheap_model_starts_far_off_is_finished():
    slanted = {"wavelength_nm": 340.0, "sza_deg": 70.0, "vza_deg": 60.0, "imag_index": 0.04, "layer_height_km": 1.0}
    truth = simulate(with_dust(table(SCENE | SMOKE | slanted)), ozone_du=450)
    result = jaxret.satellite(truth, ozone_du=450, min_response=0)
    np.testing.assert_allclose(result.ssa, truth.ssa, atol=3e-4)
    assert result.residual[0] < 0.002


BANDS_NM = np.array([340.0, 354.0, 388.0, 466.0, 646.0, 440.0, 675.0])  # the last two for AERONET's own SSA
SITES = {
    Site("Dateline", -17.0, 179.9, 500.0): {
        "kind": "carbonaceous",
        "particles": SMOKE,
        "exponent": 1.8,
        "k": 0.02 * (BANDS_NM / 440) ** -0.8,
        "albedo": np.array([0.03, 0.03, 0.04, 0.05, 0.1, 0.05, 0.1]),
        "first_pass": np.datetime64("2018-09-10T01:30"),
    },
    Site("Desert", 22.8, 5.5, 500.0): {
        "kind": "dust",
        "particles": DUST,
        "exponent": 0.1,
        "k": 0.0025 * (BANDS_NM / 440) ** -2.5,
        "albedo": np.array([0.05, 0.06, 0.07, 0.12, 0.3, 0.1, 0.3]),
        "first_pass": np.datetime64("2019-07-01T13:10"),
    },
}
AOD_440 = np.array([0.6, 0.9, 1.2, 0.7, 1.0, 0.3, 0.8])  # the sixth day is too clean, and the last lacks MODIS
STRENGTH = np.array([0.9, 1.0, 1.1, 0.8, 1.2, 1.8, 1.8])


def write_site(folder, place, case):
    """A week of files whose reflectances come from rows spelt out here, not from the collocation under test."""
    scene = SCENE | case["particles"] | {"aerosol_type": case["kind"], "layer_height_km": 4.0, "pressure_hpa": 954.6}
    ozone, others = np.array([0.0076, 0.0011, 0, 0.0031, 0.0215, 0, 0]), np.array([0, 0, 0, 0.0012, 0.0143, 0, 0])
    no2_per_du = np.array([1, 1, 1, 3.90e-19, 1.66e-20, 1, 1]) * 2.6867e16  # to give the other gases as a NO2 column
    rows = [
        scene
        | {"wavelength_nm": nm, "aod": aod * (nm / 440) ** -case["exponent"], "imag_index": strength * case["k"][band]}
        | {"albedo": case["albedo"][band], "ozone_optical_depth": ozone[band], "no2_du": (others / no2_per_du)[band]}
        for aod, strength in zip(AOD_440, STRENGTH, strict=True)
        for band, nm in enumerate(BANDS_NM)
    ]
    truth = simulate(with_dust(table(*rows)))
    reflectance, ssa, aod = (
        truth[name].values[:-1].reshape(len(AOD_440), -1) for name in ("reflectance", "ssa", "aod")
    )
    times = case["first_pass"] + np.arange(len(AOD_440)).astype("timedelta64[D]")
    latitude = [[place.latitude_deg] * 3]
    longitude = [(place.longitude_deg + np.array([0, 0.15, 3]) + 180) % 360 - 180]
    pixels = []
    for day, time in enumerate(times):
        name = folder / "granules" / f"{place.name}-{day}"
        omi = {"albedo": case["albedo"][1:3], "layer_height_km": 4.0, "pressure_hpa": 954.6}
        write_omaeruv(f"{name}.he5", time, latitude, longitude, reflectance=reflectance[day, 1:3], **omi)
        pixel = {key: scene[key] for key in ("sza_deg", "vza_deg", "raa_deg")} | {"time": time, "wavelength_nm": 340}
        pixel |= {"latitude": place.latitude_deg, "longitude": place.longitude_deg, "albedo": case["albedo"][0]}
        pixels.append(pixel | {"reflectance": reflectance[day, 0]})
        if day == len(times) - 1:
            break
        write_modis(f"{name}.hdf", time, latitude, longitude, reflectance=reflectance[day, 3:5], albedo=(0.2, 0.2))
        stamp = pd.Timestamp(time).strftime("%Y%j%H%MA")
        for side, centre in enumerate(longitude[0][:2]):
            surface = {"stamps": stamp, "reflectance": [case["albedo"][3:5]], "cells": 30}
            write_maiac(f"{name}-tile-{side}.hdf", place.latitude_deg, centre, **surface)
    pd.DataFrame(pixels).to_csv(folder / "granules" / f"{place.name}-340.csv", index=False)
    measured = times + np.timedelta64(40, "m")
    write_aeronet(folder / "aeronet", place, measured, AOD_440, case["exponent"], case["particles"], ssa[:, 5:])
    return ssa[:5, :5].mean(axis=0), ((1 - ssa) * aod)[:5, :5].mean(axis=0)


def test_the_whole_chain_from_granules_to_seasonal_means(tmp_path, run_cli, assert_cf_compliant):
    for name in "granules", "aeronet":
        (tmp_path / name).mkdir()
    truth = [write_site(tmp_path, place, case) for place, case in SITES.items()]
    (tmp_path / "granules/cut.he5").write_bytes((tmp_path / "granules/Desert-0.he5").read_bytes()[:5000])
    aeronet = sorted((tmp_path / "aeronet").iterdir())
    done = run_cli("satellite", tmp_path / "granules", "--aeronet", *aeronet, "-o", tmp_path / "result.nc")
    assert done.returncode == 0, done.stderr
    assert "cut.he5" in done.stderr and "Dateline SON carbonaceous, 5 days" in done.stdout

    result = xr.load_dataset(tmp_path / "result.nc")
    assert result.sizes["obs"] == 2 * (7 * 2 + 6 * 2 + 7)
    assert set(result.flag.values.ravel()) == {Flag.GOOD, Flag.NOT_MEASURED}
    assert set(np.sign(result.longitude[result.site == "Dateline"].values)) == {-1, 1}
    assert result.seasonal_site.values.tolist() == ["Dateline", "Desert"]
    assert result.seasonal_aerosol_type.values.tolist() == ["carbonaceous", "dust"]
    assert result.season.values.tolist() == ["SON", "JJA"]
    assert result.seasonal_days.values.tolist() == [5, 5]
    ssa, aaod = np.swapaxes(truth, 0, 1)
    np.testing.assert_allclose(result.seasonal_ssa, ssa, atol=0.003)
    exponent = result.seasonal_absorption_angstrom_exponent.sel(pair="340-646")
    np.testing.assert_allclose(exponent, np.log(aaod[:, 0] / aaod[:, 4]) / np.log(646 / 340), atol=0.06)
    fits = aeronet_agreement(result)
    assert {nm: fit.pairs for nm, fit in fits.items()} == {440: 20, 466: 20, 646: 20}
    assert max(fit.rmsd for fit in fits.values()) < 0.008
    seasons = jaxret.figures.draw(result)["seasons"].axes[0].containers
    assert [bars.get_label() for bars in seasons] == ["Dateline SON carbonaceous, 5 days", "Desert JJA dust, 5 days"]
    np.testing.assert_allclose(np.array([bars.lines[0].get_ydata() for bars in seasons], float), ssa, atol=0.003)
    assert_cf_compliant(tmp_path / "result.nc")


@pytest.mark.slow
def test_the_demo_finds_its_truth(tmp_path, assert_cf_compliant):
    result = demo(tmp_path)
    assert (result.flag == Flag.GOOD).all()
    assert np.sqrt(((result.ssa - result.ssa_true) ** 2).mean()) < 0.005  # its noise of 0.3 %
    assert result.sizes["site_season"] == 3
    assert "340-646" in summary(result)
    assert len(jaxret.figures.draw(result)["map"].axes[0].collections[0].get_array()) > 100
    jaxret.write_result(result, tmp_path / "result.csv")
    xr.testing.assert_allclose(jaxret.read_result(tmp_path / "result.csv").seasonal_ssa, result.seasonal_ssa)
    assert_cf_compliant(result)
