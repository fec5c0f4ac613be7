"""Forcing from tables, inversions and results. All but the last tests share two compiled programs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxret
from jaxret.atmosphere.sun import sun_position
from jaxret.figures import draw
from jaxret.io import Site, aod_record, inversion_record
from jaxret.origins import Origin
from jaxret.particles import AERONET_RADII_UM
from jaxret.retrievals.forcing import Flag, summary
from jaxret.retrievals.forcing.flags import Spectra
from jaxret.rt import SingleScattering, TwoStream
from tests.measures import rms, worst
from tests.retrievals import real_inversions

pytestmark = pytest.mark.optimised

HAZE = {"sza_deg": 50.0, "aod550": 0.4, "angstrom": 1.2, "ssa": 0.9, "g": 0.68, "albedo": 0.15}
HAZE |= {"water_cm": 2.0, "ozone_du": 300.0, "scale_height_km": 2.0}
GRANADA = Site("Granada", 37.16, -3.61, 680.0)
CHANNELS_NM = np.array([440.0, 675.0, 870.0, 1020.0])
DUST = {"aod": 0.5 * (CHANNELS_NM / 440) ** -0.3, "ssa": [0.9, 0.95, 0.96, 0.97], "asymmetry": 0.72, "albedo": 0.15}
MORNING = np.datetime64("2008-07-01T09:00")


def table(*changes):
    return pd.DataFrame([HAZE | change for change in changes]).rename_axis("obs").to_xarray()


def inversions(time=MORNING, site=GRANADA, **changes):
    return inversion_record(site, time, CHANNELS_NM, **DUST | changes)


@pytest.fixture(scope="module")
def dust():
    return jaxret.forcing(inversions())


def test_fluxes_and_forcing_agree_with_sbdart(shared_data):
    sbdart = pd.read_csv(shared_data / "forcing/sbdart_fluxes.csv").query("sza_deg <= 60")  # its atmosphere is flat
    result = jaxret.forcing(sbdart.iloc[:, :9].rename_axis("obs").to_xarray())
    for name in "toa_up", "boa_down", "boa_direct", "clean_toa_up", "clean_boa_down":
        np.testing.assert_allclose(result[name], sbdart[name], rtol=0.02)
    np.testing.assert_allclose(result.forcing_toa, sbdart.forcing_toa, atol=1)
    np.testing.assert_allclose(result.forcing_boa, sbdart.forcing_boa, atol=1, rtol=0.02)


@pytest.mark.slow
def test_a_flat_atmosphere_agrees_with_sbdart_under_every_sun(shared_data):
    """The expected values are those of docs/validation.md."""
    sbdart = pd.read_csv(shared_data / "forcing/sbdart_fluxes.csv").rename_axis("obs").to_xarray()
    result = jaxret.forcing(sbdart[list(sbdart)[:9]], plane_parallel=True)
    fluxes = [result[name].values / sbdart[name] for name in ("toa_up", "boa_down", "clean_toa_up", "clean_boa_down")]
    np.testing.assert_allclose(worst(np.array(fluxes) - 1), 0.009, atol=0.001)
    np.testing.assert_allclose(worst(result.forcing_toa.values - sbdart.forcing_toa), 0.35, atol=0.02)


@pytest.mark.slow
def test_the_forcing_at_taihu_is_near_aeronets_own(shared_data):
    """The expected values are those of docs/validation.md."""
    record = real_inversions.inversions(shared_data, "Taihu")
    record = record.isel(time=(record.ssa[:, 0].notnull() & record.forcing_boa_down.notnull()).values)
    result = jaxret.forcing(record.drop_vars(["forcing_toa", "forcing_boa_down", "toa_up", "boa_down", "boa_up"]))
    assert result.flag.values.tolist() == [Flag.GOOD] * 989
    np.testing.assert_allclose(rms(result.forcing_boa_down.values / record.forcing_boa_down - 1), 0.06, atol=0.006)
    np.testing.assert_allclose(rms(result.forcing_toa.values - record.forcing_toa), 2.3, atol=0.1)


def test_energy_closes():
    result = jaxret.forcing(table({}, {"sza_deg": 0.0, "albedo": 0.9}, {"aod550": 3.0, "ssa": 0.8}))
    # The US Standard Atmosphere's pressure at the layers' bases, in Pa; the top layer holds all the air above.
    base_pa = np.array([101325, 89876, 79501, 70121, 61660, 47218, 26500, 7565, 0])
    heat = (result.total_heating_rate / 86400 * -np.diff(base_pa) * 1004 / 9.80665).sum("layer")
    np.testing.assert_allclose(heat, result.toa_down - result.toa_up - result.boa_down + result.boa_up, rtol=1e-3)
    np.testing.assert_allclose(result.boa_up / result.boa_down, [0.15, 0.9, 0.15])
    by_aerosol = (result.heating_rate / 86400 * -np.diff(base_pa) * 1004 / 9.80665).sum("layer")
    np.testing.assert_allclose(by_aerosol, result.forcing_atmosphere, rtol=1e-3)
    np.testing.assert_allclose(result.forcing_boa, result.forcing_boa_down * [0.85, 0.1, 0.85])


def test_sunlight_is_seven_per_cent_stronger_at_perihelion():
    # The orbit's eccentricity is 0.0167, and sunlight falls as the square of the distance.
    days = np.array(["2020-01-05T12:00", "2020-07-04T12:00"], "datetime64[ns]")
    january, july = jaxret.forcing(table({}, {}).assign(time=("obs", days))).forcing_boa
    assert january / july == pytest.approx((1.0167 / 0.9833) ** 2, rel=1e-3)


def test_zero_aod_gives_zero_forcing():
    result = jaxret.forcing(table({"aod550": 0.0}))
    assert result.flag == Flag.GOOD
    np.testing.assert_allclose(result[["forcing_toa", "forcing_boa"]].to_dataarray(), 0, atol=1e-9)
    assert result.forcing_boa_sensitivity.sel(input="aod") < -50


def test_a_white_aerosol_over_a_dark_ground_cools_and_a_dark_one_over_snow_warms():
    white, dark = (
        jaxret.forcing(table(change)).isel(obs=0) for change in ({"ssa": 1.0, "albedo": 0.02}, {"albedo": 0.85})
    )
    assert white.forcing_toa < -20 < 20 < dark.forcing_toa
    assert abs(white.forcing_atmosphere) < 0.15 * abs(white.forcing_boa)  # only longer paths through the gases
    assert dark.heating_rate[0] > dark.heating_rate[4] > 0


def test_sensitivities_match_finite_differences():
    columns, step = ("aod550", "ssa", "g", "albedo"), 1e-3
    result = jaxret.forcing(table({}, *({name: HAZE[name] + side * step} for name in columns for side in (1, -1))))
    for name in "forcing_toa", "forcing_boa_down":
        above, below = result[name].values[1:].reshape(-1, 2).T
        slopes = (above - below) / (2 * step)
        np.testing.assert_allclose(result[f"{name}_sensitivity"][0], slopes, rtol=1e-3)
        np.testing.assert_allclose(result[f"{name}_error"][0], slopes * [0.01, 0.03, 0.02, 0.02], rtol=1e-3)
        assert result[f"{name}_uncertainty"][0] == pytest.approx(
            np.hypot.reduce(slopes * [0.01, 0.03, 0.02, 0.02]), 1e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize("site", [GRANADA, Site("Ny-Alesund", 78.9, 11.9, 0.0)], ids=["with a night", "polar day"])
def test_the_daily_mean_is_that_of_every_20_minutes(site):
    time = np.datetime64("2008-07-01") + np.arange(10, 1440, 20).astype("timedelta64[m]")
    result = jaxret.forcing(inversions(time, site), water_cm=1.5, ozone_du=300)
    is_night = sun_position(time, site.latitude_deg, site.longitude_deg).sza_deg >= 90
    assert (result.flag == np.where(is_night, Flag.SUN_DOWN, Flag.GOOD)).all()
    for name in "forcing_toa", "forcing_boa", "boa_down":
        assert result[f"daily_{name}"][36] == pytest.approx(float(result[name].mean()), rel=0.01)


def test_the_polar_night_has_no_forcing():
    result = jaxret.forcing(inversions(site=Site("South_Pole", -90.0, 0.0, 2835.0)))
    assert result.flag == Flag.SUN_DOWN
    assert result.daily_forcing_toa == result.forcing_toa == result.daily_toa_down == 0


def test_a_bad_row_is_flagged_and_not_filled_in():
    faults = {"ssa": np.nan}, {"ssa": 1.2}, {"aod550": -0.1}, {"g": 1.0}, {"albedo": -0.1}, {"water_cm": np.nan}
    result = jaxret.forcing(table(*faults, {}))
    assert result.flag.values.tolist() == [Flag.MISSING_OPTICS, *[Flag.INVALID_INPUT] * 5, Flag.GOOD]
    assert result.forcing_toa[:-1].isnull().all()
    assert result.forcing_toa[-1] == pytest.approx(jaxret.forcing(table({})).forcing_toa.item())


def test_gases_come_from_the_option_else_aeronet_else_a_climatology(dust):
    sun = aod_record(GRANADA, MORNING, [440, 870], aod=0.3, water_cm=0.5, ozone_du=280)
    dry = jaxret.forcing(inversions(), aeronet=sun, ozone_du=350)
    assert (dust.water_origin, dry.water_origin, dry.ozone_origin) == (
        Origin.CLIMATOLOGY,
        Origin.AERONET,
        Origin.OPTION,
    )
    assert (dry.water_cm, dry.ozone_du) == (0.5, 350)
    assert dry.clean_boa_down > dust.clean_boa_down + 20
    assert "water (--water-cm)" in summary(dust)


def test_a_measured_ultraviolet_ssa_changes_the_short_bands_alone(dust):
    variables = {"ssa": (("obs", "wavelength"), [[0.78, 0.85]]), "flag": (("obs", "wavelength"), [[0, 0]])}
    coords = {"time": ("obs", [MORNING + np.timedelta64(20, "m")]), "wavelength": [340.0, 380.0]}
    coords |= {"latitude": GRANADA.latitude_deg, "longitude": GRANADA.longitude_deg}
    shadowband = xr.Dataset(variables, coords, {"command": "mfrsr"})
    result = jaxret.forcing([inversions(), shadowband])
    between = result.ssa.sel(band=slice(340, 380)).squeeze("obs")
    np.testing.assert_allclose(
        between, np.interp(between.band, [340, 380], [0.78, 0.85]), atol=1e-3
    )  # band is rounded to 1 nm
    xr.testing.assert_equal(*(each.ssa.sel(band=slice(440, None)) for each in (result, dust)))
    assert result.forcing_toa_change == pytest.approx((result.forcing_toa - dust.forcing_toa).item())
    assert result.forcing_atmosphere_change > 1
    with pytest.raises(jaxret.InputError, match="within 10 minutes"):
        jaxret.forcing([inversions(), shadowband], absorption_window_min=10)


def test_a_result_of_sky_serves_as_the_inversion_does(dust):
    optics = {name: (("obs", "wavelength"), np.broadcast_to(values, (1, 4))) for name, values in DUST.items()}
    place = {"latitude": GRANADA.latitude_deg, "longitude": GRANADA.longitude_deg, "elevation_m": GRANADA.elevation_m}
    sky = xr.Dataset(optics | place | {"flag": ("obs", [0])}, {"time": ("obs", [MORNING]), "wavelength": CHANNELS_NM})
    result = jaxret.forcing(sky.assign(ssa_uncertainty=0.06 + 0 * sky.ssa).assign_attrs(command="sky"))
    assert result.forcing_boa == pytest.approx(dust.forcing_boa.item())
    assert result.forcing_boa_uncertainty > 1.5 * dust.forcing_boa_uncertainty
    with pytest.raises(jaxret.InputError, match="no surface albedo"):
        jaxret.forcing(sky.drop_vars("albedo").assign_attrs(command="sky"))


def test_size_and_index_carry_the_spectrum_through_the_inputs_own_values():
    smoke = 0.08 * np.exp(-0.5 * (np.log(AERONET_RADII_UM / 0.16) / 0.45) ** 2)
    record = inversions(dvdlnr=smoke, n=1.5, k=0.015, aod=0.6 * (CHANNELS_NM / 440) ** -1.9, ssa=np.nan)
    result = jaxret.forcing(record).isel(obs=0)
    assert (result.flag, result.spectra) == (Flag.GOOD, Spectra.PARTICLES)
    at_channel = np.exp(np.interp(np.log(870), np.log(result.band), np.log(result.aod)))
    assert at_channel == pytest.approx(0.6 * (870 / 440) ** -1.9, rel=0.03)
    assert result.ssa[-1] < 0.5 < 0.85 < result.ssa[0]  # small particles hardly scatter in the infrared


def test_coarse_particles_of_unknown_shape_are_dust_and_a_warning_says_so():
    coarse = 0.3 * np.exp(-0.5 * (np.log(AERONET_RADII_UM / 2.0) / 0.6) ** 2)
    with pytest.warns(jaxret.InputWarning, match="1 are taken as dust"):
        result = jaxret.forcing(inversions(dvdlnr=coarse, n=1.53, k=0.002))
    assert (result.sphere_fraction, result.shape_origin, result.attrs["shape"]) == (0, Origin.DEFAULT, "dubovik")


def test_the_command_writes_a_cf_result_that_can_be_drawn(dust, run_cli, tmp_path, assert_cf_compliant):
    table({}, {"ssa": 0.8}).to_dataframe().to_csv(tmp_path / "haze.csv")
    done = run_cli("forcing", tmp_path / "haze.csv", "-o", tmp_path / "result.nc")
    assert done.returncode == 0, done.stderr
    assert "2 of 2 good" in done.stdout
    for result in jaxret.read_result(tmp_path / "result.nc"), dust:
        assert_cf_compliant(result)
        drawn = [line.get_xydata() for figure in draw(result).values() for axes in figure.axes for line in axes.lines]
        assert any(np.isclose(points, float(result.forcing_boa[0])).any() for points in drawn)


@pytest.mark.slow
def test_two_streams_come_near_and_single_scattering_refuses():
    exact, rough = (jaxret.forcing(table({}), solver=solver) for solver in (None, TwoStream()))
    assert rough.forcing_boa == pytest.approx(exact.forcing_boa.item(), rel=0.1)
    with pytest.raises(jaxret.InputError, match="flux"):
        jaxret.forcing(table({}), solver=SingleScattering())
