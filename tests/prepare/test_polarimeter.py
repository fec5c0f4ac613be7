"""What is added to a polarimeter's pixels before the fit: land, ozone, cloud and errors. All pixels are simulated."""

import numpy as np
import pytest
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.geometry import scattering_angle_deg
from jaxret.io import as_pixels, read_pixels
from jaxret.origins import Origin
from jaxret.prepare.clouds import looks_cloudy
from jaxret.prepare.land import land_fraction
from jaxret.retrievals.composition import Flag, reading
from jaxret.retrievals.composition.scene import errors_of
from jaxret.settings.composition import Settings
from tests.io.pace_granules import granule


@pytest.fixture(scope="module")
def harp2():
    return read_pixels(granule(rows=2, columns=2))


def prepared(inputs, **options):
    return reading.read_pixels(inputs, None, Settings.resolve(**options))


def test_the_mask_knows_land_sea_and_coast():
    places = {"Niamey": (13.5, 2.1), "Atlantic": (0, -30), "Chukotka": (67, 180), "Pacific": (0, 185), "pole": (-90, 0)}
    assert land_fraction(*np.array(list(places.values()), float).T).tolist() == [1, 0, 1, 0, 1]
    # Walvis Bay lies on a coast that runs north and south, at 14.5 E.
    west, coast, east, nowhere = land_fraction(
        np.array([-22.8, -22.8, -22.8, np.nan]), np.array([14.4, 14.53, 14.7, 0])
    )
    assert west == 0 < coast < east == 1 and np.isnan(nowhere)


def test_land_covers_29_percent_of_the_earth():
    random = np.random.default_rng(0)
    latitude, longitude = np.degrees(np.arcsin(random.uniform(-1, 1, 50_000))), random.uniform(-180, 180, 50_000)
    assert land_fraction(latitude, longitude).mean() == pytest.approx(0.29, abs=0.01)


def test_what_a_granule_lacks_is_assumed_and_labelled(harp2):
    pixel = prepared(harp2).isel(obs=0)
    assert (pixel.flag, pixel.land_fraction, pixel.land_origin) == (Flag.GOOD, 1, Origin.CLIMATOLOGY)
    assert (pixel.ozone_du, pixel.ozone_origin, pixel.pressure_origin) == (280, Origin.CLIMATOLOGY, Origin.DEFAULT)
    assert pixel.pressure_hpa == pytest.approx(989.5, abs=0.5)  # the standard atmosphere at 200 m
    assert pixel.gas_optical_depth.sel(wavelength=549) == pytest.approx(0.025, abs=0.002)  # the Chappuis band


def test_options_override_the_dataset_and_the_dataset_what_is_assumed(harp2):
    own = harp2.assign(ozone_du=310.0, land_fraction=0.5)
    pixel = prepared(own).isel(obs=0)
    assert (pixel.ozone_du, pixel.ozone_origin, pixel.land_fraction, pixel.land_origin) == (310, 0, 0.5, Origin.INPUT)
    pixel = prepared(own, ozone_du=0, land_fraction=0).isel(obs=0)
    assert (pixel.gas_optical_depth.max(), pixel.ozone_origin) == (0, Origin.OPTION)
    assert (pixel.land_fraction, pixel.land_origin) == (0, Origin.OPTION)


def test_raw_pixels_without_positions_need_the_land_fraction(harp2):
    with pytest.raises(InputError, match="give --land-fraction"):
        prepared(harp2.drop_vars(["latitude", "land_fraction"]))


@pytest.mark.parametrize(
    ("options", "of_i", "of_q"),
    [({}, [0.04, 0.025], [0.01, 0.005]), ({"radiance_error": 0.03, "polarisation_error": "0.005"}, 0.03, 0.005)],
)
def test_each_instrument_has_its_own_errors_unless_options_give_them(harp2, options, of_i, of_q):
    pixels = prepared([harp2.isel(obs=[0]), granule("SPEXone", 2, 2)], **options).isel(obs=[0, 1])
    for name, expected in ("reflectance", of_i), ("reflectance_q", of_q):
        relative = errors_of(pixels, Settings(**options), name)[0] / pixels.reflectance
        assert relative.mean(("wavelength", "view")).values == pytest.approx(expected)
    assert "HARP2 version 3 (I, Q, U; errors of" in pixels.measurements and "SPEXone" in pixels.measurements


def test_a_granule_outside_the_region_is_skipped_with_a_warning(harp2):
    elsewhere = granule(rows=1, columns=1, latitude=20)
    with pytest.warns(InputWarning, match="no measured pixel lies within --box 13,2,14,3"):
        assert prepared([elsewhere, harp2], box="13,2,14,3").sizes["obs"] == 4
    with pytest.raises(InputError, match="no measured pixel"):
        prepared(elsewhere, box="13,2,14,3")
    with pytest.raises(InputError, match=r"--box: .* the order is SOUTH,WEST,NORTH,EAST"):
        Settings(box="14,2,13,3")


def test_bright_and_patchy_pixels_are_cloud_but_thick_haze_is_not(harp2):
    slant = 1 / np.cos(np.radians(harp2.vza_deg))
    added = xr.concat([0 * slant[0], 0.5 + 0 * slant[1], 0 * slant[2], 0.2 * slant[3]], "obs")
    patchy = harp2.reflectance_spread + xr.DataArray([0, 0, 0.03, 0], dims="obs")
    scene = harp2.assign(reflectance=harp2.reflectance + added, reflectance_spread=patchy)
    assert prepared(scene).flag.values.tolist() == [Flag.GOOD, Flag.CLOUD, Flag.CLOUD, Flag.GOOD]
    assert not prepared(scene, cloud_screen=False).flag.any()


@pytest.mark.parametrize(("sza_deg", "land", "cloud"), [(20, 1, True), (20, 0, False), (55, 0, True)])
def test_a_polarised_peak_at_140_degrees_is_cloud_unless_it_may_be_glint(sza_deg, land, cloud):
    along_deg = np.arange(-20.0, 61, 10)
    vza_deg, raa_deg = abs(along_deg), np.where(along_deg > 0, 0, 180)
    # The rainbow of water droplets, as a simulated peak of 0.03 in polarised reflectance.
    bow = 0.03 * np.exp(-(((scattering_angle_deg(sza_deg, vza_deg, raa_deg, False) - 142) / 8) ** 2))
    views = {
        "vza_deg": ("view", vza_deg),
        "raa_deg": ("view", raa_deg),
        "dolp": (("obs", "view"), [bow / 0.2, 0 * bow]),
    }
    rest = {"time": np.datetime64("2025", "ns"), "sza_deg": sza_deg, "reflectance": 0.2, "land_fraction": land}
    assert looks_cloudy(as_pixels(xr.Dataset(views | rest, {"wavelength": [865]}))).tolist() == [cloud, False]
