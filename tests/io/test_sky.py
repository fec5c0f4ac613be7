"""The sky-scan readers, on small files written here and on real ones."""

import contextlib
import gzip
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from jaxret.errors import InputError, InputWarning
from jaxret.io import read_sky
from jaxret.io.sky import is_sky_scan

HEADER = """These data are raw data with calibration applied.
Location=Somewhere,long=53.000,lat=-25.757,elev=1449,Nmeas=4
{kind},All Points
Date(dd-mm-yyyy),Time(hh:mm:ss),Wavelength(um),SolarZenithAngle(degrees),{angles}
"""
ROWS = [
    "05:06:2016,06:00:00,1.020500,60.500000,-100.000000,20.000000,21.000000,4.000000\n",
    "05:06:2016,06:01:20,0.438700,60.100000,-100.000000,30.000000,31.000000,5.000000\n",
    "05:06:2016,06:02:40,1.020500,59.700000,-100.000000,22.000000,23.000000,6.000000\n",
    "05:06:2016,06:30:00,0.438700,55.000000,-100.000000,32.000000,33.000000,7.000000\n",
]
ALMUCANTAR = HEADER.format(kind="Almucantars", angles="0.000000,6.000000,6.000000,-90.000000") + "".join(ROWS)
PLANE = HEADER.format(kind="Principle Planes", angles="0.000000,-6.000000,6.000000,70.000000") + "".join(ROWS)
INSTRUMENT = """- instrument parameters -
 2  : NW(number of wavelengths)/ WL[cm]/ SVA[sr]
0.500E-04 0.870E-04
2.000E-04 2.500E-04
2   : NDAY(number of calib. constant data)/ YYYY MM DD HR(GMT) F0(IW=1,NW)
2010  1  1  0.0   4.0E-4 0.0E-4
2010  1  5  0.0   2.0E-4 0.0E-4
"""
DT5 = """    2010  1  3  9  0  0   9.0000 : IY IM ID IHH IMM ISS TM(hr)
  135.00  140.00   22.00   25.00 : ALNGS ALNG ALAT ALT(m)
       3    60.0   -40.0  1.0000 : NA TH0 FI0 DST
   2 : NW/ WL
                 5.000E-05                 8.700E-05
   TH     FI    F (IF SCA=0)  or R=U/F/M/SOLID
   60.0    0.0  1.5000E-04   60.0    0.0  2.0000E-04
   60.0   10.0  5.0000E-01   60.0   10.0  2.0000E-01
   60.0   90.0  5.0000E-02   60.0   90.0  0.0000E+00
"""
DAT = """POM-01,PS0,PS1, 140.000, 022.000,10/01/03,00:00:00,10/01/03,09:00:00
2,0500,0870
10/01/03,00:00:00,10/01/03,09:00:00,H,Somewhere,a.obs
00:00:00,09:00:00,-040.00,031.00,1.5000E-04,2.0000E-04
00:00:05,09:00:05,-030.00,031.00,3.0000E-08,2.0000E-08
00:00:10,09:00:10,050.00,031.00,3.0000E-09,0.0000E+00
"""
TABLE = """scan,time,wavelength_nm,vza_deg,raa_deg,radiance,aod
a,2020-06-01 08:00:10,441,30,0,0.5,0.3
a,2020-06-01 08:00:00,441,40,180,0.1,0.3
b,2020-06-01 08:02:00,870,30,0,0.2,
"""


@pytest.fixture
def write(tmp_path):
    def write(content, name="scan.txt"):
        (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def test_a_repeated_channel_or_a_pause_starts_a_scan_and_each_row_keeps_its_sun_angle(write):
    scans = read_sky(write(ALMUCANTAR))
    assert [str(time)[11:19] for time in scans.time.values] == ["06:00:00", "06:02:40", "06:30:00"]
    assert scans.wavelength.values.tolist() == [440, 1020]
    first = scans.isel(obs=0)
    np.testing.assert_allclose(first.exact_wavelength_nm, [438.7, 1020.5])
    np.testing.assert_allclose(first.sza_deg, [60.1, 60.5])
    np.testing.assert_allclose(first.vza_deg[:, 3], [60.1, 60.5])
    np.testing.assert_allclose(first.raa_deg[0], [0, 6, 6, -90])
    np.testing.assert_allclose(first.radiance[0], [np.nan, 0.30, 0.31, 0.05])
    assert (first.latitude, first.longitude, first.elevation_m) == (-25.757, 53, 1449)


def test_a_principal_plane_crosses_the_zenith(write):
    sweep = read_sky(write(PLANE)).isel(obs=0).sel(wavelength=1020)
    np.testing.assert_allclose(sweep.vza_deg, [60.5, 66.5, 54.5, 9.5])
    np.testing.assert_allclose(sweep.raa_deg, [0, 0, 0, 180])


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.replace("\n", "\r\n").encode()),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("".join(ROWS), "".join([*ROWS[::-1], "\n", ROWS[1]])),
        lambda text: text.partition("\n")[2],
    ],
    ids=["utf-16", "gzip and CRLF", "decimal commas", "unsorted and repeated", "a header line less"],
)
def test_other_forms_give_the_clean_files_scans(write, change):
    xr.testing.assert_allclose(read_sky(write(change(ALMUCANTAR), "other")), read_sky(write(ALMUCANTAR)))


@pytest.mark.parametrize("content", [DT5, DAT, DAT.replace(",", ";").replace(".", ",")], ids=["DT5", "dat", "commas"])
def test_prede_scans_are_relative_to_the_sun(write, content):
    scan = read_sky([write(content), write(INSTRUMENT, "instrument")]).isel(obs=0)
    assert scan.time == np.datetime64("2010-01-03T00:00")  # 09:00 on the meridian of 135 E
    assert (scan.latitude, scan.longitude) == (22, 140)
    np.testing.assert_allclose(scan.raa_deg[0], [10, 90])
    np.testing.assert_allclose(scan.sky_to_sun, [[1, 0.1], [0.4, np.nan]])
    np.testing.assert_allclose(scan.sun_signal, [0.5, np.nan])  # halfway between the calibrations


def test_a_prede_clock_is_tested_against_its_own_sun(write):
    # NREL's algorithm gives 54.9 degrees at 35 N, 140 E on 5 October 2010 at 05:10 UTC.
    local = DT5.replace("1  3  9  0", "10  5 14 10").replace("22.00", "35.00").replace("3    60.0", "3    54.9")
    with warnings.catch_warnings(action="error"):
        assert read_sky(write(local)).time == np.datetime64("2010-10-05T05:10")
    with pytest.warns(InputWarning, match="solar zenith.*ALNGS"):
        read_sky(write(local.replace("14 10", " 5 10")))


def test_a_cut_file_loses_its_last_part_with_a_warning(write):
    with pytest.warns(InputWarning, match="ends too early"):
        assert read_sky(write(DT5 + DT5[:-6])).sizes["obs"] == 1
    with pytest.warns(InputWarning, match="cut short"):
        assert read_sky([write(DAT[:-6]), write(INSTRUMENT, "instrument")]).sizes["view"] == 1


def test_a_table_is_grouped_by_its_labels_or_else_by_time(write):
    scans = read_sky(write(TABLE))
    assert scans.time[0] == np.datetime64("2020-06-01T08:00:00")
    np.testing.assert_allclose(scans.radiance.values[0, 0], [0.5, 0.1])
    np.testing.assert_allclose(scans.aod, [[0.3, np.nan], [np.nan, np.nan]])
    assert read_sky(write(TABLE.replace("scan,", "note,"))).sizes["obs"] == 3


def test_kinds_mix_and_the_result_is_a_source_again(write):
    scans = read_sky([write(ALMUCANTAR, "a"), write(TABLE, "b"), write(DT5, "c")])
    assert dict(scans.sizes) == {"obs": 6, "wavelength": 4, "view": 4}
    assert all(map(is_sky_scan, [scans, write(ALMUCANTAR, "a"), write(TABLE, "b"), write(DT5, "c")]))
    xr.testing.assert_equal(read_sky(scans), scans)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DAT, "ins.para"),
        ("05:10:00,H,1,A, 140.000, 35.000,0,-180,0,10/10/05,10/10/05,05:10:00,SHIP\n0.00\n", "ship-borne"),
        (INSTRUMENT, "no sky scan"),
        (TABLE.replace("radiance", "signal"), "lacks the column radiance"),
        (TABLE.replace("441", "0.441").replace("870", "0.87"), "micrometres"),
        (TABLE.replace("08:00:10", "12:00:00"), "over an hour"),
    ],
)
def test_unusable_files_are_refused_with_the_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_sky(write(content))


@given(st.sampled_from([ALMUCANTAR, DT5, DAT, TABLE, INSTRUMENT]), st.data())
def test_any_damage_gives_scans_or_our_own_error(write, content, data):
    start = data.draw(st.integers(0, len(content)))
    insert = data.draw(st.binary(max_size=4) | st.sampled_from([b"-1", b"nan", b"1e99", b"\n", b",", b"0"]))
    damaged = content[:start].encode() + insert + content[start + data.draw(st.integers(0, 30)) :].encode()
    partner = DAT if content is INSTRUMENT else INSTRUMENT
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        assert read_sky([write(damaged), write(partner, "partner")]).sizes["obs"] > 0


def test_real_raw_prede_signals_give_what_skyrad_pack_made_of_them(shared_data):
    folder = shared_data / "ground/skynet_prede"
    raw, processed = (read_sky([folder / f"03053000.{kind}", folder / "ins.para.POM-01"]) for kind in ("dat", "DT5"))
    np.testing.assert_array_equal(raw.time, processed.time)
    np.testing.assert_allclose(raw.sun_signal, processed.sun_signal, rtol=2e-4)
    np.testing.assert_allclose(raw.raa_deg, processed.raa_deg, atol=0.06)
    np.testing.assert_allclose(raw.sky_to_sun, processed.sky_to_sun, rtol=0.006)  # its SZA is rounded to 0.1 degree
