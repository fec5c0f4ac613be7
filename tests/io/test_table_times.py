"""However a table spells its time, the rows get the same UTC, or a message names the cause and the option."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import solarposition

from jaxret.errors import InputError, InputWarning
from jaxret.io import read_shadowband, read_table
from jaxret.io.sun_check import rough_sza_deg

pytestmark = pytest.mark.filterwarnings("error::jaxret.errors.InputWarning")

UTC = np.array(["2020-08-05T17:30", "2020-08-06T01:45"], "datetime64[ns]")  # 10:30 and 18:45 on the 5th at UTC-7


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("times") / "table.csv"

    def save(lines):
        """Lines are separated by bars, and each gets a last column aod."""
        *titles, body = lines.split("\n")
        header, *rows = body.split("|")
        cells = [f"{row},{'' if '(' in row else '0.3'}" for row in rows]
        path.write_text("\n".join([*titles, f"{header},aod", *cells, ""]))
        return path

    return save


def times(source, **options):
    return read_table(source, ["time", "aod"], **options).time.values


SPELLINGS = [
    "Date,Time (hh:mm:ss)|2020-08-05,17:30:00|2020-08-06,1:45:00",
    "Date (UTC),Time (UTC)|2020/08/05,5:30 PM|2020/08/06,1:45 AM",
    "date,time_utc|2020-08-05 00:00:00,1899-12-30 17:30:00|2020-08-06 00:00:00,1899-12-30 01:45:00",
    "date,time|20200805,1730|20200806,145",
    "date,time|2020-08-05,173000|2020-08-06,14500",
    "date,time|2020-08-05,17.5|2020-08-06,1.75",
    "date,Time (seconds)|2020-08-05,63000|2020-08-06,6300",
    "yyyymmdd,hhmm|20200805,1730|20200806,0145",
    "Datum,Uhrzeit|05.08.2020,17.30.00|06.08.2020,01.45.00",
    "Date (mm/dd/yyyy),UTC|08/05/2020,17:30|08/06/2020,01:45",
    "Date.dd.mm.yyyy.,Time.hh.mm.ss.|05-08-2020,17:30:00|06-08-2020,01:45:00",
    "date,time,doy|8/5/2020,17:30,218|8/6/2020,01:45,219",
    "year,month,day,hour,minute|2020,8,5,17,30|2020,8,6,1,45",
    "Year,DOY,Time|2020,218,1730|2020,219,145",
    "timestamp|1596648600|1596678300",
    "time|2020-08-05 1730|2020-08-06 0145",
    "|2020-08-05 17:30|2020-08-06 01:45",
    "time,timezone|2020-08-05 10:30,MST|2020-08-05 18:45,",
    "time,tz|2020-08-05 11:30,America/Denver|2020-08-06 03:45,+02:00",
    "LocalTime,UTC offset (hours)|2020-08-05 10:30,-7|2020-08-06 07:15,5.5",
    "time,utc_offset_minutes|2020-08-05 10:30,-420|2020-08-05 18:45,-420",
    "time,timezone|2020-08-05T10:30-07:00,MST|2020-08-05 18:45,MST",
    "Time (MST)|2020-08-05 10:30|2020-08-05 18:45",
    "Date,Time [UTC-7]|2020-08-05,10:30|2020-08-05,18:45",
    "date,time|2020-08-05,10:30 MST|2020-08-05,18:45-07:00",
    "# Time zone: UTC-7\ntime|2020-08-05 10:30|2020-08-05 18:45",
    "time,time_utc|2020-08-05 10:30,2020-08-05 17:30|2020-08-05 18:45,2020-08-06 01:45",
    "Local Date,UTC Date|2020-08-05 10:30,2020-08-05 17:30|2020-08-05 18:45,2020-08-06 01:45",
    "time,timestamp|2020-08-05 10:30,2020-08-05T17:30Z|2020-08-05 18:45,2020-08-06T01:45Z",
    "date,time,date_gmt,time_gmt|2020-08-05,10:30,2020-08-05,17:30|2020-08-05,18:45,2020-08-06,01:45",
    "Date (local),Time (local),Time (UTC)|2020-08-05,10:30,17:30|2020-08-05,18:45,01:45",
    "date,time,time_utc|2020-08-05,10:30,17:30|2020-08-05,18:45,01:45",
]


@pytest.mark.parametrize("lines", SPELLINGS)
def test_every_spelling_gives_utc_from_a_file_and_from_its_dataset(lines, save):
    np.testing.assert_array_equal(times(path := save(lines)), UTC)
    if not lines.startswith("#"):
        np.testing.assert_array_equal(times(pd.read_csv(path).to_xarray()), UTC)


@pytest.mark.parametrize(
    ("lines", "cause", "option"),
    [
        ("Local time|2020-08-05 10:30|2020-08-05 18:45", "local.*--time-zone", {"time_zone": "UTC-7"}),
        ("Times are local\ntime|2020-08-05 11:30|2020-08-05 19:45", "--time-zone", {"time_zone": "America/Denver"}),
        ("time,tz|2020-08-05 11:30,CST|2020-08-05 19:45,CST", "'CST' in row 1.*--time-zone", {"time_zone": -6}),
        ("date,time|8/5/2020,17:30|8/6/2020,01:45", "--date-order dmy or mdy", {"date_order": "mdy"}),
        ("Date(dd:mm:yyyy),time|8/5/2020,17:30|8/6/2020,01:45", "--date-order", {"date_order": "mdy"}),
        ("date,time (local),time (UTC)|2020-08-05,18:45,01:45", "midnight falls between", None),
        ("time,datetime|2020-08-05 10:30,2020-08-05 17:30", "more than one column of time", None),
        ("date,time|2020-08-05,10|2020-08-05,11", "no clear time of day", None),
        ("date,time|2020-08-05,1075|2020-08-05,1100", "no clear time of day", None),
        ("date,reading|2020-08-05,10:30", "if reading is its clock", None),
        ("date,time|44048,10:30", "spreadsheet's count of days", None),
        ("time|10:30", "no other column holds the date", None),
    ],
)
def test_an_ambiguous_time_names_its_cause_and_the_option_settles_it(lines, cause, option, save):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        times(save(lines))
    if option:
        np.testing.assert_array_equal(times(save(lines), **option), UTC)


def test_the_options_yield_to_what_a_table_states(save):
    options = {"time_zone": "UTC+9", "date_order": "dmy"}
    np.testing.assert_array_equal(times(save("time (UTC)|2020-08-05 17:30|2020-08-06 01:45"), **options), UTC)
    assert times(save("time|8/5/2020 17:30Z|8/16/2020 01:45Z"), **options)[0] == UTC[0]
    with pytest.raises(InputError, match="time zone 'Mars' is unknown"):
        times(save(SPELLINGS[0]), time_zone="Mars")


def test_the_hour_that_summer_time_repeats_has_no_time(save):
    with pytest.warns(InputWarning, match="1 rows lie in the hour"):
        found = times(save("time|2020-11-01 01:30|2020-11-01 03:00"), time_zone="America/Denver")
    np.testing.assert_array_equal(found, np.array(["NaT", "2020-11-01T10:00"], "datetime64[ns]"))


def test_rows_of_units_are_no_data_but_may_name_the_zone(save):
    path = save("time,x|(MST),1/sr|(avg),440 nm|2020-08-05 10:30,2|2020-08-05 18:45,3")
    with pytest.warns(InputWarning, match="row under the header"):
        np.testing.assert_array_equal(times(path), UTC)
    assert read_table(pd.read_csv(path).to_xarray(), ["aod"]).sizes["obs"] == 2


def test_a_dataset_keeps_the_zone_of_its_times():
    frame = pd.DataFrame({"time": pd.DatetimeIndex(UTC, tz="UTC").tz_convert("Asia/Tokyo"), "aod": 0.3})
    np.testing.assert_array_equal(times(frame.to_xarray(), time_zone="UTC-7"), UTC)


def test_joined_tables_are_read_each_by_its_own_header(save):
    path = save("time,x|2020-08-05 17:30,7")
    path.write_text(path.read_text() + "Second day\naod,x,time\n0.5,8,2020-08-06 01:45\nMean,8,\n")
    with pytest.warns(InputWarning, match="'Mean', is no observation"):
        table = read_table(path, ["time", "aod"])
    np.testing.assert_array_equal(table.time, UTC)
    np.testing.assert_array_equal(table.aod, [0.3, 0.5])


@settings(max_examples=20)
@given(st.integers(0, 50 * 365 * 24), st.floats(-89, 89), st.floats(-180, 180))
def test_the_rough_sun_is_near_that_of_nrel(hours, latitude, longitude):
    time = pd.DatetimeIndex([pd.Timestamp("1990-01-01") + pd.Timedelta(hours=hours)])
    expected = solarposition.spa_python(time, latitude, longitude).zenith
    np.testing.assert_allclose(rough_sza_deg(time.values, latitude, longitude), expected, atol=0.03)


@pytest.fixture
def day():
    time = pd.date_range("2020-03-04 14:00", periods=40, freq="15min")
    sza_deg = solarposition.spa_python(time, 40, -105).apparent_zenith.to_numpy()
    signal = np.cos(np.radians(sza_deg))
    columns = {"sza_deg": sza_deg, "latitude": 40, "longitude": -105, "total_440": signal, "diffuse_440": signal / 4}
    return pd.DataFrame({"time": time, "aod": 0.3, **columns})


def as_text(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False))).to_xarray()


def test_a_clock_that_the_tables_own_sun_contradicts_is_refused(day):
    local = as_text(day.assign(time=day.time - pd.Timedelta(hours=7)))
    with pytest.raises(InputError, match=r"agrees if the times are UTC-7.*--time-zone"):
        times(local)
    with pytest.raises(InputError, match="UTC-7"):
        read_shadowband(local.drop_vars(["latitude", "longitude"]), site=(40, -105))
    np.testing.assert_array_equal(times(local, time_zone="UTC-7"), day.time)
    with pytest.raises(InputError, match="longitude changes its sign"):
        times(as_text(day.assign(longitude=105)))
    with pytest.warns(InputWarning, match="disagrees.*order of day and month"):
        times(as_text(day.assign(time=day.time + pd.Timedelta(days=90))))


def test_the_sun_settles_the_order_of_a_date(day):
    np.testing.assert_array_equal(times(as_text(day.assign(time=day.time.dt.strftime("%m/%d/%Y %H:%M")))), day.time)


def test_daylight_at_night_is_named_where_a_record_has_no_sun_angle(day):
    record = day[["time", "total_440", "diffuse_440"]]
    read_shadowband(as_text(record), site=(40, -105))
    with pytest.warns(InputWarning, match="daylight while the sun is down.*--time-zone"):
        read_shadowband(as_text(record.assign(time=day.time - pd.Timedelta(hours=7))), site=(40, -105))
