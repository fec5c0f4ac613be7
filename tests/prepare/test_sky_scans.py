"""Screening and normalisation, on a made-up smooth sky; nothing here needs radiative transfer."""

import jax
import numpy as np
import pytest
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.forward.sizes import size_summary, split_bin
from jaxret.geometry import scattering_angle_deg
from jaxret.io import Site, aod_record
from jaxret.prepare.sky.screening import screen_sweep
from jaxret.retrievals.sky import Flag, prepare_scans
from jaxret.settings.sky import Settings

SITE = Site("Somewhere", 37.0, 0.0, 0.0)
SETTINGS = Settings(albedo=0.1, ozone_du=0)
CHANNELS = np.array([440.0, 675, 870, 1020])
NOON = np.datetime64("2020-01-04T12:00")
HALF = np.array([3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 30, 40, 50, 60, 80, 100, 120, 140, 160, 180.0])
AZIMUTH = np.concatenate([HALF, -HALF])
PLANE = np.array([3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 80, 90, 100, 120, 140.0])


def clear_sky(sza_deg, vza_deg, raa_deg):
    return 2 / scattering_angle_deg(sza_deg, vza_deg, raa_deg, looks_up=True) + 0.02


def almucantar(radiance, sza_deg=60.0, azimuth=AZIMUTH):
    return screen_sweep(sza_deg, np.full(azimuth.size, sza_deg), azimuth, radiance, SETTINGS)


def test_an_almucantar_is_screened_pair_by_pair():
    radiance = clear_sky(60, 60, AZIMUTH)
    expected = dict(zip(HALF, radiance, strict=False))
    radiance[AZIMUTH == 30] *= 1.3  # cloud on one side
    radiance[abs(AZIMUTH) == 80] *= 2  # on both
    radiance[AZIMUTH == -12] = np.nan
    radiance[AZIMUTH == 5] *= 1.05  # a pointing error
    radiance[AZIMUTH == -5] /= 1.05
    views, flag = almucantar(radiance)
    assert flag == Flag.GOOD
    assert set(HALF) - set(views.raa_deg) == {3, 12, 30, 80}  # azimuth 3 is 2.6 degrees from the sun
    np.testing.assert_allclose(views.radiance, [expected[azimuth] for azimuth in views.raa_deg])


def test_why_an_almucantar_is_rejected():
    clear = clear_sky(60, 60, AZIMUTH)
    assert almucantar(clear * np.where(AZIMUTH > 15, 1.5, 1))[1] == Flag.CLOUD
    assert almucantar(np.where(abs(AZIMUTH) > 40, np.nan, clear))[1] == Flag.PARTIAL_SCAN
    assert almucantar(np.full(AZIMUTH.size, np.nan))[1] == Flag.PARTIAL_SCAN
    assert almucantar(clear_sky(25, 25, AZIMUTH), 25.0)[1] == Flag.HIGH_SUN


def test_a_one_sided_almucantar_starts_at_six_degrees_and_loses_its_spikes():
    views, flag = almucantar(clear_sky(60, 60, HALF) * np.where(HALF == 40, 1.5, 1), azimuth=HALF)
    assert flag == Flag.GOOD
    assert set(HALF) - set(views.raa_deg) == {3, 4, 5, 6, 40}


def test_a_principal_plane_must_be_smooth_and_have_twenty_angles():
    geometry = 60.0, abs(60 - PLANE), np.where(PLANE <= 60, 0.0, 180)
    clear = clear_sky(*geometry)
    views, flag = screen_sweep(*geometry, clear, SETTINGS)
    assert flag == Flag.GOOD
    np.testing.assert_allclose(views.angle_deg, PLANE[3:-1])  # from 6 degrees, to a view zenith of 75
    assert screen_sweep(*geometry, clear * np.where(PLANE == 40, 1.15, 1), SETTINGS)[1] == Flag.CLOUD
    assert screen_sweep(*geometry, np.where(np.arange(PLANE.size) % 4, clear, np.nan), SETTINGS)[1] == Flag.PARTIAL_SCAN


def scans(minutes, sza_deg=60.0):
    sza_deg = np.broadcast_to(sza_deg, len(minutes))
    radiance = clear_sky(sza_deg[:, None, None], sza_deg[:, None, None], AZIMUTH) * np.ones((CHANNELS.size, 1))
    variables = {
        "sza_deg": ("obs", sza_deg),
        "raa_deg": ("view", AZIMUTH),
        "radiance": (("obs", "wavelength", "view"), radiance),
    }
    return xr.Dataset(variables, {"time": ("obs", NOON + np.array(minutes, "timedelta64[m]")), "wavelength": CHANNELS})


def test_every_scan_keeps_its_place_and_says_why_it_is_unfit():
    minutes = np.arange(0, 100, 5)
    aod = np.where(minutes == 50, 0.9, 0.3)[:, None]
    triplet = np.where(minutes == 20, 0.05, 0.001)[:, None]
    record = aod_record(SITE, NOON + minutes.astype("timedelta64[m]"), CHANNELS, aod=aod, triplet_variability=triplet)
    given = scans([0, 20, 50, 200, 5, 10, 15, 30, 35], [60, 60, 60, 60, 95, 85, 60, 60, 60])
    given.radiance[6, 1:3] = np.nan
    given.radiance[7, 1] = np.nan
    given.radiance[8, :, 5:20] *= 2
    prepared = prepare_scans(given, record, Settings(albedo=0.1, aod_window_min=2))
    reasons = "GOOD UNSTABLE_AOD UNSTABLE_AOD NO_AOD NIGHT LOW_SUN PARTIAL_SCAN GOOD CLOUD"
    assert [Flag(flag).name for flag in prepared.flag.values] == reasons.split()
    assert prepared.used[7].values.tolist() == [True, False, True, True]
    np.testing.assert_allclose(prepared.aod[0], 0.3)


def test_radiance_is_referred_to_the_sun_of_that_day():
    settings = Settings(albedo=0.1, site=(37, 0, 0), solar_spectrum="g173")
    prepared = prepare_scans(scans([0]).assign(aod=0.3), None, settings)
    # ASTM G173 has 1.826 W m-2 nm-1 over 435-445 nm; the Earth is 0.9832 AU from the sun on 4 January.
    np.testing.assert_allclose(prepared.radiance[0, 0, 0], clear_sky(60, 60, 4) * 0.9832**2 / 1.826, rtol=1e-3)


def test_a_radiometer_that_sees_the_sun_gives_its_own_aod():
    rayleigh = 0.2426  # at 440 nm and 1013.25 hPa (Bodhaine et al. 1999)
    transmittance = np.exp(-2 * (0.3 + rayleigh))
    given = scans([0]).rename(radiance="sky_to_sun").assign(sun_signal=transmittance / 0.9832**2)
    prepared = prepare_scans(given, None, Settings(albedo=0.1, site=(37, 0, 0), ozone_du=0, plane_parallel=True))
    np.testing.assert_allclose(prepared.aod[0, 0], 0.3, atol=2e-4)
    np.testing.assert_allclose(prepared.radiance[0, 0, 0], clear_sky(60, 60, 4) * transmittance, rtol=1e-3)


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="--site"):
        prepare_scans(scans([0]), None, SETTINGS)
    with pytest.raises(InputError, match="--aeronet"):
        prepare_scans(scans([0]), None, Settings(albedo=0.1, site=(37, 0, 0)))
    with pytest.raises(InputError, match="not 500"):
        prepare_scans(scans([0]), None, Settings(wavelengths_nm=(440, 500)))
    with pytest.warns(InputWarning, match="--albedo"):
        prepare_scans(scans([0]).assign(aod=0.3), None, Settings(site=(37, 0, 0)))
    with pytest.raises(InputError, match="W m-2 sr-1 nm-1"):
        prepare_scans(
            scans([0]).assign(aod=0.3, radiance=100 * scans([0]).radiance), None, Settings(albedo=0, site=(37, 0, 0))
        )


def test_the_modes_of_two_lognormals():
    volume, radius, sigma = np.array([[0.05, 0.3], [0.18, 2.8], [0.3, 0.45]])
    ln_radius = np.linspace(np.log(0.05), np.log(15), 22)[:, None]
    dvdlnr = (volume / (np.sqrt(2 * np.pi) * sigma) * np.exp(-0.5 * ((ln_radius - np.log(radius)) / sigma) ** 2)).sum(1)
    summary = jax.jit(lambda dvdlnr: size_summary(dvdlnr, split_bin(dvdlnr)))(dvdlnr)
    variance = sigma**2 + (np.log(300) / 21) ** 2 / 6  # linear interpolation adds the variance of a hat function
    for i, mode in enumerate(("fine", "coarse")):
        got = [summary[f"{mode}_{name}"] for name in ("volume", "radius_um", "sigma")]
        np.testing.assert_allclose(got, [volume[i], radius[i], variance[i] ** 0.5], rtol=0.01)
    effective_um = volume.sum() / (volume / radius * np.exp(variance / 2)).sum()
    np.testing.assert_allclose(summary["effective_radius_um"], effective_um, rtol=0.005)


def test_real_prede_aod_agrees_with_skyrad_pack(shared_data):
    folder = shared_data / "ground/skynet_prede"
    settings = Settings(albedo=0.1, plane_parallel=True, wavelengths_nm=(400, 500, 675, 870, 1020))
    prepared = prepare_scans([folder / "03053000.DT5", folder / "ins.para.POM-01"], None, settings)
    rows = [line.split() for line in (folder / "03053000.par").read_text().splitlines()]
    np.testing.assert_allclose(
        prepared.aod.values.ravel(), [float(row[1]) for row in rows if len(row) == 6], atol=0.004
    )
