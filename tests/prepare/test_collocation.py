"""Collocation, on simulated spectra whose laws give the expected values exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxret.errors import InputError, InputWarning
from jaxret.io import Aeronet, Site, aod_record, inversion_record
from jaxret.prepare import collocation

# Ten hours ahead of UTC, so that a day's light spans midnight UTC.
SITE = Site("Outback", -25.0, 150.0, 100.0)
CHANNELS_NM = np.array([340.0, 380, 440, 500, 675, 870, 1020])


def at(*minutes):
    """Minutes after midnight UTC, which is 10:00 at the site."""
    return np.datetime64("2020-04-03", "ns") + np.array(minutes) * np.timedelta64(60, "s")


def curved(wavelength_nm):
    x = np.log(np.asarray(wavelength_nm) / 440)
    return np.exp(-1.5 * x - 0.4 * x**2)


def sun(minutes, aod, channels_nm=CHANNELS_NM, **variables):
    return Aeronet(SITE, aod=aod_record(SITE, at(*minutes), channels_nm, aod=aod, **variables))


def test_aod_follows_a_quadratic_through_the_exact_wavelengths():
    record = sun([0], curved(CHANNELS_NM + 1), exact_wavelength_nm=CHANNELS_NM + 1)
    assert_allclose(collocation.aod_at(record, at(0), [325, 415, 615, 940])[0], curved([325, 415, 615, 940]))


def test_the_uv_fit_ignores_channels_past_500_nm():
    record = sun([0], curved(CHANNELS_NM) * np.where(CHANNELS_NM > 500, 2, 1))
    assert_allclose(collocation.aod_at(record, at(0), [332, 870])[0], curved([332, 870]) * [1, 2])


def test_aod_is_linear_in_time_within_the_window_and_never_across_a_night():
    record = sun([-20, 20, 1400], np.outer([1, 2, 9], curved(CHANNELS_NM)))
    time = np.append(at(-36, -30, -10, 0, 20, 30, 1390), np.datetime64("NaT", "s"))
    assert_allclose(collocation.aod_at(record, time, 440)[:, 0], [np.nan, 1, 1.25, np.nan, 2, 2, 9, np.nan])


def test_a_measurement_that_lost_a_channel_yields_to_its_neighbours():
    aod = np.outer([1, 5, 3], curved(CHANNELS_NM))
    aod[1, 0] = -0.001
    assert_allclose(collocation.aod_at(sun([0, 10, 20], aod), at(10), [440, 870])[0], curved([440, 870]) * [2, 5])


def test_far_extrapolation_is_announced():
    with pytest.warns(InputWarning, match="no channel near 325 nm"):
        aod = collocation.aod_at(sun([0], curved(CHANNELS_NM[2:]), CHANNELS_NM[2:]), at(0), 325)
    assert_allclose(aod, curved([[325]]))


def test_the_nearest_measurement_moves_by_the_angstrom_law():
    record = sun([0, 100], np.outer([1, 2], curved(CHANNELS_NM)))
    exponent = np.log(curved(440) / curved(500)) / np.log(500 / 440)
    aod = collocation.nearest_aod(record, at(40, 60, 221), 466)[:, 0]
    assert_allclose(aod, np.array([1, 2, np.nan]) * (466 / 440) ** -exponent)


def test_angstrom_exponent():
    record = sun([0, 10], (CHANNELS_NM / 500) ** -np.array([[0.2], [1.2]]))
    assert_allclose(collocation.angstrom_exponent(record, at(4, 30)), [0.6, np.nan])
    assert_allclose(collocation.angstrom_exponent(record, at(4, 30), 120, nearest=True), [0.2, 1.2])


def test_gases_come_from_aod_files_and_else_from_inversions():
    direct = sun([0, 60], 0.1, water_cm=[1, 2]).aod
    record = Aeronet(SITE, direct, inversion_record(SITE, at(30, 5000), [440], water_cm=[7, 3]))
    assert_allclose(collocation.column_at(record, "water_cm", at(30, 5100, 9000)), [1.5, 3, np.nan])
    assert np.isnan(collocation.column_at(record, "ozone_du", at(30))).all()


def test_the_nearest_usable_inversion_of_the_solar_day():
    n, residual = np.array([[1.4], [np.nan], [1.5], [1.6]]), [0.02, 0.02, 0.3, 0.02]
    inversions = inversion_record(SITE, at(-200, 0, 100, 850), [440], dvdlnr=1, n=n, sky_residual=residual)
    record = Aeronet(SITE, inversions=inversions)
    found = collocation.nearest_inversion(record, at(-90, 10, 830, -700))
    assert_array_equal(found.n[:, 0], [1.4, 1.5, 1.5, np.nan])
    assert_array_equal(found.found, [True, True, True, False])
    assert collocation.nearest_inversion(record, at(10), max_sky_residual=0.1).n.item() == 1.4
    assert collocation.nearest_inversion(record, at(830), window_min=30).inversion_time.values == at(850)


def test_a_daily_mean_serves_its_own_date():
    record = Aeronet(SITE, inversions=inversion_record(SITE, at(720), [440], dvdlnr=1, n=1.5, daily=True))
    assert_array_equal(collocation.nearest_inversion(record, at(-200, 400, 1300)).found, [True, True, False])
    with pytest.raises(InputError, match="daily averages"):
        collocation.aod_at(sun([720], 0.1, daily=True), at(720), 440)


def test_spectra_are_linear_between_known_channels_and_constant_beyond():
    albedo = inversion_record(
        SITE, at(0, 1, 2), [440, 640, 840], albedo=[[1, 2, 5], [1, np.nan, 5], [np.nan] * 3]
    ).albedo
    assert_allclose(collocation.spectrum_at(albedo, [340, 540, 999]), [[1, 1.5, 5], [1, 2, 5], [np.nan] * 3])


def test_sphere_fraction_is_the_file_s_or_falls_with_depolarisation():
    depolarisation = np.array([0.3, 0, 0.05, 0.2, 0.35, np.nan])[:, None]
    own = [0.4, *[np.nan] * 5]
    inversions = inversion_record(SITE, at(*range(6)), [1020], depolarisation=depolarisation, sphere_fraction=own)
    given, spheres, mixed, dusty, dust, unknown = collocation.sphere_fraction(inversions)
    assert (given, spheres, dust) == (0.4, 1, 0)
    assert 1 > mixed > dusty > 0
    assert np.isnan(unknown)


def test_files_of_another_time_or_place_are_refused():
    record = sun([0], 0.1)
    collocation.require_overlap(record, at(-300, 9000), "aod")
    with pytest.raises(InputError, match=r"none of the days observed \(2020-04-09.*covers 2020-04-03"):
        collocation.require_overlap(record, at(9000), "aod")
    with pytest.raises(InputError, match="no file of inversions for Outback"):
        collocation.require_overlap(record, at(0), "inversions")
    with pytest.raises(InputError, match="111 km from the AERONET site Outback"):  # a degree of latitude
        collocation.require_same_site(record, -24, 150, "record.csv")


def test_distance_and_day_across_the_date_line():
    assert collocation.distance_km(0, 179.9, 0, -179.9) == pytest.approx(40030 / 1800, rel=1e-4)
    assert collocation.solar_day(at(0, 0), [170, 190]).astype(str).tolist() == ["2020-04-03", "2020-04-02"]
