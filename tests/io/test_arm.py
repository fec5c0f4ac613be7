import gzip

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxret import InputError
from jaxret.io import read_shadowband

# The four samples keep the sun at 60 degrees, whatever their time.
pytestmark = pytest.mark.filterwarnings("ignore:.*the clock disagrees")

CENTRES_NM = [413.3, 501.0, 613.5, 671.4, 869.3, 939.4]


def write_arm(path, start="2019-04-02T22:00:02", centres_nm=CENTRES_NM, latitude=36.6, without=None):
    """Four samples in ARM's layout. The second is missing, the third too bright, and the fourth has a negative beam."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", None)

        def add(name, values, kind="f4", **attrs):
            if name != without:
                variable = file.createVariable(name, kind, ("time",) * np.ndim(values))
                variable.setncatts(attrs)
                variable[...] = values

        add("base_time", np.datetime64(start, "s").astype(int), "i4", units="seconds since 1970-1-1 0:00:00 0:00")
        add("time_offset", 20.0 * np.arange(4), "f8", units=f"seconds since {start.replace('T', ' ')} 0:00")
        add("solar_zenith_angle", np.full(4, 60.0))
        for name, value in ("lat", latitude), ("lon", -97.5), ("alt", 318.0):
            add(name, value)
        for number, nm in enumerate(centres_nm, 1):
            add(f"direct_normal_narrowband_filter{number}", [1, -9999, 5, -0.02], centroid_wavelength=f"{nm} nm")
            add(f"qc_direct_normal_narrowband_filter{number}", [0, 1, 4, 2], "i4")
            add(f"diffuse_hemisp_narrowband_filter{number}", np.full(4, 0.25))
    return path


def test_signals_site_and_channels(tmp_path):
    record = read_shadowband(write_arm(tmp_path / "any name"))
    assert list(record.wavelength) == CENTRES_NM[:5]
    np.testing.assert_allclose(record.total[:, 0], [0.75, np.nan, np.nan, 0.24])
    assert (record.latitude_deg, record.longitude_deg, record.elevation_m) == (36.6, -97.5, 318)


@pytest.mark.parametrize("start", ["2019-04-02T00:00:00", "2019-04-02T07:00:00", "2019-04-02T22:00:02"])
def test_times_are_right_whatever_hour_they_count_from(tmp_path, start):
    time = read_shadowband(write_arm(tmp_path / "day.nc", start)).time.values
    np.testing.assert_array_equal(time, np.datetime64(start) + np.arange(0, 80, 20).astype("timedelta64[s]"))


def test_files_join_in_the_order_given_and_may_be_packed(tmp_path):
    packed = tmp_path / "later.nc.gz"
    packed.write_bytes(gzip.compress(write_arm(tmp_path / "later.nc", "2019-04-03T12:00:00").read_bytes()))
    record = read_shadowband([packed, write_arm(tmp_path / "earlier.nc")])
    assert list(record.time.dt.day) == [3] * 4 + [2] * 4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"centres_nm": [414.7, *CENTRES_NM[1:]]}, "different channels"),
        ({"latitude": 36.9}, "not from the same site"),
        ({"without": "diffuse_hemisp_narrowband_filter2"}, "no variable diffuse_hemisp_narrowband_filter2"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=f"other.nc.*{cause}"):
        read_shadowband([write_arm(tmp_path / "first.nc"), write_arm(tmp_path / "other.nc", **change)])


@pytest.mark.parametrize("lost_bytes", [60, 400, 1500])
def test_a_cut_file_is_refused_not_read_as_zeros(tmp_path, lost_bytes):
    path = write_arm(tmp_path / "cut.nc")
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    with pytest.raises(InputError, match=r"cut\.nc"):
        read_shadowband(path)


@given(damage=st.binary(min_size=1, max_size=200))
def test_any_data_bytes_give_a_record_or_our_error(tmp_path, damage):
    path = write_arm(tmp_path / "damaged.nc")
    path.write_bytes(path.read_bytes()[: -len(damage)] + damage)
    try:
        assert read_shadowband(path).total.shape == (4, 5)
    except InputError as error:
        assert "damaged.nc" in str(error)


def test_real_files_of_seven_and_six_channels(shared_data):
    seven, six, _ = map(read_shadowband, sorted(shared_data.glob("ground/mfrsr/*.nc")))
    assert (seven.time[0], six.time[0]) == (np.datetime64("2021-03-29T07:00"), np.datetime64("2019-08-01T00:00"))
    assert six.longitude_deg == -97.485  # its mfr_internal_longitude has the wrong sign
    with netCDF4.Dataset(seven.source) as file:
        np.testing.assert_allclose(seven.total[1500:1900, 1], file["hemisp_narrowband_filter2"][1500:1900], rtol=1e-4)
    assert seven.filter_response.notnull().any("filter_sample").all()
