import csv
import json
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxret.errors import InputError
from jaxret.io import read_result, write_result
from jaxret.report.finish import finish
from jaxret.report.flags import flag_summary, flag_variable
from jaxret.report.variables import described
from jaxret.settings.base import BaseSettings, Spectrum, common


class Flag(IntEnum):
    GOOD = 0
    CLOUD = 1
    LOW_AOD = 4


@dataclass(frozen=True, kw_only=True)
class Settings(BaseSettings):
    albedo: Spectrum | None = common("albedo")


SITES = ["Izaña", "=1+1", "-12", '\'quoted, "twice"\n', "", "NA", " @x"]


@pytest.fixture
def result():
    random, by_channel = np.random.default_rng(0), ("obs", "wavelength")
    time = np.datetime64("2020-03-04T10:00:00.250", "ns") + np.arange(7) * np.timedelta64(20250, "ms")
    time[2] = "NaT"
    ssa = random.uniform(size=(7, 2))
    ssa[1] = np.nan
    variables = {
        "ssa": (by_channel, ssa),
        "ssa_uncertainty": (by_channel, ssa / 10),
        "ssa_sensitivity": (("input", *by_channel), random.normal(size=(2, 7, 2))),
        "volume_fraction": (("obs", "component"), random.uniform(size=(7, 2))),
        "flag": flag_variable(by_channel, [[0, 0], [1, 4]] + 5 * [[0, 4]], Flag),
        "clear": described("obs", np.arange(7) > 2, "clear sky", None),
        "v0": described(("wavelength", "day"), [[1.5], [np.nan]], "calibration"),
        "elevation_m": ((), 2391.0),
    }
    coordinates = {
        "time": ("obs", time),
        "site": ("obs", np.array(SITES, object)),
        "wavelength": [340.0, 442.5],
        "input": ["dd_ratio", "aod"],
        "component": ["BC", "BrC"],
        "day": described("day", np.array(["2020-03-04"], "M8[ns]"), "day", None),
    }
    settings = Settings(albedo="440=0.04,870=0.27")
    return finish(xr.Dataset(variables, coordinates), "mfrsr", settings, ["in/a.csv", xr.Dataset()], None, shape="omi")


@pytest.mark.parametrize("name", ["result.nc", "result.csv"])
@pytest.mark.parametrize("rows", [slice(None), slice(1), slice(0)], ids=["all", "one", "none"])
def test_a_result_reads_back_as_written(result, tmp_path, name, rows):
    result = result.isel(obs=rows)
    write_result(result, tmp_path / name)
    back = read_result(tmp_path / name)
    xr.testing.assert_equal(back, result)
    assert back.attrs == result.attrs
    assert back.ssa_uncertainty.attrs == result.ssa_uncertainty.attrs
    assert flag_summary(back.flag) == flag_summary(result.flag)


def test_netcdf_is_cf_and_selects_by_label_in_plain_xarray(result, tmp_path, assert_cf_compliant):
    write_result(result, path := tmp_path / "result.nc")
    assert_cf_compliant(path)
    plain = xr.load_dataset(path)
    np.testing.assert_array_equal(plain.ssa_sensitivity.sel(input="aod"), result.ssa_sensitivity[1])
    np.testing.assert_array_equal(plain.volume_fraction.sel(component="BC"), result.volume_fraction[:, 0])
    assert json.loads(plain.attrs["settings"]) == {"albedo": "440=0.04,870=0.27"}
    assert json.loads(plain.attrs["inputs"]) == ["a.csv", "Dataset"]


def test_the_cf_check_can_fail(result, assert_cf_compliant):
    with pytest.raises(AssertionError, match="furlongs per aerosol"):
        assert_cf_compliant(result.assign(odd=described("obs", np.ones(7), "odd", "furlongs per aerosol")))


def test_csv_is_flat_for_plain_pandas(result, tmp_path):
    write_result(result, tmp_path / "result.csv")
    table = pd.read_csv(tmp_path / "result.csv")
    assert list(table.obs[:4]) == [0, 0, 1, 1] and list(table.wavelength_nm[:2]) == [340, 442.5]
    assert table.time[0] == "2020-03-04T10:00:00.250Z"
    np.testing.assert_allclose(table.ssa_sensitivity_aod, result.ssa_sensitivity[1].values.ravel())
    np.testing.assert_allclose(table.volume_fraction_BrC[::2], result.volume_fraction[:, 1])
    metadata = json.loads((tmp_path / "result.csv-metadata.json").read_text())
    assert metadata["variables"]["volume_fraction"]["attributes"]["units"] == "1"
    assert metadata["attributes"]["format_version"] == 1


def test_a_spreadsheet_finds_no_formula(result, tmp_path):
    write_result(result, tmp_path / "result.csv")
    with (tmp_path / "result.csv").open(encoding="utf-8", newline="") as file:
        sites = [row["site"] for row in csv.DictReader(file)][::2]
    assert sites[:3] == ["Izaña", "'=1+1", "'-12"] and sites[-1] == "' @x"


def test_flags_are_summarised_by_meaning(result):
    assert flag_summary(result.flag) == "7 of 14 good; flagged: 6 low_aod, 1 cloud"


@pytest.mark.parametrize("name", ["result.nc", "result.csv"])
def test_a_failed_write_leaves_the_earlier_result(result, tmp_path, monkeypatch, name):
    write_result(result, tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_result(result.isel(obs=[0]), tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["result.nc", "result.csv"])
def test_a_newer_format_is_refused(result, tmp_path, name):
    write_result(result.assign_attrs(format_version=2), tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*format 2.*upgrade"):
        read_result(tmp_path / name)


def test_what_is_not_a_whole_result_is_refused(result, tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "other.nc").read_bytes()[:100])
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    write_result(result, tmp_path / "edited.csv")
    (tmp_path / "edited.csv").write_text("obs\n0\n")
    causes = {"other.nc": "not a jaxret", "cut.nc": "damaged", "table.csv": "not a jaxret", "edited.csv": "changed"}
    for name, cause in (causes | {"absent.nc": "No such file"}).items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_result(tmp_path / name)
