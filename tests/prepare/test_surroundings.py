"""One rule settles place, air and albedo, and says where each came from."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import read_aeronet
from jaxret.origins import Origin, settle
from jaxret.prepare.place import at_site, with_place
from jaxret.prepare.surroundings import Defaults, settle_air, with_surroundings
from jaxret.settings.sky import Settings
from tests.released.cases import INPUTS

IN_THE_RECORD, A_YEAR_LATER = np.datetime64("2020-08-25T08:30", "ns"), np.datetime64("2021-08-25T08:30", "ns")


@pytest.fixture(scope="module")
def site():
    """Simulated: at 2401 m, with 285 DU of ozone."""
    return read_aeronet(INPUTS / "aeronet-aod.txt")


def record(time, **columns):
    coords = {"time": ("obs", np.array(time)), "wavelength": [440.0, 870.0]}
    return xr.Dataset({name: ("obs", values) for name, values in columns.items()}, coords, {"source": "a record"})


@given(st.lists(st.none() | st.floats(allow_infinity=False), max_size=5))
def test_the_first_known_value_wins(offers):
    known = [(origin, value) for origin, value in enumerate(offers) if value is not None and not np.isnan(value)]
    values, origin = settle(*enumerate(offers))
    np.testing.assert_equal((origin, values), known[0] if known else (Origin.UNKNOWN, np.nan))


def test_the_option_beats_the_input_which_beats_aeronet_which_beats_the_default(site):
    placed = with_place(record([IN_THE_RECORD] * 2 + [A_YEAR_LATER], ozone_du=[250, np.nan, np.nan]), [site], None)
    air = settle_air(placed, at_site(placed, site), Settings(no2_du=2), Defaults(ozone_du=275))
    assert air["ozone_du"].tolist() == [250, 285, 275]
    assert air["ozone_origin"].tolist() == [Origin.INPUT, Origin.AERONET, Origin.DEFAULT]
    assert (air["no2_du"].tolist(), set(air["no2_origin"])) == ([2] * 3, {Origin.OPTION})
    np.testing.assert_allclose(air["pressure_hpa"], 756.2, atol=0.1)  # the US Standard Atmosphere at 2401 m
    assert set(placed.site_origin.values) == {Origin.AERONET}


def test_an_assumed_value_yields_to_a_measured_one_and_else_stays_assumed(site):
    earlier = record([IN_THE_RECORD, A_YEAR_LATER], ozone_du=[300, 300], ozone_origin=[Origin.DEFAULT] * 2)
    placed = with_place(earlier, [site], None)
    air = settle_air(placed, at_site(placed, site), Settings(), Defaults(ozone_du=None))
    assert (air["ozone_du"].tolist(), air["ozone_origin"].tolist()) == ([285, 300], [Origin.AERONET, Origin.DEFAULT])


def test_an_assumed_albedo_is_warned_of(site):
    placed = with_place(record([IN_THE_RECORD]), [site], None)
    with pytest.warns(InputWarning, match="a record: no surface albedo is known for 1 of 1"):
        assert with_surroundings(placed, [], Settings(), Defaults()).albedo_origin == Origin.DEFAULT


def test_a_place_that_is_unknown_impossible_or_far_from_aeronet_is_refused(site):
    with pytest.raises(InputError, match="does not say where"):
        with_place(record([IN_THE_RECORD]), [], None)
    with pytest.raises(InputError, match="impossible position"):
        with_place(record([IN_THE_RECORD], latitude=[116.0], longitude=[40.0], elevation_m=[50.0]), [], None)
    with pytest.raises(InputError, match="km from the AERONET site"):
        at_site(with_place(record([IN_THE_RECORD]), [site], Settings(site="40,116,50").site), site)
