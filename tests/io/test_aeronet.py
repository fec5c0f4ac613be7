import gzip
import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from jaxret.errors import InputError, InputWarning
from jaxret.io import Site, aod_record, read_aeronet, read_aeronet_sites
from tests.io.aeronet_text import AOD_V2, AOD_V3, INVERSION_V2, RADII, SIZES, inversion_v3

SITE = Site("Dune", 28.3, -16.5, 2400)


@pytest.fixture
def files(tmp_path):
    def files(*contents):
        paths = [tmp_path / f"file{number}" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paths

    return files


def test_version_3_aod_is_sorted_and_free_of_fill(files):
    record = read_aeronet(files(AOD_V3))
    assert record.site == SITE
    assert record.inversions is None
    assert_array_equal(record.aod.time, np.array(["2020-04-03T09", "2020-04-03T10"], "datetime64[ns]"))
    assert_array_equal(record.aod.wavelength, [440, 870])
    assert_array_equal(record.aod.aod, [[np.nan, -0.001], [0.4, 0.2]])
    assert_allclose(record.aod.exact_wavelength_nm, [[440, 870], [440.7, 870]])
    assert_array_equal(record.aod.water_cm, [1.4, 1.5])
    assert record.aod.pressure_hpa.isnull().all()


def test_version_3_outranks_version_2_at_the_same_time(files):
    assert read_aeronet(files(AOD_V2)).site == SITE  # its longitude comes first
    aod = read_aeronet(files(AOD_V2, AOD_V3)).aod
    assert_array_equal(aod.aod.sel(wavelength=[340, 440]), [[np.nan, np.nan], [np.nan, 0.4], [0.5, 0.42]])


def test_version_2_inversions_take_nominal_channels_and_fractions(files):
    row = read_aeronet(files(INVERSION_V2)).inversions.isel(time=0)
    assert_array_equal(row.wavelength, [440, 1020])
    assert_array_equal(row.exact_wavelength_nm, [439, 1021])
    assert_array_equal([row.ssa, row.albedo, row.k], [[0.91, 0.97], [0.05, 0.3], [0.003, np.nan]])
    assert_allclose(row.dvdlnr, 0.001 * np.arange(1, 23))
    assert_allclose(
        [row.sphere_fraction, row.sky_residual, row.water_cm, row.forcing_boa_down], [0.12, 0.025, 1.2, -40]
    )
    assert row.f11.sel(wavelength=440, angle=180) == 0.2


def test_files_of_one_product_are_joined_on_time(files):
    size = inversion_v3(RADII, f"03:04:2020,08:00:00,{SIZES}", f"03:04:2020,09:00:00,{SIZES}")
    index = inversion_v3("Refractive_Index-Real_Part[440nm],Surface_Albedo[440m]", "03:04:2020,09:00:00,1.5,0.07")
    phase = inversion_v3(
        "180.000000[440nm],0.000000[440nm],Phase_Function_Mode",
        "03:04:2020,09:00:00,0.9,9,Fine",
        "03:04:2020,09:00:00,0.2,60,Total",
    )
    inversions = read_aeronet(files(size, index, phase)).inversions.sel(wavelength=440)
    assert inversions.dvdlnr.notnull().all()
    assert_array_equal([inversions.n, inversions.albedo], [[np.nan, 1.5], [np.nan, 0.07]])
    assert_array_equal(inversions.f11[1], [60, 0.2])


def test_daily_inversions_get_an_albedo_a_sign_and_a_mark_for_mixed_scans(files):
    columns = "Spectral_Flux_Down[440nm],Spectral_Flux_Up[440nm],Rad_Forcing(BOA),N[0.050000],"
    columns += "N[Refractive_Index-Real_Part[440nm]]"
    rows = "03:04:2020,12:00:00,400,20,30,4,4", "04:04:2020,12:00:00,400,40,50,4,1"
    inversions = read_aeronet(files(inversion_v3(columns, *rows, kind="Daily Averages"))).inversions
    assert inversions.daily.all()
    assert_array_equal(inversions.albedo.squeeze(), [0.05, 0.1])
    assert_array_equal(inversions.forcing_boa_down, [-30, -50])
    assert_array_equal(inversions.mixed_scans, [False, True])


def test_sites_are_grouped_or_refused(files):
    paths = files(AOD_V3.replace("Dune,28.3", "Reef,12.0", 1), INVERSION_V2)
    reef, dune = read_aeronet_sites(paths)
    assert (reef.site.latitude_deg, reef.aod.sizes["time"], reef.inversions) == (12, 1, None)
    assert (dune.site, dune.aod.sizes["time"], dune.inversions.sizes["time"]) == (SITE, 1, 1)
    with pytest.raises(InputError, match=r"more than one site \(Reef in .*file0; Dune in"):
        read_aeronet(paths)


RESAVED = {
    "a line more": lambda text: "Downloaded on Monday\n" + text,
    "a line less": lambda text: re.sub(r".*Version.*\n", "", text, count=1),
    "semicolons and decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "trailing zeros dropped": lambda text: re.sub(r"(\.\d+?)0+\b", r"\1", text),
    "UTF-16 and tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a repeated row": lambda text: text + text.splitlines()[-1],
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("change", RESAVED)
def test_a_resaved_file_gives_the_same_record(change, files):
    for text, product in (AOD_V3, "aod"), (INVERSION_V2, "inversions"):
        clean, resaved = (read_aeronet(path) for path in files(text, RESAVED[change](text)))
        assert resaved.site == SITE
        xr.testing.assert_equal(getattr(resaved, product), getattr(clean, product))


def test_a_cut_download_loses_its_last_row(files):
    with pytest.warns(InputWarning, match="cut short"):
        assert read_aeronet(files(AOD_V2[:-25])).aod.sizes["time"] == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,aod\n2020-04-03,1\n", "not an AERONET file"),
        (AOD_V2.replace("long=", "x="), "no valid site position"),
        (re.sub(r"0\.[245]\d+", "N/A", AOD_V2), "only fill values"),
        (INVERSION_V2.replace("15.000000", "16.000000"), "not AERONET's 22 radii"),
    ],
    ids=range(4),
)
def test_unusable_files_are_refused(content, cause, files):
    with pytest.raises(InputError, match=f"file0.*{cause}"):
        read_aeronet(files(content))


def test_datasets_and_records_are_sources_too(files):
    record = read_aeronet(files(AOD_V3, INVERSION_V2))
    xr.testing.assert_equal(read_aeronet(record).inversions, record.inversions)
    later = aod_record(SITE, "2020-04-03T12", [440], aod=0.7)[["aod"]].transpose()
    assert_array_equal(read_aeronet([later, record]).aod.aod.sel(wavelength=440), [np.nan, 0.4, 0.7])
    with pytest.raises(InputError, match="needs the attributes latitude_deg"):
        read_aeronet(later.drop_attrs())


def test_real_files_give_the_values_printed_in_them(shared_data):
    ground = shared_data / "ground"
    total = read_aeronet(ground / "aeronet_v3_aod/20170916_20170920_Sao_Paulo.tot_lev20").aod.isel(time=0)
    assert total.aod.sel(wavelength=675) == 0.231739
    assert 925 < total.pressure_hpa < 935
    taihu = read_aeronet(ground / "aeronet_v3_inversion/20050906_20091124_Taihu.all")
    first = taihu.inversions.isel(time=0).sel(wavelength=675)
    assert (taihu.site.elevation_m, taihu.inversions.sizes["time"]) == (20, 1123)
    assert_array_equal([first.n, first.k, first.albedo, first.dvdlnr[4]], [1.4453, 0.005367, 0.12969, 0.065139])
    pretoria = ground / "sky_radiance/Pretoria"
    combined = read_aeronet(next(pretoria.glob("*.dubovik"))).inversions[["n", "k", "ssa", "dvdlnr"]]
    apart = read_aeronet([next(pretoria.glob(f"*.{ending}")) for ending in ("siz", "rin", "ssa")]).inversions
    xr.testing.assert_equal(apart[list(combined)], combined)
