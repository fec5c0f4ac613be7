"""Granules as xarray opens them, and overpasses that come twice."""

import numpy as np
import pytest
import xarray as xr
from pyhdf.SD import SD

from jaxret.errors import InputError, InputWarning
from jaxret.io import read_granule
from jaxret.io.satellite.omaeruv import SWATH
from jaxret.io.satellite.swath import SeenPixels
from tests.io.granules import write_maiac, write_modis, write_omaeruv


def as_dataset(path):
    """An HDF4 file's variables as a netCDF library that reads HDF4 hands them to xarray."""
    file = SD(str(path))
    variables = {}
    for name in file.datasets():
        values = file.select(name).get()
        variables[name] = [f"axis{i}_{n}" for i, n in enumerate(values.shape)], values, file.select(name).attributes()
    dataset = xr.Dataset(variables, attrs=file.attributes())
    file.end()
    return dataset


def test_an_orbit_opened_by_xarray_reads_as_its_path(tmp_path):
    expected = read_granule(path := write_omaeruv(tmp_path / "orbit.he5"))
    for opener in xr.open_dataset, xr.open_datatree:
        with opener(path, engine="netcdf4") as opened:
            xr.testing.assert_equal(read_granule(opened), expected)
    with pytest.raises(InputError, match="open all its groups"):
        read_granule(xr.load_dataset(path, engine="netcdf4", group=f"{SWATH}/Data Fields"))


@pytest.mark.parametrize("write", [write_modis, write_maiac])
def test_hdf4_products_read_the_same_decoded_or_not_and_as_netcdf(write, tmp_path):
    expected = read_granule(path := write(tmp_path / "granule.hdf"))
    (stored := as_dataset(path)).to_netcdf(tmp_path / "copy.nc")
    for source in stored, xr.decode_cf(stored), tmp_path / "copy.nc":
        xr.testing.assert_allclose(read_granule(source), expected)


def test_a_netcdf_subset_says_what_it_lacks(tmp_path):
    as_dataset(write_modis(tmp_path / "granule.hdf")).drop_vars("Solar_Azimuth").to_netcdf(tmp_path / "subset.nc")
    with pytest.raises(InputError, match=r"subset\.nc.*netCDF copy lacks Solar_Azimuth.*HDF4"):
        read_granule(tmp_path / "subset.nc")


def test_an_overpass_that_comes_again_counts_once(tmp_path):
    seen = SeenPixels()
    first = read_granule(write_modis(tmp_path / "a.hdf"))
    reprocessed = read_granule(write_modis(tmp_path / "b.hdf", latitude=[[10.0, 10.1, 10.2]], aod=(0.5, 0.3)))
    assert seen.fresh(first).sizes["obs"] == 2
    with pytest.warns(InputWarning, match=r"b\.hdf: 2 pixels are in an earlier granule"):
        np.testing.assert_allclose(seen.fresh(reprocessed).latitude, [10.2])
    assert seen.fresh(first.assign_coords(time=first.time + np.timedelta64(1, "D"))).sizes["obs"] == 2
