import numpy as np
import pytest
import xarray as xr

from jaxret import InputError
from jaxret.io import read_shadowband

TEXT = """Time,Total 440,diffuse_440,total_340,diffuse_340,ozone_du
2020-08-26T12:00Z,9,3,5,4,280
2020-08-26T12:01Z,8,,5,4,
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "record.csv").write_text(TEXT)
    return path


def test_channels_come_by_rising_wavelength_and_gaps_are_nan(path):
    record = read_shadowband(path)
    assert list(record.wavelength) == [340, 440]
    np.testing.assert_array_equal(record.diffuse, [[4, 3], [4, np.nan]])
    np.testing.assert_array_equal(record.ozone_du, [280, np.nan])


def test_a_dataset_may_run_along_time_with_its_axes_in_any_order(path):
    record = read_shadowband(path)
    rearranged = record.swap_dims(obs="time").transpose().isel(wavelength=[1, 0])
    xr.testing.assert_equal(read_shadowband(rearranged), record)


def test_a_column_that_one_file_lacks_is_nan_there(path):
    joined = read_shadowband([read_shadowband(path).drop_vars("ozone_du"), path])
    np.testing.assert_array_equal(joined.ozone_du, [np.nan, np.nan, 280, np.nan])


@pytest.mark.parametrize(("column", "renamed"), [("diffuse_340", "other"), ("time", "when")])
def test_a_missing_column_is_named(path, column, renamed):
    path.write_text(TEXT.lower().replace(column, renamed))
    with pytest.raises(InputError, match=rf"record\.csv lacks the column {column}"):
        read_shadowband(path)
