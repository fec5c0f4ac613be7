"""AERONET's version 3 sky files, hybrid scans, and sky scans in netCDF."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from jaxret.errors import InputError, InputWarning
from jaxret.io import read_sky
from jaxret.io.sky import is_sky_scan
from jaxret.io.sky.hybrid import hybrid_directions

NAMES = (
    "AERONET_Site,Date(dd:mm:yyyy),Time(hh:mm:ss),Instrument_Number,Nominal_Wavelength(nm),Exact_Wavelength(um),"
    "Solar_Zenith_Angle(Degrees),Sky_Scan_Type"
)
PLACE = ",Latitude(Degrees),Longitude(Degrees),Elevation(m)", ",-25.757,28.28,1449"
AZIMUTHS = [0, -2.5, 2, 2.5, 6, 6, 90, 180, -180, -90]
RADIANCES = [-999, 51, 60, 50, 31, 30, 4, 3, 3.1, 4.1]
# From cos T = cos^2 s + sin^2 s cos(azimuth) at s = 60 degrees; 999 is a fill value.
ANGLES = [999, 2.165, 1.732, 2.165, 5.196, 5.196, 75.522, 120, 120, 75.522]
LABELS = "Radiance_for_Azimuth_Angle_in_Degrees(uW/cm^2/sr/nm)", "Scattering_Angle_for_Nominal_Azimuth_Angle(Degrees)"


def scan_file(blocks=(RADIANCES, ANGLES), kind="Almucantar", angles=AZIMUTHS, place=PLACE, rows=None, names=None):
    names = names or [f"{angle:.6f}" for _ in blocks for angle in angles]
    values = ",".join(f"{value:.6f}" for block in blocks for value in block)
    rows = rows or ["07:47:30,100,440,0.4387", "07:48:50,100,870,0.8702"]
    lines = (f"Somewhere,05:06:2016,{row},60.0,{kind}{place[1]},{values},\n" for row in rows)
    return f"{NAMES}{place[0]},{','.join(names)},\n{''.join(lines)}"


def by_r(text):
    """R's names, from the ones that pandas numbered."""
    table = pd.read_csv(io.StringIO(text)).iloc[:, :-1]
    return table.rename(columns=lambda name: name if name[0].isalpha() else "X" + name.replace("-", ".")).to_csv()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "scan").write_text(text)
        return read_sky(tmp_path / "scan")

    return read


FORMS = {
    "bare": scan_file(),
    "labels above": "AERONET Version 3\n" + "," * 11 + ("," * 10).join(LABELS) + "\n" + scan_file(),
    "labels joined": scan_file(names=[f"{label}_{angle:.3f}" for label in LABELS for angle in AZIMUTHS]),
    "angles first": scan_file((ANGLES, RADIANCES)),
    "angles all fill": scan_file((RADIANCES, [-999] * 10)),
    "radiances alone": scan_file((RADIANCES,)),
    "pandas": pd.read_csv(io.StringIO(scan_file())).to_csv(),
    "R": by_r(scan_file()),
    "spreadsheet and pandas": pd.read_csv(io.StringIO(scan_file(names=[f"{a:g}" for a in AZIMUTHS * 2]))).to_csv(),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_scattering_angles_are_never_taken_for_radiances(read, text):
    scan = read(text).squeeze("obs")
    np.testing.assert_allclose(scan.radiance, [[np.nan, *np.divide(RADIANCES[1:], 100)]] * 2)
    np.testing.assert_allclose(scan.raa_deg, [AZIMUTHS] * 2)
    np.testing.assert_allclose(scan.exact_wavelength_nm, [438.7, 870.2])
    assert (scan.latitude, scan.longitude, scan.elevation_m) == (-25.757, 28.28, 1449)


def test_a_web_page_an_archive_with_strays_and_a_dataset_of_the_columns_read_alike(read, tmp_path):
    expected = read(scan_file())
    xr.testing.assert_equal(read("<html><body>\n" + scan_file().replace("\n", "<br>\n") + "</body></html>"), expected)
    xr.testing.assert_equal(read_sky(pd.read_csv(io.StringIO(scan_file())).to_xarray()), expected)
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("site.alm", scan_file())
        archive.writestr("site.lev15", "Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_440nm\n05:06:2016,07:45:00,0.2\n")
    with pytest.warns(InputWarning, match=r"skipped.*site\.lev15"):
        xr.testing.assert_equal(read_sky(tmp_path / "download.zip"), expected)


def test_a_principal_plane_need_not_give_its_position(read):
    scan = read(scan_file(([9, 8, 1], [6, 6, 70]), "Principal Plane", [-6, 6, 70], ("", ""))).isel(obs=0, wavelength=0)
    np.testing.assert_allclose(
        [scan.radiance, scan.vza_deg, scan.raa_deg], [[0.09, 0.08, 0.01], [66, 54, 10], [0, 0, 180]]
    )
    assert np.isnan(scan.latitude)


def test_two_instruments_that_scan_at_once_stay_apart(read):
    rows = ["07:47:30,1,440,0.4387", "07:47:30,2,870,0.8690", "07:48:00,1,870,0.8702", "07:48:10,2,440,-999"]
    np.testing.assert_allclose(read(scan_file(rows=rows)).exact_wavelength_nm, [[438.7, 870.2], [440, 869]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (scan_file(kind="Hybrid"), "hybrid scans.*sky table"),
        (scan_file(kind="Polarized Almucantar"), "polarised"),
        (scan_file(kind="Cross"), "scan type is cross"),
        (scan_file(kind="Principal Plane"), "not the angles of its scan type"),
        (scan_file((RADIANCES, np.abs(AZIMUTHS))), "layout is unknown"),
        (scan_file((RADIANCES, ANGLES, ANGLES)), "unknown layout"),
        (scan_file((RADIANCES, ANGLES[1:]), names=[f"{a:f}" for a in AZIMUTHS + AZIMUTHS[1:]]), "unknown layout"),
        (scan_file((ANGLES,)), "no radiances"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_an_unknown_layout_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


HYBRID = "time,wavelength_nm,sza_deg,hybrid_angle_deg,radiance\n" + "".join(
    f"2020-06-01T11:00,440,40,{angle},0.1\n" for angle in (30, -60, 90, 120)
)


def test_a_hybrid_scan_turns_at_75_degrees(read):
    sweep = read(HYBRID).isel(obs=0, wavelength=0)
    # From the right spherical triangle, tan a = tan T / sin s, and past the turn from the law of cosines.
    np.testing.assert_allclose(sweep.vza_deg, [48.4, 67.5, 75, np.nan], atol=0.05)
    np.testing.assert_allclose(sweep.raa_deg, [41.9, -69.6, 108.6, np.nan], atol=0.05)
    with pytest.raises(InputError, match="sza_deg"):
        read(HYBRID.replace("sza_deg", "note"))


@given(st.floats(5, 85), st.floats(0.02, 1))
def test_a_hybrid_view_lies_at_its_scattering_angle_from_the_sun(sza_deg, share):
    angle_deg = share * (sza_deg + max(75, sza_deg))
    sun, (view, azimuth) = np.radians(sza_deg), np.radians(hybrid_directions(sza_deg, np.array(angle_deg)))
    to_view = np.sin(view) * np.cos(azimuth), np.cos(view)
    assert np.dot((np.sin(sun), np.cos(sun)), to_view) == pytest.approx(np.cos(np.radians(angle_deg)))


def test_a_netcdf_file_and_its_dataset_read_alike(read, tmp_path):
    table = pd.read_csv(io.StringIO(HYBRID), parse_dates=["time"]).to_xarray()
    for name, (saved, expected) in {"table": (table, read(HYBRID)), "scans": (read(scan_file()),) * 2}.items():
        saved.to_netcdf(path := tmp_path / f"{name}.nc")
        with xr.open_dataset(path) as opened:
            for source in path, opened:
                assert is_sky_scan(source)
                xr.testing.assert_equal(read_sky(source), expected)


def test_another_netcdf_file_is_no_sky_scan(tmp_path):
    xr.Dataset({"aod": ("obs", [0.1])}).to_netcdf(path := tmp_path / "other.nc")
    assert not is_sky_scan(path)
    with pytest.raises(InputError, match="without sky scans"):
        read_sky(path)
