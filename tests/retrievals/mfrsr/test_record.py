"""From raw signals to calibrated, screened ratios. No k is sought here."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret import InputError, InputWarning
from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.atmosphere.filters import Filter
from jaxret.prepare.shadowband.channels import equivalent_wavelength
from jaxret.prepare.shadowband.record import Record, prepare_shadowband
from jaxret.prepare.shadowband.screening import Verdict
from jaxret.retrievals.mfrsr import Flag
from jaxret.retrievals.mfrsr.demo import CHANNELS_NM, V0_MV
from jaxret.retrievals.mfrsr.observations import from_record
from jaxret.settings.mfrsr import Settings


def observe(record, aeronet, **settings):
    return from_record(
        Record(record, aeronet, Settings(**settings), 3.0), slice(0, record.sizes["obs"]), aeronet, Settings(**settings)
    )


def calibration(record, aeronet, **settings):
    return Record(record, aeronet, Settings(**settings), 3.0).calibration


def between(record, start, end):
    return ((record.time >= np.datetime64(start)) & (record.time <= np.datetime64(end))).values


@pytest.fixture(scope="module")
def seen(simulated):
    return observe(*simulated)


def test_v0_comes_from_the_clean_morning_alone(simulated):
    found = calibration(*simulated)
    # The aureole leaks 0.03 x AOD 0.04 into the beam even then.
    np.testing.assert_allclose(found.v0[0], V0_MV * 1.0012, rtol=1.5e-3)
    assert np.isfinite(found.daily).all(axis=1).tolist() == [True, False, False]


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


def test_the_prepared_samples_close_the_beams_budget(simulated):
    record, aeronet = simulated
    samples = prepare_shadowband(record, aeronet, Settings(), 3.0)
    clear = samples.where(samples.verdict == Verdict.CLEAR)
    assert {verdict.value for verdict in Verdict} <= set(Flag)
    assert all(Flag(verdict).name == verdict.name for verdict in Verdict if verdict)
    direct = clear.total / (clear.measured_dd_ratio + np.cos(np.radians(clear.sza_deg)))
    slant_depth = np.log(clear.v0 / clear.sun_distance_au**2 / direct)
    # Beer's law, less the simulated aureole of 0.03 AOD.
    missed = slant_depth - clear.clean_slant_depth - (clear.aerosol_air_mass - 0.03) * record.aod
    assert missed.count() > 7000 and abs(missed.median("obs")).max() < 0.003


def dimmed(record, day, gain):
    factor = xr.where(record.time.dt.day == day, gain, 1.0)
    return record.assign(total=record.total * factor, diffuse=record.diffuse * factor)


def test_fine_aerosol_keeps_the_ratio_that_needs_no_calibration(simulated):
    record, aeronet = simulated
    sun = aeronet.aod.assign(aod=aeronet.aod.aod * np.minimum(500 / aeronet.aod.wavelength, 1) ** 2.5)
    smoky = replace(aeronet, aod=sun)
    clean, soiled = (observe(each, smoky) for each in (record, dimmed(record, 26, 0.97)))
    assert (clean.known.angstrom_exponent > 1).all() and (soiled.flag == 0).sum() > 5000
    np.testing.assert_allclose(soiled.rows["dd_ratio"], clean.rows["dd_ratio"], rtol=1e-12)
    named = observe(record, smoky, aureole_aod=0.2)
    assert (named.rows["dd_ratio"] != clean.rows["dd_ratio"])[named.flag == 0].all()


def test_under_dust_a_beam_dimmer_than_aeronet_allows_lowers_that_days_v0(simulated, seen):
    record, aeronet = simulated
    soiled = observe(dimmed(record, 27, 0.95), aeronet)
    day, good = (record.time.dt.day == 27).values, (soiled.flag == 0).all(axis=1)
    assert (seen.known.v0_drift == 0).all() and (soiled.known.v0_drift[~day] == 0).all()
    # The aureole, 0.03 AOD, hides part of the loss; the stated error covers that part.
    hidden = 0.03 * record.aod[day & good].median("obs")
    np.testing.assert_allclose(soiled.known.v0_drift[day & good][0], np.log(0.95) + hidden, atol=0.004)
    shortfall = (seen.rows["dd_ratio"] - soiled.rows["dd_ratio"])[day & good]
    assert (np.median(shortfall / soiled.errors["drift"]["dd_ratio"][day & good], axis=0) < 1).all()


def test_a_channel_in_the_ozone_bands_is_warned_of(simulated):
    record = simulated[0].assign_coords(wavelength=[317, *CHANNELS_NM[1:]])
    with pytest.warns(InputWarning, match="absorption at 317 nm is doubtful"):
        calibration(record, simulated[1], channels_nm=317, v0=800)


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
    spoiled.time.values[rows[3]] = np.datetime64("NaT", "s")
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
        found = calibration(dust_a_week_later(record), aeronet)
    assert found.months_away[:, 0].tolist() == [0, -1]
    np.testing.assert_array_equal(found.v0[0], found.v0[1])


def test_a_dusty_day_alone_needs_v0(simulated, seen):
    record, aeronet = simulated
    day = between(record, "2020-08-26", "2020-08-27")
    with pytest.raises(InputError, match=r"no cloud-free morning.*--v0"):
        observe(record.isel(obs=day), aeronet)
    with pytest.raises(InputError, match="--v0 has no value for 332 nm"):
        observe(record.isel(obs=day), aeronet, v0="325=820,440=2240")
    given = observe(
        record.isel(obs=day), aeronet, v0=dict(zip(CHANNELS_NM, calibration(*simulated).v0[0], strict=True))
    )
    np.testing.assert_allclose(given.rows["dd_ratio"], seen.rows["dd_ratio"][day])


def test_without_aeronet_langley_fits_give_the_aod_within_its_stated_error(simulated):
    record, _ = simulated
    alone, found = observe(record, None), calibration(record, None)
    assert (found.method, alone.known.particles[:8]) == ("langley", "built-in")
    assert (abs(found.v0 / V0_MV - 1) < found.error).all()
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
    path = shared_data / "ground/mfrsr/sgpmfrsr7nchE11.b1.20210329.070000.nc"
    known, found = (
        prepare_shadowband(path, None, Settings(pressure_hpa=971), 3.0),
        calibration(path, None, pressure_hpa=971),
    )
    # Plain least-squares Langley fits over air mass 2-5, made apart from jaxret; they drop no points.
    np.testing.assert_allclose(found.langley[0, 1], [1.904, 1.921, 1.722, 1.549, 0.891], rtol=5e-3)
    assert 0.041 < known.aod.sel(wavelength=501).median() < 0.069  # by the morning's fit, and by the afternoon's


def test_the_real_clear_day_of_arm_is_too_clean_for_an_ssa(shared_data):
    result = jaxret.mfrsr(shared_data / "ground/mfrsr/sgpmfrsr7nchE11.b1.20210329.070000.nc")
    aod = result.aod.sel(wavelength=500, method="nearest")
    np.testing.assert_allclose(aod.median(), 0.055, atol=0.001)  # docs/validation.md
    assert result.ssa.isnull().all()
