"""Settings, index tables and screening. Nothing here runs the radiative transfer."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import jaxret
from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.errors import InputError, InputWarning
from jaxret.io import write_sdata
from jaxret.origins import Origin
from jaxret.retrievals.components.library import choose_library
from jaxret.retrievals.composition import Flag, forward_arguments, summary
from jaxret.retrievals.composition.demo import polder_scene
from jaxret.retrievals.composition.idle import warn_of_idle_options
from jaxret.retrievals.composition.model import indices_of
from jaxret.retrievals.composition.reading import read_pixels
from jaxret.retrievals.composition.retrieval import pose
from jaxret.retrievals.composition.scene import _ties, choose_transfer
from jaxret.settings.composition import Settings
from jaxret.settings.constraints import with_changes


@pytest.fixture
def pixels():
    scene = polder_scene(3, 1, 2)
    return scene.assign(reflectance=0.2 * scene.reflectance, reflectance_q=0 * scene.reflectance_q).drop_vars(
        "reflectance_u"
    )


def test_options_override_the_settings_file(tmp_path):
    (tmp_path / "soot.csv").write_text("wavelength_nm,real_index,imag_index\n900,1.9,0.6\n400,1.8,0.7\n")
    (tmp_path / "run.toml").write_text(
        'mixing = "volume-weighted"\nlayer-width-km = 0.5\n[indices]\nBC = "soot.csv"\n'
        "[constraints.BC]\nsigma = 0.5\nspace = inf\n"
    )
    settings = Settings.load(settings_file=tmp_path / "run.toml", layer_width_km="1.0", constraints="BC.prior=0.03")
    assert (settings.mixing, settings.layer_width_km) == ("volume-weighted", 1.0)
    soot = with_changes(settings.constraints)["BC"]
    assert (soot.prior, soot.sigma, soot.space) == (0.03, 0.5, np.inf)
    library = choose_library(settings)
    assert library["BC"].name == "soot.csv"
    assert library["BC"].at(650) == pytest.approx(1.85 + 0.65j)
    with pytest.warns(InputWarning, match="soot.csv do not span"):
        library.warn_if_short(np.array([443.0, 1020.0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mixing = ", "cannot be read as TOML"),
        ("colour = 1", "no setting colour"),
        ("[constraints.soot]\nsigma = 1", "soot is not one of the unknowns"),
        ("[constraints.BC]\nprior = 3", "BC.prior must be between"),
        ("[constraints.BC]\nsigma = 0", "BC.sigma must be between"),
        ("tile_size = 4", "tile-overlap"),
        ('indices = "BC=soot"', "'soot' is not a file"),
        ('indices = "BC=1.9-0.7i"', "k from 0 to 5"),
    ],
)
def test_bad_settings_are_refused(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        choose_library(Settings.load(settings_file=tmp_path / "run.toml"))


def test_each_impossible_pixel_is_flagged_in_its_place(pixels):
    pixels["clear"] = "obs", [True, False, True, True, True, True]
    pixels["sza_deg"] = "obs", [30, 30, 95, 85, np.nan, 30]
    pixels["reflectance"] = pixels.reflectance.where(pixels.ix + pixels.time.dt.day != 8, -1)
    pixels["reflectance_q"] = pixels.reflectance_q.where(pixels.reflectance > 0)
    with pytest.warns(InputWarning, match="84 impossible values"):
        flags = read_pixels(pixels, None, Settings()).flag.values
    assert list(flags) == [Flag.GOOD, Flag.CLOUD, Flag.NIGHT, Flag.LOW_SUN, Flag.BAD_INPUT, Flag.TOO_FEW_RADIANCES]


def test_a_wholly_cloudy_file_is_a_result(pixels, tmp_path, run_cli):
    write_sdata(pixels.assign(clear=False), tmp_path / "cloudy.sdat")
    done = run_cli("composition", tmp_path / "cloudy.sdat", "-o", tmp_path / "result.nc")
    assert done.returncode == 0
    result = jaxret.io.read_result(tmp_path / "result.nc")
    assert result.volume_concentration.isnull().all()
    assert "6 cloud" in summary(result)


@pytest.mark.parametrize(
    ("in_file", "options", "origins"),
    [
        (0.0, {}, ("DEFAULT", "DEFAULT")),
        (0.03, {}, ("INPUT", "INPUT")),
        (0.03, {"no2_du": 1}, ("INPUT", "OPTION")),
        (0.03, {"ozone_du": 300}, ("OPTION", "DEFAULT")),
    ],
)
def test_only_an_ozone_column_replaces_the_gases_of_a_file(pixels, in_file, options, origins):
    one, nm = (
        read_pixels(pixels.assign(gas_optical_depth=in_file), None, Settings(**options)).isel(obs=0),
        pixels.wavelength,
    )
    high = options["ozone_du"] * ozone_depth_per_du(nm.values) if "ozone_du" in options else in_file
    np.testing.assert_allclose(one.gas_optical_depth, high)
    np.testing.assert_allclose(one.no2_optical_depth, options.get("no2_du", 0) * no2_depth_per_du(nm.values))
    assert (Origin(one.ozone_origin.item()).name, Origin(one.no2_origin.item()).name) == origins
    assert np.isnan(one.ozone_du) == ("ozone_du" not in options)  # or forcing would take the air for free of ozone


def test_sky_scans_keep_their_origins_and_their_no2_apart():
    inputs = Path(__file__).parents[2] / "released/inputs"
    scans = read_pixels(inputs / "sky.csv", inputs / "aeronet-aod.txt", Settings(albedo=0.1))
    origins = {"pressure": "DEFAULT", "ozone": "AERONET", "no2": "AERONET", "albedo": "OPTION"}
    assert {name: Origin(scans[f"{name}_origin"].item()).name for name in origins} == origins
    nm = scans.exact_wavelength_nm.values
    np.testing.assert_allclose(scans.gas_optical_depth, 285 * ozone_depth_per_du(nm))
    np.testing.assert_allclose(scans.no2_optical_depth, 0.1 * no2_depth_per_du(nm))


@pytest.mark.parametrize(
    ("looks_up", "options", "idle"),
    [
        (True, {"calibration_error": 0.02, "sky_calibration_error": 0.02}, ["--calibration-error"]),
        (False, {"calibration_error": 0.02, "sky_error": 0.02}, ["--sky-error"]),
        (False, {"radiance_noise": 0.02, "polarisation_error": 0.01}, []),
        (False, {"site": "1,2,3", "aod_error": 0.02}, ["--aod-error", "--site"]),
        (False, {"mixing": "none", "host": "sulfate", "constraints": "BC.sigma=1"}, ["--host", "--constraints"]),
        (False, {"single_pixel": True, "tile_size": 8}, ["--tile-size"]),
    ],
)
def test_an_option_without_effect_warns(pixels, looks_up, options, idle):
    with warnings.catch_warnings(record=True, action="always") as caught:
        settings = Settings.resolve(shape="sphere", **options)
        screened = read_pixels(pixels.assign(looks_up=looks_up), None, settings)
        terms, *_ = pose(screened, settings, choose_library(settings), None, jaxret.Execution())
        warn_of_idle_options(settings, screened, terms.signal.transfer, terms.priors, False, False)
    assert [str(each.message).split()[0] for each in caught if "no effect" in str(each.message)] == idle


@pytest.mark.parametrize(
    ("options", "fitted"),
    [({}, False), ({"coarse_soot": True}, True), ({"constraints": "CAI_soot_ratio.sigma=1"}, True)],
)
def test_coarse_soot_is_fitted_only_on_request(pixels, options, fitted):
    settings = Settings(shape="sphere", **options)
    screened = read_pixels(pixels.assign(looks_up=True), None, settings)
    terms, *_ = pose(screened, settings, choose_library(settings), None, jaxret.Execution())
    assert ("CAI_soot_ratio" in terms.priors.unknowns.named) == fitted


def test_total_optical_depth_becomes_aod(pixels):
    screened = read_pixels(pixels.assign(total_optical_depth=0.5, gas_optical_depth=0.01), None, Settings())
    assert screened.aod.sel(wavelength=443)[0] == pytest.approx(0.49 - 0.2359, abs=3e-4)  # Bodhaine et al. (1999)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ("land", "top", False)),
        ({"land_fraction": 0.0, "observer_height_m": 7000.0}, ("sea", "aircraft", False)),
        ({"land_fraction": 0.4}, ("coast", "top", False)),
        ({"looks_up": True}, ("lambertian", None, True)),
    ],
)
def test_the_model_follows_the_input(pixels, changes, expected):
    transfer = choose_transfer(read_pixels(pixels.assign(changes), None, Settings()), Settings(), None)
    assert (transfer.surface, transfer.above, transfer.below) == expected


def test_a_scene_from_the_ground_keeps_its_coarse_soot():
    scene = polder_scene(1, 1, 1).drop_vars("layer_height_km", errors="ignore").assign(CAI=0.03, CAI_soot=0.02)
    inputs, *_ = forward_arguments(scene.assign(looks_up=True), shape="sphere")
    assert (inputs["CAI_soot"], inputs["CAI"]) == pytest.approx((0.02, 0.03), rel=1e-4)
    apart, *_ = forward_arguments(scene.drop_vars("CAI_soot").assign(CAI=0.01, CBC=0.02), shape="sphere")
    assert (apart["CBC"], apart["CAI"]) == pytest.approx((0.02, 0.01), rel=1e-4)
    np.testing.assert_allclose(indices_of(apart, "maxwell-garnett"), indices_of(inputs, "maxwell-garnett"), rtol=1e-4)


def test_polarised_measurements_need_a_polarised_solver(pixels):
    with pytest.raises(InputError, match="stokes 3"):
        jaxret.composition(pixels, stokes=1)


def test_files_are_tied_in_time_only_where_they_show_one_place(pixels):
    first, second = pixels.isel(obs=[0]), pixels.isel(obs=[3])
    screened = read_pixels([first, second.assign(longitude=40.0), second], None, Settings())
    ties = _ties(screened, np.array([[1, 1, 0.0], [1, 1, 2], [1, 1, 2]]), np.ones((3, 1)), np.ones(1))
    assert (list(ties.first), list(ties.second)) == ([0], [2])
