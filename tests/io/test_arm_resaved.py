"""Simulated ARM days after xarray has opened, merged, resampled or packed them, and their quality variables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pvlib import solarposition

from jaxret import InputError, InputWarning
from jaxret.io import read_shadowband

pytestmark = pytest.mark.filterwarnings("error::jaxret.errors.InputWarning")

DIFFUSE = "diffuse_hemisp_narrowband_filter1"
SECONDS = 600.0 * np.arange(6)
VALUES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])


def stored_day(start="2019-04-02 15:00:02", latitude=36.6, centre_nm=413.0):
    """As ARM stores it. xarray decodes these units as if they counted from midnight."""
    units = {"units": f"seconds since {start} 0:00"}
    sun = solarposition.spa_python(times_of(start), latitude, -97.5)
    return xr.Dataset(
        {
            "base_time": ((), int(pd.Timestamp(start).timestamp()), {"units": "seconds since 1970-1-1 0:00:00 0:00"}),
            "time_offset": ("time", SECONDS, units),
            "solar_zenith_angle": ("time", sun.apparent_zenith.to_numpy()),
            DIFFUSE: ("time", VALUES, {"centroid_wavelength": f"{centre_nm} nm"}),
            "direct_normal_narrowband_filter1": ("time", np.ones(6)),
            "wavelength_filter1": ("wavelength", centre_nm + np.arange(-2.0, 3)),
            "normalized_transmittance_filter1": ("wavelength", [0, 0.25, 0.5, 0.25, 0]),
            **{"lat": latitude, "lon": -97.5, "alt": 318.0},
        },
        {"time": ("time", SECONDS, units)},
    )


def times_of(start):
    return pd.Timestamp(start) + pd.to_timedelta(SECONDS, "s")


def opened(start="2019-04-02 15:00:02", **changes):
    return xr.decode_cf(stored_day(start, **changes))


CHANGES = {
    "not decoded": lambda day: stored_day(),
    "decoded": lambda day: day,
    "as cftime": lambda day: day.assign_coords(
        time=xr.date_range("2019-04-02 15:00:02", periods=6, freq="10min", use_cftime=True)
    ),
    "offset alone": lambda day: day.drop_vars("time"),
    "units forgotten": lambda day: day.drop_encoding(),
    "attributes lost": lambda day: day.drop_attrs(),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_day_reads_the_same_opened_or_saved_again(change, tmp_path):
    (day := CHANGES[change](opened())).to_netcdf(tmp_path / "day.nc")
    for source in day, tmp_path / "day.nc":
        record = read_shadowband(source)
        assert_array_equal(record.time, times_of("2019-04-02 15:00:02"))
        assert_allclose(record.diffuse[:, 0], VALUES)
        assert list(record.wavelength) == [413]


def test_the_hour_that_xarray_drops_is_restored_or_missed():
    day = opened().drop_vars(["base_time", "time_offset"])
    assert_array_equal(read_shadowband(day).time, times_of("2019-04-02 15:00:02"))
    if day.time[0].dt.hour == 0:
        with pytest.raises(InputError, match="clock disagrees"):
            read_shadowband(day.drop_encoding())


def right(start, **changes):
    return opened(start, **changes).drop_encoding().assign_coords(time=times_of(start))


@pytest.mark.parametrize(
    "how", [{"data_vars": "all"}, {"data_vars": "minimal", "coords": "minimal", "compat": "override"}]
)
def test_merged_and_packed_days_keep_their_own_times(how, tmp_path):
    merged = xr.concat([right("2019-04-02 15:00:00"), right("2019-04-03 17:00:00")], "time", **how)
    merged[DIFFUSE][1] = np.nan
    merged.to_netcdf(tmp_path / "all.nc", encoding={DIFFUSE: {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -99}})
    record = read_shadowband(tmp_path / "all.nc")
    assert_array_equal(record.time, merged.time)
    assert_allclose(record.diffuse[:, 0], merged[DIFFUSE])
    assert (record.latitude_deg, record.filter_response.shape) == (36.6, (1, 5))


@pytest.mark.parametrize(
    ("other", "cause"), [({"latitude": 36.9}, "one site"), ({"centre_nm": 415}, "different filters")]
)
def test_merged_days_of_two_instruments_are_refused(other, cause):
    days = [right("2019-04-02 15:00:00"), right("2019-04-03 15:00:00", **other)]
    with pytest.raises(InputError, match=cause):
        read_shadowband(xr.concat(days, "time", data_vars="all"))


def test_a_resampled_day_has_its_new_times_and_no_averaged_flag_passes():
    day = right("2019-04-02 15:00:00").assign({f"qc_{DIFFUSE}": ("time", [0, 0, 0, 4, 1, 0])})
    with pytest.warns(InputWarning, match="flags have been averaged"):
        record = read_shadowband(day.resample(time="20min").mean())
    assert_array_equal(record.time, day.time[::2])
    assert_allclose(record.diffuse[:, 0], [0.15, np.nan, np.nan])


def test_long_means_keep_their_stamps_and_are_warned_of():
    day = right("2019-04-02 15:00:00")
    with pytest.warns(InputWarning, match="middle of its interval"):
        assert (
            read_shadowband(
                day.assign(time_offset=stored_day("2019-04-02 15:00:00").time_offset.variable)
                .resample(time="1h")
                .mean()
            ).time
            == day.time[0]
        )


def test_a_day_moved_to_local_time_is_refused():
    day = right("2019-04-02 15:00:00").drop_vars(["base_time", "time_offset"])
    with pytest.raises(InputError, match="agrees if the times are UTC-6"):
        read_shadowband(day.assign_coords(time=day.time - np.timedelta64(6, "h")))


BITS = {"bit_1_assessment": "Bad", "bit_2_assessment": "Bad", "bit_2_description": "Value is less than the valid_min."}
QUALITY = {
    "no attributes": ({}, {}, [0, 2, 8]),
    "bits in the file's attributes": ({}, {f"qc_{key}": text for key, text in BITS.items()}, [0, 2]),
    "added assessments": (BITS | {"bit_3_assessment": "Suspect", "bit_4_assessment": "Incorrect"}, {}, [0, 2, 4]),
    "codes in a sentence": ({"description": "0 = Good\n1 = Indeterminate\n2 = Bad\n3 = Missing"}, {}, [0, 1]),
    "codes, of which 0 is bad": ({"flag_values": [0, 1, 2], "flag_meanings": "bad good suspect"}, {}, [1, 2]),
    "numbered codes": ({"flag_1_assessment": "Bad", "flag_3_assessment": "Indeterminate"}, {}, [0, 3]),
    "masks": ({"flag_masks": [1, 2, 8], "flag_assessments": ["Indeterminate", "Suspect", "Bad"]}, {}, [0, 1, 2, 3]),
}


@pytest.mark.parametrize("case", QUALITY)
def test_quality_means_what_its_attributes_say(case):
    own, shared, kept = QUALITY[case]
    codes = np.array([0, 1, 2, 3, 4, 8])
    record = read_shadowband(stored_day().assign({f"qc_{DIFFUSE}": ("time", codes, own)}).assign_attrs(shared))
    assert list(codes[record.diffuse[:, 0].notnull()]) == kept


def test_a_record_saved_as_netcdf_is_a_source_again(tmp_path):
    (record := read_shadowband(stored_day())).to_netcdf(tmp_path / "record.nc")
    xr.testing.assert_equal(read_shadowband(tmp_path / "record.nc"), record)
