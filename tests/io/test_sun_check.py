import numpy as np
import pytest

from jaxret import InputError, InputWarning
from jaxret.io.sun_check import StatedSun, check_against_sun, rough_sza_deg

TIME = np.datetime64("2021-03-29T07:00") + np.arange(1440).astype("timedelta64[m]")
SUN = StatedSun(rough_sza_deg(TIME, 36.9, -98.3), 36.9, -98.3)


def test_a_shifted_clock_is_refused():
    with pytest.raises(InputError, match=r"it agrees if the times are UTC\+1"):
        check_against_sun(TIME + np.timedelta64(1, "h"), SUN, "day")


@pytest.mark.parametrize("days", range(20, 150, 10))
def test_a_wrong_date_is_not_taken_for_a_shifted_clock(days):
    with pytest.warns(InputWarning, match="the order of day and month"):
        check_against_sun(TIME + np.timedelta64(days, "D"), SUN, "day")
