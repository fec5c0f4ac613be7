"""The reader of PACE level 1C, on simulated granules."""

import gzip

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxret.errors import InputError, InputWarning
from jaxret.geometry import distance_km, scattering_angle_deg
from jaxret.io import read_pixels
from jaxret.io.pixels import perpendicular_polarisation
from jaxret.settings.regions import Box
from tests.io.pace_granules import START, granule, reflectances, write

pytestmark = pytest.mark.filterwarnings("error::jaxret.errors.InputWarning")
OBSERVED, LOCATED, BANDS = "observation_data", "geolocation_data", "sensor_views_bands"


@pytest.fixture(scope="module")
def harp2(tmp_path_factory):
    return write(granule(), tmp_path_factory.mktemp("pace") / "simulated-harp2.nc")


def changed(tree, group, **functions):
    for name, function in functions.items():
        tree[group][name] = function(tree[group][name])
    return tree


def test_harp2_gives_the_reflectances_that_were_written(harp2):
    pixels = read_pixels(harp2)
    assert dict(pixels.sizes) == {"obs": 20, "wavelength": 4, "view": 10}
    assert pixels.wavelength.values.tolist() == [440, 549, 665, 865]
    assert pixels.exact_wavelength_nm.values[0] == pytest.approx([440.159, 549.465, 664.564, 865.341])
    angles = {name: x.values for name, x in granule()[LOCATED].items()}
    for name, truth in zip(
        ("reflectance", "reflectance_q", "reflectance_u"), reflectances(angles, 440.159), strict=True
    ):
        assert pixels[name].values[:, 0] == pytest.approx(truth[..., 80:, 0].reshape(20, 10), abs=1e-4)
    assert "dolp" not in pixels and pixels.land_fraction.isnull().all()
    assert (pixels.ix.values[6], pixels.iy.values[6], pixels.elevation_m.values[6]) == (2, 2, 200)
    assert np.unique(pixels.time).tolist() == [int((START + np.timedelta64(1500, "ms")).astype(int))]
    red = pixels.isel(obs=0, wavelength=2)
    spanned = scattering_angle_deg(red.sza_deg, red.vza_deg, red.raa_deg, False).values[[0, -1]]
    assert spanned == pytest.approx(angles["scattering_angle"][0, 0, [10, 69]], abs=0.02)


def test_air_light_comes_out_polarised_across_the_scattering_plane(harp2):
    pixels = read_pixels(harp2)
    stokes = pixels.reflectance_q + 1j * pixels.reflectance_u
    assert (stokes / abs(stokes)).values == pytest.approx(perpendicular_polarisation(pixels).values, abs=0.02)


def test_a_file_that_counts_u_the_other_way_gives_the_same():
    other = changed(granule(), OBSERVED, u=np.negative, aolp=lambda x: 180 - x)
    other = changed(other, LOCATED, rotation_angle=np.negative)
    xr.testing.assert_allclose(read_pixels(other), read_pixels(granule()))


@pytest.mark.parametrize(
    ("group", "changes", "doubt"),
    [
        (LOCATED, {"rotation_angle": np.negative}, "rotation_angle does not give"),
        (OBSERVED, {"q": np.negative}, "not polarised as q and u in the meridian plane"),
        (OBSERVED, {"aolp": lambda x: x + 45}, "aolp"),
    ],
)
def test_the_degree_of_polarisation_is_fitted_if_the_sign_of_u_is_in_doubt(group, changes, doubt):
    with pytest.warns(InputWarning, match=doubt):
        pixels = read_pixels(changed(granule(), group, **changes))
    assert "reflectance_u" not in pixels and "reflectance_q" not in pixels
    sound = read_pixels(granule())
    assert pixels.dolp.values == pytest.approx(np.hypot(sound.reflectance_q, sound.reflectance_u) / sound.reflectance)


def test_without_a_rotation_angle_nothing_confirms_the_sign_of_u():
    del (tree := granule())[LOCATED]["rotation_angle"]
    assert {"dolp", "reflectance_u"} & set(read_pixels(tree)) == {"dolp"}


def test_spexone_keeps_to_the_gas_windows_and_its_own_errors(tmp_path):
    pixels = read_pixels(write(granule("SPEXone", 2, 2), tmp_path / "simulated.nc"))
    nm = pixels.wavelength.values
    assert nm == pytest.approx([410, 440, 465, 495, 520, 550, 612, 670, 749], abs=5)
    assert pixels.sizes["view"] == 5 and "reflectance_u" in pixels
    assert pixels.radiance_error < read_pixels(granule()).radiance_error
    angles = {name: x.values for name, x in granule("SPEXone", 2, 2)[LOCATED].items()}
    truth = reflectances(angles, pixels.exact_wavelength_nm.values[0])[0]
    assert pixels.reflectance.values == pytest.approx(truth.reshape(4, 5, -1).swapaxes(1, 2), abs=1e-4)


@pytest.mark.parametrize(
    ("instrument", "group", "changes", "cause"),
    [
        ("HARP2", LOCATED, {"sensor_azimuth_angle": lambda x: x + 180}, "miss its scattering_angle"),
        ("HARP2", LOCATED, {"sensor_zenith_angle": np.radians}, "miss its scattering_angle"),
        ("HARP2", BANDS, {"intensity_f0": lambda x: x / 10}, "F0 is 0.* times"),
        ("HARP2", BANDS, {"intensity_wavelength": lambda x: x / 1000}, "does not hold nm"),
        ("HARP2", OBSERVED, dict.fromkeys("iqu", lambda x: x / 10), "darker than clean air"),
        ("HARP2", OBSERVED, dict.fromkeys("iqu", lambda x: x * 20), "brighter than any cloud"),
        ("HARP2", OBSERVED, {"dolp": lambda x: 100 * x}, "miss its dolp"),
        ("HARP2", LOCATED, {"solar_zenith_angle": lambda x: x[..., 0]}, "solar_zenith_angle has the dimensions"),
        ("SPEXone", OBSERVED, {"q_over_i": np.negative}, "miss its q_over_i"),
        ("SPEXone", OBSERVED, {"i": lambda x: 1.2 * x}, "times i_polsample"),
        ("SPEXone", BANDS, {"intensity_wavelength": lambda x: x + 4}, "oxygen line lies at 765"),
    ],
)
def test_a_granule_that_contradicts_itself_is_refused(instrument, group, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_pixels(changed(granule(instrument, 2, 2), group, **changes))


@pytest.mark.parametrize(
    ("group", "changes", "attrs", "doubt"),
    [
        ("bin_attributes", {"nadir_view_time": lambda x: x.copy(data=x.values + 3600)}, {}, "the time may be wrong"),
        (BANDS, {"sensor_view_angle": lambda x: x / 2}, {}, "not 1.11"),
        (OBSERVED, {"qc": lambda x: x + 1}, {}, "100.0% of the values have a qc"),
        (BANDS, {}, {"processing_version": "V2.0"}, "preliminary"),
        (BANDS, {}, {"sun_earth_distance": 1.0}, "its date gives 0.983"),
    ],
)
def test_lesser_faults_are_warned_of(group, changes, attrs, doubt):
    (tree := changed(granule(), group, **changes)).attrs.update(attrs)
    with pytest.warns(InputWarning, match=doubt):
        read_pixels(tree)


def test_one_odd_bin_does_not_refuse_a_cut_that_holds_nothing_else():
    (tree := granule())[OBSERVED]["dolp"][0, 0] += 0.05
    assert "reflectance_u" in read_pixels(tree, near=(13.5, 2.6, 1))


def test_an_unset_distance_from_the_sun_comes_from_the_date():
    (tree := granule()).attrs["sun_earth_distance"] = -32767.0
    xr.testing.assert_allclose(read_pixels(tree).reflectance, read_pixels(granule()).reflectance)


def test_gaps_stay_gaps_and_empty_bins_are_no_pixels(tmp_path):
    observed = (tree := granule())[OBSERVED]
    observed["i"][0, 0] = 0
    observed["i"][0, 1, 80] = np.nan
    observed["number_of_observations"][0, 1, 81] = 0
    tree[LOCATED]["latitude"][3, 4] = np.nan
    pixels = read_pixels(write(tree, tmp_path / "simulated.nc"))
    assert pixels.sizes["obs"] == 18 and pixels.ix[0] == 2
    for name in "reflectance", "reflectance_u":
        assert np.argwhere(pixels[name].isnull().values).tolist() == [[0, 0, 0], [0, 0, 1]]


def test_a_granule_is_read_as_a_path_packed_or_opened(harp2, tmp_path):
    (packed := tmp_path / "simulated.nc.gz").write_bytes(gzip.compress(harp2.read_bytes(), 1))
    with (
        xr.open_dataset(harp2) as root,
        xr.open_datatree(harp2) as tree,
        xr.open_datatree(harp2, decode_cf=False) as raw,
    ):
        for source in packed, root, tree, raw:
            xr.testing.assert_allclose(read_pixels(source), read_pixels(harp2), atol=1e-4)
    with xr.open_dataset(harp2, group=OBSERVED) as group, pytest.raises(InputError, match="open_datatree"):
        read_pixels(group)


@pytest.mark.parametrize("wraps", [False, True])
def test_seconds_without_a_day_are_right_across_midnight(wraps):
    start = np.datetime64("2025-01-14T23:59:59", "ns")
    clock = (tree := granule(longitude=-170, start=start))["bin_attributes/nadir_view_time"]
    tree["bin_attributes/nadir_view_time"] = (clock % 86400 if wraps else clock).assign_attrs(units="seconds")
    assert read_pixels(tree).time.values[0] == start + np.timedelta64(1500, "ms")


def test_box_and_near_cut_across_the_date_line(tmp_path):
    path = write(granule(longitude=179.9, start=np.datetime64("2025-01-14T01:00", "ns")), tmp_path / "simulated.nc")
    whole = read_pixels(path)
    boxed = read_pixels(path, box="13.52,179.93,13.6,-179.94")
    assert (set(boxed.ix.values), set(boxed.iy.values)) == ({2, 3, 4}, {2, 3})
    near = read_pixels(path, near=(13.55, -180, 6))
    expected = whole.isel(obs=distance_km(whole.latitude.values, whole.longitude.values, 13.55, 180) <= 6)
    assert near.longitude.min() < 0 < near.longitude.max()
    xr.testing.assert_allclose(near.drop_vars("time"), expected.drop_vars("time"))
    assert read_pixels(path, near=(13.5, 179.9, 1)).sizes["obs"] == 1
    with pytest.raises(InputError, match=r"simulated\.nc: no measured pixel lies within --near 0,0,50"):
        read_pixels(path, near=(0, 0, 50))


@settings(max_examples=30, derandomize=True)
@given(st.integers(-180, 179), st.integers(1, 358))
def test_a_box_and_its_opposite_share_out_every_longitude(west, width):
    longitude, east = np.arange(-179.5, 180), (west + width + 180) % 360 - 180
    inside, outside = (
        Box.parse((-1, *ends[:1], 1, ends[1])).holds(0, longitude) for ends in ((west, east), (east, west))
    )
    assert inside.sum() == width and (inside ^ outside).all()


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("PACE OCI Level-1C Data", "measures no polarisation"),
        ("PACE HARP2 Level-1B data", "not a level 1C granule"),
        ("Sea ice", "is a netCDF or HDF5 file of an unknown kind, titled 'Sea ice'"),
    ],
)
def test_other_files_are_named(tmp_path, title, cause):
    xr.Dataset({"x": 1}, attrs={"title": title}).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match=cause):
        read_pixels(tmp_path / "other.nc")


def test_the_layout_from_before_launch_and_a_cut_file_are_refused(harp2, tmp_path):
    tree = granule()
    tree[OBSERVED] = tree[OBSERVED].to_dataset().rename(i="I")
    with pytest.raises(InputError, match="before PACE's launch"):
        read_pixels(tree)
    (tmp_path / "cut.nc").write_bytes(harp2.read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"cut\.nc cannot be read .* cut short"):
        read_pixels(tmp_path / "cut.nc")


def test_a_pixel_dataset_is_read_back_from_netcdf(harp2, tmp_path):
    (pixels := read_pixels(harp2)).to_netcdf(tmp_path / "pixels.nc")
    stored = read_pixels(tmp_path / "pixels.nc")
    xr.testing.assert_identical(stored, pixels.assign_attrs(source=stored.source))
