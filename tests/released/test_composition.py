"""`jaxret composition` gives the numbers that the release gave."""

import numpy as np
import pytest
import xarray as xr

from jaxret.retrievals.composition import reading
from tests.released.cases import cases_of
from tests.released.compare import assert_as_released, stored


@pytest.fixture(autouse=True)
def no2_where_the_release_put_it(monkeypatch):
    """In the ozone layer, which was a fault. No option brings that back, and it moves most numbers a little."""
    prepare_scans = reading.prepare_scans

    def lifted(*arguments):
        scans = prepare_scans(*arguments)
        no2 = scans.no2_optical_depth
        return scans.assign(ozone_optical_depth=scans.ozone_optical_depth + no2, no2_optical_depth=0 * no2)

    monkeypatch.setattr(reading, "prepare_scans", lifted)


@pytest.mark.parametrize("name", cases_of("composition"))
def test_the_result_is_as_released(name, tmp_path):
    assert_as_released(name, tmp_path)
    result = xr.load_dataset(tmp_path / "result.nc")
    for variable in "volume_fraction", "volume_concentration":
        volumes = result[variable].to_pandas()
        volumes["CAI"] += volumes.pop("CBC") if "CBC" in volumes else 0  # the release counted them as one
        np.testing.assert_allclose(volumes, stored(name)[variable], rtol=1e-3)
