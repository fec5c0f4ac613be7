"""Simulated AERONET files as they are downloaded, joined and re-saved."""

import gzip
import io
import re
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from jaxret.errors import InputError, InputWarning
from jaxret.io import read_aeronet, read_aeronet_sites
from jaxret.io.sources import as_sources
from tests.io.aeronet_text import AOD_V2, AOD_V3, INVERSION_V2, RADII, SIZES, inversion_v3

pytestmark = pytest.mark.filterwarnings("error::jaxret.errors.InputWarning", "ignore:.*the clock disagrees")

COLUMNS = f"{RADII},Refractive_Index-Real_Part[440nm],Sphericity_Factor(%),180.000000[440nm],Rad_Forcing(BOA)"
INVERSION_V3 = inversion_v3(COLUMNS, f"03:04:2020,08:00:00,{SIZES},1.5,40,0.2,-30")
SDA = "Date_(dd:mm:yyyy),Time_(hh:mm:ss),Total_AOD_500nm[tau_a]\n03:04:2020,10:00:00,0.2\n"
EMPTY = "AERONET Data Download (Version 3 Direct Sun)\n"


@pytest.fixture
def save(tmp_path):
    def save(content, name="file"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def frame(text):
    return pd.read_csv(io.StringIO(text), skiprows=text[: text.index("Date(")].count("\n"))


def indexed_by_time(text):
    table = frame(text)
    stamp = table.pop("Date(dd:mm:yyyy)") + table.pop("Time(hh:mm:ss)")
    return table.set_index(pd.to_datetime(stamp, format="%d:%m:%Y%H:%M:%S"))


def renamed(text, rule):
    return frame(text).rename(columns=rule).to_csv(quoting=2)


RESAVED = {
    "web page": lambda text: "<html><body>\n" + text.replace("\n", ",<br>\n") + "</body></html>",
    "web page in one line": lambda text: "<html><head><title>x</title></head>" + text.replace("\n", "<br />"),
    "pandas": lambda text: frame(text).to_csv(),
    "pandas, by time": lambda text: indexed_by_time(text).to_csv(),
    "R": lambda text: renamed(text, lambda name: re.sub(r"^(?=\d)", "X", re.sub(r"[^\w.]", ".", name))),
    "janitor": lambda text: renamed(text, lambda name: re.sub(r"\W+", "_", name.replace("%", "percent")).lower()),
    "dashes": lambda text: text.replace("03:04:2020", "03-04-2020"),
    "year first": lambda text: text.replace("03:04:2020", "2020/04/03"),
    "clock as a number": lambda text: re.sub(r",0?(\d+):00:00", r",\g<1>00", text),
}


@pytest.mark.parametrize("change", RESAVED)
def test_a_resaved_file_gives_the_same_record(change, save):
    for text, product in (AOD_V3, "aod"), (INVERSION_V3, "inversions"):
        clean, resaved = read_aeronet(save(text)), read_aeronet(save(RESAVED[change](text)))
        assert resaved.site == clean.site
        xr.testing.assert_allclose(getattr(resaved, product), getattr(clean, product))


def test_a_files_columns_as_a_dataset_and_a_record_as_netcdf(save, tmp_path):
    record = read_aeronet(save(AOD_V3)).aod
    record.to_netcdf(tmp_path / "record.nc")
    for source in frame(AOD_V3).to_xarray(), indexed_by_time(AOD_V3).to_xarray(), tmp_path / "record.nc":
        xr.testing.assert_allclose(read_aeronet(source).aod, record)


def test_american_dates_are_settled_by_the_day_of_the_year_or_the_option(save):
    expected = np.datetime64("2020-04-03T10")
    assert read_aeronet(save(AOD_V2.replace("03:04:2020", "4/3/20"))).aod.time[0] == expected
    path = save(AOD_V3.replace("03:04:2020", "4/3/2020"))
    with pytest.raises(InputError, match="--date-order dmy or mdy"):
        read_aeronet(path)
    assert read_aeronet(path, date_order="mdy").aod.time[1] == expected
    assert read_aeronet(save(AOD_V3), date_order="mdy").aod.time[1] == expected  # colons are AERONET's own


def test_joined_files_keep_their_own_sites_and_columns(save):
    other = AOD_V2.replace("Dune", "Reef").replace("28.300", "12.000").replace("AOT_870,AOT_440", "AOT_440,AOT_870")
    dune, reef = read_aeronet_sites(save(AOD_V2 + other + INVERSION_V2 + AOD_V3))
    assert (reef.site.name, reef.site.latitude_deg, reef.inversions) == ("Reef", 12, None)
    assert_array_equal(reef.aod.aod.sel(wavelength=440), [0.21, 0.22])
    assert (dune.aod.sizes["time"], dune.inversions.sizes["time"]) == (3, 1)


@pytest.mark.parametrize("place", ["28.500000,-16.500000,2400.0", "28.300000,-16.500000,1400.0"])
def test_a_site_that_moves_is_two_places_in_one_file_or_two(place, save):
    moved = AOD_V3.replace("28.300000,-16.500000,2400.0", place, 1)
    assert [site.aod.sizes["time"] for site in read_aeronet_sites(save(moved))] == [1, 1]
    with pytest.raises(InputError, match="site has moved"):
        read_aeronet([save(AOD_V3.replace("28.300000,-16.500000,2400.0", place)), save(INVERSION_V2, "other")])


def test_neighbouring_channels_fill_one_and_keep_their_wavelength(save):
    columns = ",".join(f"Single_Scattering_Albedo[{nm}nm],0.000000[{nm}nm]" for nm in (440, 443))
    rows = "03:04:2020,08:00:00,0.91,60,-999.,-999.", "04:04:2020,08:00:00,-999.,-999.,0.81,50"
    found = read_aeronet(save(inversion_v3(columns, *rows))).inversions.squeeze()
    assert_array_equal([found.ssa, found.f11, found.exact_wavelength_nm], [[0.91, 0.81], [60, 50], [440, 443]])


def test_version_2_triplets_are_a_share_of_the_aod(save):
    aod = read_aeronet(save(AOD_V2.replace("Solar_Zenith_Angle", "%TripletVar_440"))).aod.sel(wavelength=440)
    assert_allclose(aod.triplet_variability, [0.5 * 0.41, 0.4 * 0.42])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SDA, "SDA product"),
        ("AERONET Version 3;\nMonthly Averages\nMonth,AOD_440nm,NUM_DAYS[AOD_440nm]\n2017-SEP,0.1,4\n", "monthly"),
        ("Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_440nm,Microtops_Number\n03:04:2020,10:00:00,0.2,1\n", "cruise"),
        (EMPTY, "empty reply"),
        (f"<html><body>{EMPTY}<br></body></html>", "empty reply"),
        (f"<html><body>{EMPTY}<br>Error:  Not enough parameters</body></html>", "web page"),
        ("Site_Name,Longitude(decimal_degrees),Latitude(decimal_degrees)\nDune,-16.5,28.3\n", "list of sites"),
    ],
    ids=range(7),
)
def test_other_downloads_are_named_as_what_they_are(content, cause, save):
    with pytest.raises(InputError, match=f"file.*{cause}"):
        read_aeronet(save(content))


MEMBERS = {
    "AOD/a.lev20": AOD_V3.encode(),
    "AOD/b.gz": gzip.compress(INVERSION_V3.encode()),
    "AOD/c.ONEILL": SDA.encode(),
    "AOD/d.lev15": AOD_V3.rsplit("\n", 3)[0].encode(),
    "AOD/desktop.ini": b"[ViewState]",
    "AOD/notes.txt": b"Ask about the calibration of May 2020",
    "policy.pdf": b"%PDF\x00",
}


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            (info := tarfile.TarInfo(f"../{name}")).size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("form", ["folder", "zip", "tar", "zip in tar"])
def test_archives_and_folders_give_their_data_and_name_their_strays(form, save, tmp_path):
    packed = {"zip": zipped(MEMBERS), "tar": tarred(MEMBERS), "zip in tar": tarred({"inner.zip": zipped(MEMBERS)})}
    for name, content in MEMBERS.items():
        save(content, f"folder/{name}")
    with pytest.warns(InputWarning) as caught:
        record = read_aeronet(save(packed[form]) if form in packed else tmp_path / "folder")
    assert (record.aod.sizes["time"], record.inversions.sizes["time"]) == (2, 1)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(name in said for name in ("notes.txt", "c.ONEILL", "d.lev15"))
    assert "desktop" not in said


def test_a_cut_archive_is_refused(save):
    with pytest.raises(InputError, match="file cannot be unpacked"):
        read_aeronet(save(tarred(MEMBERS)[:-60]))


def test_a_file_counts_once_under_any_name_and_packing(save):
    first, other = save(AOD_V3), save(AOD_V3 + "\n", "other")
    with pytest.warns(InputWarning, match="copy.gz is a copy of .*file, and counts once, as do 1 more"):
        assert as_sources([first, save(gzip.compress(AOD_V3.encode()), "copy.gz"), other, first]) == [first, other]
