"""From raw signals to calibrated, screened ratios. No k is sought here."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from jaxret import InputError, InputWarning
from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.atmosphere.filters import Filter
from jaxret.io import read_shadowband
from jaxret.retrievals.mfrsr import Flag
from jaxret.retrievals.mfrsr.beam import equivalent_wavelength
from jaxret.retrievals.mfrsr.demo import CHANNELS_NM, V0_MV
from jaxret.retrievals.mfrsr.record import from_record
from jaxret.settings.mfrsr import Settings


def observe(record, aeronet, **settings):
    return from_record(read_shadowband(record), aeronet, Settings(**settings))


def between(record, start, end):
    return ((record.time >= np.datetime64(start)) & (record.time <= np.datetime64(end))).values


@pytest.fixture(scope="module")
def seen(simulated):
    return observe(*simulated)


def test_v0_comes_from_the_clean_morning_alone(seen):
    # The aureole leaks 0.03 x AOD 0.04 into the beam even then.
    np.testing.assert_allclose(seen.known.v0[0], V0_MV * 1.0012, rtol=1.5e-3)
    assert seen.known.v0_daily.notnull().all("wavelength").values.tolist() == [True, False, False]


def test_the_aureole_leak_is_removed_from_the_ratio(seen):
    good = (seen.flag == 0).all(axis=1)
    known = seen.known.isel(obs=good)
    cosine = np.cos(np.radians(known.sza_deg))
    leak = (known.dd_ratio + cosine) / (known.measured_dd_ratio + cosine) - 1
    np.testing.assert_allclose((leak / known.aod).median("obs"), 0.03, atol=0.004)


def test_each_flag_falls_where_its_cause_is(simulated, seen):
    record, flag = simulated[0], seen.flag[:, -1]
    assert (flag[between(record, "2020-08-25T09:00", "2020-08-25T17:00")] == Flag.LOW_AOD).all()
    assert (flag[between(record, "2020-08-26T09:00", "2020-08-26T17:00")] == Flag.GOOD).all()
    assert (flag[between(record, "2020-08-27T14:11", "2020-08-27T14:49")] == Flag.CLOUD).all()
    assert (flag[between(record, "2020-08-27T14:52", "2020-08-27T14:55")] == Flag.UNSTEADY_SKY).all()
    np.testing.assert_array_equal(flag == Flag.LOW_SUN, seen.known.sza_deg > 70)
    np.testing.assert_allclose(seen.known.aod, record.aod)


def test_gaps_in_aeronet_are_flagged(simulated):
    record, aeronet = simulated
    aod = aeronet.aod.isel(time=~between(aeronet.aod, "2020-08-26T12:01", "2020-08-26T12:59"))
    flag = observe(record, replace(aeronet, aod=aod, inversions=aeronet.inversions.isel(time=slice(4)))).flag[:, 0]
    np.testing.assert_array_equal(flag == Flag.NO_AERONET_AOD, between(record, "2020-08-26T12:16", "2020-08-26T12:44"))
    assert (flag[between(record, "2020-08-27T09:00", "2020-08-27T13:00")] == Flag.NO_AERONET_INVERSION).all()


def test_a_spoiled_sample_or_a_dead_channel_takes_no_other_with_it(simulated, seen):
    record, aeronet = simulated
    spoiled, rows = record.copy(deep=True), 800 + 20 * np.arange(5)
    spoiled.total[rows[0]] = -1
    spoiled.total[rows[1]] = 1e9
    spoiled.pressure_hpa[rows[2]] = 0
    spoiled.time.values[rows[3]] = np.datetime64("NaT")
    spoiled.total[rows[4], 0] *= 0.9
    spoiled.diffuse[:, -1] = np.nan
    expected = seen.flag.copy()
    expected[rows[:4]] = expected[seen.flag[:, -1] != Flag.LOW_SUN, -1] = Flag.INVALID_INPUT
    expected[rows[4], 0] = Flag.UNSTEADY_SKY
    with pytest.warns(InputWarning, match="440 nm cannot be calibrated"):
        got = observe(spoiled, aeronet)
    second_day = between(record, "2020-08-26T09:00", "2020-08-26T17:00")
    np.testing.assert_array_equal(got.flag[second_day], expected[second_day])
    np.testing.assert_allclose(got.rows["dd_ratio"][got.flag == 0], seen.rows["dd_ratio"][got.flag == 0], rtol=3e-4)


def test_the_order_of_the_samples_does_not_matter(simulated, seen):
    record, aeronet = simulated
    order = np.random.default_rng(1).permutation(record.sizes["obs"])
    shuffled = observe(record.isel(obs=order), aeronet)
    np.testing.assert_array_equal(shuffled.flag, seen.flag[order])
    np.testing.assert_allclose(shuffled.rows["dd_ratio"], seen.rows["dd_ratio"][order])


def test_a_month_without_a_clean_day_borrows_and_says_so(simulated):
    record, aeronet = simulated

    def dust_a_week_later(data):
        time = data.time.where(data.time < np.datetime64("2020-08-26"), data.time + np.timedelta64(7, "D"))
        return data.assign_coords(time=(data.time.dims, time.values))

    aeronet = replace(aeronet, aod=dust_a_week_later(aeronet.aod), inversions=dust_a_week_later(aeronet.inversions))
    with pytest.warns(InputWarning, match="V0 for 2020-09"):
        known = observe(dust_a_week_later(record), aeronet).known
    assert known.v0_months_away[:, 0].values.tolist() == [0, -1]
    np.testing.assert_array_equal(known.v0[0], known.v0[1])


def test_a_dusty_day_alone_needs_v0(simulated, seen):
    record, aeronet = simulated
    day = between(record, "2020-08-26", "2020-08-27")
    with pytest.raises(InputError, match=r"no cloud-free morning.*--v0"):
        observe(record.isel(obs=day), aeronet)
    with pytest.raises(InputError, match="--v0 has no value for 332 nm"):
        observe(record.isel(obs=day), aeronet, v0="325=820,440=2240")
    given = observe(record.isel(obs=day), aeronet, v0=dict(zip(CHANNELS_NM, seen.known.v0.values[0], strict=True)))
    np.testing.assert_allclose(given.rows["dd_ratio"], seen.rows["dd_ratio"][day])


def test_without_aeronet_langley_fits_give_the_aod_within_its_stated_error(simulated):
    record, _ = simulated
    alone = observe(record, None)
    assert (alone.known.calibration, alone.known.particles[:8]) == ("Langley fits", "built-in")
    assert (abs(alone.known.v0 - V0_MV) < alone.known.v0_uncertainty).all()
    clean = between(record, "2020-08-25T09:00", "2020-08-25T17:00")
    assert (abs(alone.known.aod - record.aod) < alone.known.aod_uncertainty)[clean].all()
    cloud = between(record, "2020-08-27T14:11", "2020-08-27T14:49")
    assert (alone.flag[cloud] == 0).mean() < 0.1
    assert np.median(alone.rows["coarse_volume"]) > 0.9


@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        (lambda r: r.assign_coords(time=r.time + np.timedelta64(365, "D")), {}, "on none of the days observed"),
        (lambda r: r, {"site": "40,-16.5,0"}, "km from the AERONET site"),
        (lambda r: r, {"channels_nm": "500"}, "no channel near 500 nm"),
        (lambda r: r.assign_coords(time=r.time - np.timedelta64(11, "h")).isel(obs=slice(700, 900)), {}, "sun is down"),
    ],
)
def test_refusals_name_the_cause(simulated, change, settings, cause):
    with pytest.raises(InputError, match=cause):
        observe(change(simulated[0]), simulated[1], **settings)


def test_a_record_needs_a_site_and_loses_a_water_vapour_channel(simulated):
    record = simulated[0].drop_attrs().assign_coords(wavelength=[*CHANNELS_NM[:-1], 940])
    with pytest.warns(InputWarning, match="940 nm left out"), pytest.raises(InputError, match="--site"):
        observe(record, None)


def test_ozone_given_once_a_day_serves_the_whole_day(simulated):
    record, aeronet = simulated
    noon = (record.time.dt.hour == 12) & (record.time.dt.minute == 0)
    assert (observe(record.assign(ozone_du=xr.where(noon, 284, np.nan)), aeronet).known.ozone_du == 284).all()


def test_the_equivalent_wavelength_transmits_as_the_filter_does():
    channel, air_path = Filter.gaussian(340, 20), np.array([1.0, 3.3])
    expected = np.exp(-np.outer(air_path, rayleigh_optical_depth(channel.wavelength_nm))) @ channel.weights
    transmitted = np.exp(-air_path * rayleigh_optical_depth(equivalent_wavelength(channel, air_path)))
    np.testing.assert_allclose(transmitted, expected, rtol=2e-5)


def test_the_real_clear_day_of_arm(shared_data):
    known = observe(shared_data / "ground/mfrsr/sgpmfrsr7nchE11.b1.20210329.070000.nc", None, pressure_hpa=971).known
    # Plain least-squares Langley fits over air mass 2-5, made apart from jaxret; they drop no points.
    np.testing.assert_allclose(known.v0_langley_afternoon[0], [1.904, 1.921, 1.722, 1.549, 0.891], rtol=5e-3)
    assert 0.041 < known.aod.sel(wavelength=501).median() < 0.069  # by the morning's fit, and by the afternoon's
