import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxret.errors import InputError
from jaxret.io.satellite import read_granule, read_maiac, read_modis, read_omaeruv
from jaxret.io.satellite.hdf4 import open_hdf4
from jaxret.io.satellite.maiac import cell_at
from jaxret.io.satellite.tai93 import tai93_to_utc
from tests.io.granules import OMI_FILL, write_maiac, write_modis, write_omaeruv


def test_tai93_drops_the_leap_seconds():
    # 694224008 is TAI93At0zOfGranule of OMI orbit 55655, on 2015-01-01.
    assert tai93_to_utc(694224008) == np.datetime64("2015-01-01T00:00:00")
    assert tai93_to_utc(0) == np.datetime64("1993-01-01")
    assert np.isnat(tai93_to_utc(np.array([-999, -9999, OMI_FILL, np.nan, 1e30]))).all()


def test_omaeruv_gives_our_conventions(tmp_path):
    swath = read_granule(write_omaeruv(tmp_path / "any name", sza_deg=55.0, raa_deg=[[-130, 250]]))
    assert swath.sensor == "OMI"
    assert (swath.aerosol_type == "carbonaceous").all()
    assert swath.wavelength.values.tolist() == [354, 388]
    assert (swath.time == np.datetime64("2018-09-10T17:00")).all()
    np.testing.assert_allclose(swath.reflectance, [[0.25, 0.2]] * 2, rtol=1e-6)
    np.testing.assert_allclose(swath.raa_deg, [130, 110])
    np.testing.assert_allclose(swath.albedo[0], [0.04, 0.05], rtol=1e-6)


def test_omaeruv_quality_and_fill(tmp_path):
    path = write_omaeruv(
        tmp_path / "orbit.he5",
        latitude=[[1, 2, 3, OMI_FILL, 5]],
        layer_height_km=[[3, 3, 3, 3, OMI_FILL]],
        FinalAlgorithmFlags=np.array([[0, 1, 0, 0, 65535]], "u2"),
        XTrackQualityFlags=np.array([[0, 0, 4, 0, 0]], "u1"),
    )
    swath = read_omaeruv(path)
    assert swath.cell.values.tolist() == [0, 1, 2, 4]
    assert swath.best_quality.values.tolist() == [True, False, False, False]
    np.testing.assert_array_equal(swath.layer_height_km, [3, 3, 3, np.nan])


def test_omaeruv_bands_follow_its_wavelength_list(tmp_path):
    swath = read_omaeruv(write_omaeruv(tmp_path / "a", Wavelength=np.array([388, 354, 500], "f4")))
    np.testing.assert_allclose(swath.aod[0], [0.8, 0.9], rtol=1e-6)
    swath = read_omaeruv(write_omaeruv(tmp_path / "b", NormRadiance=np.full((1, 2, 2), 0.06, "f4")))
    np.testing.assert_allclose(swath.reflectance, np.pi * 0.06 / np.cos(np.radians(30)), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Wavelength": np.array([342.5, 388, 463], "f4")}, "Wavelength lists"),
        ({"reflectance": np.array([0.25, 0.2]) * np.pi}, "normalised some other way"),
        ({"reflectance": np.array([0.25, 0.2]) / np.pi}, "normalised some other way"),
        ({"ScatteringAngle": np.full((1, 2), 134.0, "f4")}, "ScatteringAngle"),
        ({"SecondsInDay": np.array([100.0], "f4")}, "SecondsInDay"),
        ({"pressure_hpa": 95000.0}, "not in hPa"),
        ({"SurfaceAlbedo": None}, "SurfaceAlbedo is missing"),
        ({"NormRadiance": np.ones((3, 1, 2), "f4")}, "NormRadiance has shape"),
    ],
)
def test_omaeruv_refuses_what_does_not_fit(tmp_path, change, cause):
    with pytest.raises(InputError, match=rf"orbit\.he5.*{cause}"):
        read_omaeruv(write_omaeruv(tmp_path / "orbit.he5", **change))


@pytest.mark.parametrize("offset", [0, 700])
def test_modis_gives_our_conventions(tmp_path, offset):
    path = write_modis(tmp_path / "g", sza_deg=60.0, quality=[[3, 2]], aod=[[[0.6, 0.35], [3.5, 2.2]]], offset=offset)
    swath = read_granule(path)
    assert swath.sensor == "MODIS Aqua"
    assert (swath.time == np.datetime64("2018-09-10T16:50")).all()
    assert swath.best_quality.values.tolist() == [True, False]
    np.testing.assert_allclose(swath.reflectance, [[0.15, 0.09]] * 2, atol=1e-4)
    np.testing.assert_allclose(swath.aod, [[0.6, 0.35], [np.nan, 2.2]])
    np.testing.assert_allclose(swath.raa_deg, 130)
    np.testing.assert_allclose(swath.elevation_m, 500)


@pytest.mark.parametrize(
    ("change", "cause"), [({"scattering_deg": 134.0}, "Scattering_Angle"), ({"product": "MYD06_L2"}, "is MYD06_L2")]
)
def test_modis_refuses_what_does_not_fit(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_modis(write_modis(tmp_path / "granule.hdf", **change))


def test_a_gzipped_granule_is_read_and_named_as_given(tmp_path):
    (packed := tmp_path / "granule.gz").write_bytes(gzip.compress(write_modis(tmp_path / "a").read_bytes()))
    assert read_granule(packed).equals(read_granule(tmp_path / "a"))
    packed.write_bytes(gzip.compress(write_modis(tmp_path / "b", product="MOD06_L2").read_bytes()))
    with pytest.raises(InputError, match=r"granule\.gz: is MOD06_L2"):
        read_granule(packed)


def test_real_modis_reflectance_agrees_with_dark_target(shared_data):
    # A low sun, so a lost cos(SZA) would be a factor of two. Dark Target's mean reflectance is already divided by it.
    (path,) = shared_data.glob("satellite/MOD04_L2.A2016001.0155*")
    swath = read_modis(path)
    with open_hdf4(path) as file:
        dark_target = file.physical("Mean_Reflectance_Land")[0][swath.scan, swath.cell]
    assert swath.sizes["obs"] == 1561
    assert np.nanmedian(swath.reflectance.sel(wavelength=466) / dark_target) == pytest.approx(1, abs=0.05)
    assert abs(swath.time.min() - np.datetime64("2016-01-01T01:57:30")) < np.timedelta64(150, "s")


def test_real_modis_granule_without_land_is_empty(shared_data):
    (path,) = shared_data.glob("satellite/MOD04_L2.A2016001.0010*")
    assert read_modis(path).sizes["obs"] == 0


def test_maiac_keeps_clear_land_and_finds_cells(tmp_path):
    status = np.ones((60, 60), int)
    status[0, :5] = 3, 1 + (1 << 3), 1 + (1 << 5), 0, 1 + (1 << 9)  # cloud, water, near cloud, fill, clear with smoke
    tile = read_granule(write_maiac(tmp_path / "tile", 50.0, -120.0, status=status))
    assert tile.sensor.values.tolist() == ["MODIS Terra", "MODIS Aqua"]
    assert tile.time[1] == np.datetime64("2018-09-10T16:50")
    np.testing.assert_allclose(tile.surface_reflectance[1, 0, :5, 0], [*[np.nan] * 4, 0.04], rtol=1e-6)
    # A cell is 30 seconds of latitude high. Going north by 6.5 cells shears the meridian 120 W east by 10.4.
    row, column, inside = cell_at(tile, np.array([50 + 6.5 / 120, 55.0]), np.array([-120.0, -120.0]))
    assert (row[0], column[0], inside.tolist()) == (23, 40, [True, False])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"stamps": "20182531650A"}, "lists 1 overpasses"),
        ({"stamps": "2018-09-10T 2018-09-10A"}, "Orbit_time_stamp"),
        ({"cell_m": 463.3}, "sinusoidal grid"),
        ({"scattering_deg": 100.0}, "Scattering_Angle"),
        ({"reflectance": ((2.0, 3.0), (0.4, 0.8))}, "scale_factor"),
    ],
)
def test_maiac_refuses_what_does_not_fit(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_maiac(write_maiac(tmp_path / "tile.hdf", **change))


@pytest.mark.parametrize("write", [write_omaeruv, write_modis, write_maiac])
def test_a_download_cut_anywhere_is_whole_or_refused(tmp_path, write):
    content = write(tmp_path / "whole").read_bytes()
    whole = read_granule(tmp_path / "whole")

    @settings(max_examples=20, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, len(content)))
    def cut(length):
        (path := tmp_path / f"cut {length}").write_bytes(content[:length])
        with contextlib.suppress(InputError):
            assert read_granule(path).equals(whole)

    cut()
