"""`forcing` on the real results of the other commands: today's and the release's, as files and as Datasets.

The runs are those of tests/released, so that their compiled programs serve here too.
"""

import functools

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.origins import Origin
from tests.released.cases import CASES, INPUTS, RESULTS, Case

INVERSIONS = INPUTS / "aeronet-inversions.txt"
QUICKLY = {"streams": 4, "daily_steps": 0}

pytestmark = pytest.mark.filterwarnings("ignore::jaxret.InputWarning")


@pytest.fixture(scope="module")
def result_of(tmp_path_factory):
    @functools.cache
    def run(case, options=""):
        path = tmp_path_factory.mktemp("chain") / f"{case}.nc"
        Case(f"{CASES[case].arguments} {options}").run(path)
        return path

    return run


def in_every_form(path):
    dataset = jaxret.read_result(path)
    jaxret.write_result(dataset, table := path.with_suffix(".csv"))
    return path, table, dataset


@pytest.mark.slow
@pytest.mark.parametrize("case", ["sky", "composition-sky", "optics-inversions"])
def test_a_result_gives_one_forcing_in_any_form_and_keeps_its_optics(case, result_of):
    path = result_of(case, "--wavelengths-nm 440,675,870,1020" * case.startswith("optics"))
    first, *others = (jaxret.forcing(form, **QUICKLY) for form in in_every_form(path))
    assert (first.flag == 0).all()
    for other in others:
        np.testing.assert_allclose(other.forcing_boa, first.forcing_boa, rtol=1e-5)
    given = jaxret.read_result(path).sel(wavelength=870)
    np.testing.assert_allclose(first.ssa.interp(band=870), given.ssa, atol=0.003)
    np.testing.assert_allclose(first.latitude, given.latitude)


@pytest.mark.slow
def test_a_sky_result_hands_on_its_scale_height_and_what_it_assumed(result_of):
    path = result_of("sky", "--scale-height-km 0.5")
    low, told, high = (jaxret.forcing(path, scale_height_km=km, **QUICKLY) for km in (None, 0.5, 2))
    xr.testing.assert_allclose(low.heating_rate, told.heating_rate)
    assert low.heating_rate[0, 0] > 1.5 * high.heating_rate[0, 0]
    assert (low.pressure_origin, low.ozone_origin, low.shape_origin) == (Origin.DEFAULT, Origin.INPUT, Origin.RETRIEVED)


@pytest.mark.parametrize("case", ["mfrsr-record", "satellite-pixels"])
@pytest.mark.parametrize("released", [pytest.param(False, marks=pytest.mark.slow), True])
def test_measured_absorption_counts_only_near_the_inversion(case, released, result_of, tmp_path):
    measured = jaxret.read_result(RESULTS / f"{case}.nc" if released else result_of(case))
    jaxret.write_result(measured, path := tmp_path / "measured.nc")
    window = {"absorption_window_min": 600}
    first, *others = (jaxret.forcing([INVERSIONS, form], **window, **QUICKLY) for form in in_every_form(path))
    assert (abs(first.forcing_boa_change) > 0.01).any()
    for other in others:
        np.testing.assert_allclose(other.forcing_boa_change, first.forcing_boa_change, rtol=1e-4)
    with pytest.raises(jaxret.InputError, match="50 km"):
        jaxret.forcing([INVERSIONS, measured], site="28.3,-14,2400", **window, **QUICKLY)


def test_measured_absorption_from_an_unknown_place_is_refused():
    table = jaxret.read_result(RESULTS / "mfrsr-table.nc")
    dated = table.assign_coords(time=("obs", np.full(table.sizes["obs"], np.datetime64("2020-08-26T10:00", "ns"))))
    with pytest.raises(jaxret.InputError, match="does not say where it was measured"):
        jaxret.forcing([INVERSIONS, dated], **QUICKLY)
