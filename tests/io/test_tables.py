"""Tables as people save them give the clean file's values, or a message that names the cause."""

import gzip
import io
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io import archives
from jaxret.io.sources import Kind, as_sources, file_kind, local_file
from jaxret.io.tables import by_channel, has_columns, read_table

TIMES = np.array(["2020-04-13T10:28", "2020-04-03T23:05", "2020-04-03T23:05", "2020-04-04T00:00"], "datetime64[ns]")
VALUES = {
    "wavelength_nm": [340, 380, 440, 1020],
    "pressure_hpa": [1013.25, 991.5, 1002, 770.125],
    "aod": [0.25, 1.125, -0.01, 3e-5],
}
FRAME = pd.DataFrame({"time": pd.DatetimeIndex(TIMES).strftime("%Y-%m-%dT%H:%M:%SZ"), **VALUES, "note": "a"})
CLEAN = FRAME.to_csv(index=False)
HEADER, *ROWS = CLEAN.splitlines()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.dat"):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def read(source, **options):
    return read_table(source, list(VALUES), ["time", "ozone_du"], what="test table", **options)


FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "Latin-1 title": f"Izaña, time, August\n\n{CLEAN}".encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "grouped thousands": FRAME.to_csv(index=False, sep=";", decimal=",")
    .replace("1013,", "1.013,")
    .replace("1020", "1.020"),
    "thousands by commas": CLEAN.replace("1013.25", '"1,013.25"').replace("1020", '"1,020"'),
    "typographic minus": CLEAN.replace(",-0.01", ",\u22120.01"),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "aligned by blanks": FRAME.to_string(index=False) + "\n",
    "blanks after commas": CLEAN.replace(",", ", "),
    "Excel's separator line": "sep=;\n" + FRAME.to_csv(index=False, sep=";"),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "a line end in a note": CLEAN.replace(",a\n", ',"haze,\nthen ""cloud"""\n', 1),
    "blank rows and comments": "\n".join([HEADER, "", ROWS[0], ",,,,", "# cleaned, 12:00", *ROWS[1:], " ", ""]),
    "trailing empty columns": CLEAN.replace("\n", ",,\n"),
    "trailing separators in rows alone": "\n".join([HEADER, *(row + "," for row in ROWS), ""]),
    "two files joined": "\n".join([HEADER, *ROWS[:2], "\ufeff" + HEADER, *ROWS[2:], ""]),
    "header as a comment": "# " + CLEAN,
    "an index column": FRAME.to_csv(),
    "capitals and other order": FRAME.iloc[:, ::-1]
    .rename(columns=lambda name: f" {name.upper()} ")
    .to_csv(index=False),
    "units in brackets": CLEAN.replace(HEADER, "Time (UTC),Wavelength (nm),Pressure [hPa],AOD,Note"),
    "date and time apart": CLEAN.replace("time", "date,time").replace("T", ","),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zip": zipped(**{"data/table.csv": CLEAN, "__MACOSX/._table.csv": "x", "README.txt": "x"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_values_and_no_warning(form, save):
    with warnings.catch_warnings(action="error"):
        table = read(save(FORMS[form]))
    assert list(table.time.values) == list(TIMES)
    assert {name: list(table[name].values) for name in table.data_vars} == VALUES


def test_a_single_row(save):
    assert read(save(f"{HEADER}\n{ROWS[0]}")).pressure_hpa.values.tolist() == [1013.25]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "-999", "inf"])
def test_a_missing_value_keeps_its_row(cell, save):
    np.testing.assert_array_equal(read(save(CLEAN.replace("1.125", cell))).aod, [0.25, np.nan, -0.01, 3e-5])


@pytest.mark.parametrize("cell", ["1.1.25", "<0.5", "1_125", "1\x00125"])
def test_an_unreadable_cell_is_named_and_missing(cell, save):
    long_title = "x" * 1100 + "\n"
    with pytest.warns(InputWarning, match="row 2, column aod"):
        table = read(save(long_title + CLEAN.replace("1.125", cell)))
    np.testing.assert_array_equal(table.aod, [0.25, np.nan, -0.01, 3e-5])


@pytest.mark.parametrize("cells", ["991,5", "", "991.5,,"], ids=["decimal comma", "one less", "shifted"])
def test_a_row_with_shifted_cells_is_emptied_not_misread(cells, save):
    with pytest.warns(InputWarning, match="row 2 does not have the header's 5 cells"):
        table = read(save(CLEAN.replace("991.5,", cells and cells + ",")))
    assert table.isel(obs=1).to_dataarray().isnull().all()
    assert table.aod.values[[0, 2, 3]].tolist() == [0.25, -0.01, 3e-5]


def test_a_row_of_units_is_skipped_with_a_warning(save):
    with pytest.warns(InputWarning, match="row under the header"):
        assert read(save("\n".join([HEADER, "UTC,nm,hPa,1,", *ROWS, ""]))).sizes["obs"] == 4


@pytest.mark.parametrize("lost", [3, 9, 20])
def test_a_download_cut_in_its_last_row_loses_that_row(lost, save):
    text = FRAME.drop(columns="note").to_csv(index=False, float_format="%.6f")
    with pytest.warns(InputWarning, match="cut short in its last row"):
        assert read(save(text[:-lost])).aod.values.tolist() == VALUES["aod"][:3]


def test_a_cut_gzip_download_gives_the_whole_rows_that_arrived(save):
    rows = pd.DataFrame(np.random.default_rng(0).uniform(400, 900, (2000, 3)).round(4), columns=list(VALUES))
    packed = gzip.compress(rows.to_csv(index=False, float_format="%.4f").encode())
    with pytest.warns(InputWarning, match="cut short"):
        aod = read(save(packed[: len(packed) // 2])).aod.values
    assert len(aod) > 500
    np.testing.assert_allclose(aod, rows.aod[: len(aod)], rtol=1e-14)


REFUSALS = {
    "is empty": " \n",
    "no rows of data": HEADER,
    "lacks the column aod": FRAME.drop(columns="aod").to_csv(),
    "it has wavelength_um, but the name and unit must be wavelength_nm": CLEAN.replace("_nm", "_um"),
    "more than one column named aod": CLEAN.replace("note", "AOD"),
    "no header line": "\n".join(ROWS),
    "separate the columns by semicolons": CLEAN.replace(".", ",").replace("1002,0", "1002,5"),
    "quotation mark is not closed": CLEAN.replace(",a\n", ',"a\n', 1),
    "not a text file": bytes(range(256)),
    "a netCDF or HDF5 file, not a test table": b"CDF\x01" + bytes(99),
    "web page": "<!DOCTYPE html><html>Not found</html>",
    "spreadsheet workbook": zipped(**{"xl/workbook.xml": ""}),
    "cannot be unpacked": zipped(a=CLEAN)[:-30],
    "micrometres, not nanometres": FRAME.assign(wavelength_nm=FRAME.wavelength_nm / 1000).to_csv(),
    "Pa, not hPa": FRAME.assign(pressure_hpa=FRAME.pressure_hpa * 100).to_csv(),
    "atm-cm, not Dobson units": FRAME.assign(ozone_du=0.3).to_csv(),
    "give --date-order dmy or mdy": FRAME.assign(time="03/04/2020 10:00").to_csv(),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_an_unusable_file_is_refused_by_name_and_cause(cause, save):
    with pytest.raises(InputError, match=rf"table\.dat.*{re.escape(cause)}"):
        read(save(REFUSALS[cause]))


def test_slips_in_some_rows_and_misnamed_optional_columns_are_warnings(save):
    with pytest.warns(InputWarning, match="imag_index = -0.01 in row 2 looks like a negative k"):
        read_table(save("imag_index,x\n0.01,1\n-0.01,1\n"), ["imag_index"])
    with pytest.warns(InputWarning, match="column ozone is ignored.*ozone_du"):
        assert "ozone_du" not in read(save(FRAME.assign(ozone=300).to_csv()))


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda content: zipped(a=content), bytes], ids=["gzip", "zip", "plain"]
)
def test_content_past_the_size_limit_is_refused(pack, save, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="the limit for one file"):
        read(save(pack((CLEAN * 100).encode())))


def test_a_long_table_keeps_its_rows_in_order_across_the_parser_s_chunks(save):
    rows = [f"440,{500 + i % 500},{i}" for i in range(200_000)]
    rows[180_000] = "440,900,cloud"
    with pytest.warns(InputWarning, match="row 180001"):
        aod = read(save("\n".join([",".join(VALUES), *rows, ""]))).aod.values
    np.testing.assert_array_equal(aod, np.where(np.arange(200_000) == 180_000, np.nan, np.arange(200_000)))


def test_datasets_and_files_join_in_order(save):
    dataset = xr.Dataset(
        {"Wavelength_nm": ("row", [500, 675]), "pressure_hpa": 900, "aod": ("row", [1, -999]), "ozone_du": 280}
    )
    table = read([dataset, save(CLEAN)])
    np.testing.assert_array_equal(table.aod, [1, np.nan, *VALUES["aod"]])
    np.testing.assert_array_equal(table.ozone_du, [280, 280, *[np.nan] * 4])
    assert np.isnat(table.time.values).tolist() == [True] * 2 + [False] * 4
    with pytest.raises(InputError, match="one dimension"):
        read(dataset.assign(aod=("other", [1, 2, 3])))


def test_channels_come_from_the_column_names(save):
    path = save("Total 440 nm,total_332.5,diffuse_440,site\n2,1,0.5,=A1\n")
    table = read_table(path, [], patterns=[r"total_[\d.]+"], text=["site"])
    assert by_channel(table, "total").to_series().to_dict() == {(0, 332.5): 1, (0, 440): 2}
    assert table.site.item() == "=A1"
    assert has_columns(path, r"diffuse_\d+", "site")
    assert not has_columns(path, "dd_ratio")
    with pytest.raises(InputError, match="no column such as radiance_440"):
        by_channel(table, "radiance")


def test_sources_are_paths_folders_or_datasets(save, tmp_path):
    paths = [save(CLEAN + name, name) for name in ("a", "b", ".hidden")]
    assert as_sources([tmp_path, str(paths[2])]) == paths
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        as_sources("absent.csv")
    with pytest.raises(InputError, match="to_xarray"):
        as_sources(FRAME)


def test_a_packed_binary_file_is_told_by_content_and_unpacked_for_its_library(save):
    path = save(gzip.compress(content := b"\x0e\x03\x13\x01" + bytes(20)), "granule.csv")
    assert file_kind(path) is Kind.HDF4
    with local_file(path) as plain:
        assert plain.read_bytes() == content
    assert not plain.exists()
