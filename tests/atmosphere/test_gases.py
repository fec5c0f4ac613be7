import numpy as np
import pytest

from jaxret.atmosphere.filters import Filter
from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du


def test_optical_depths_match_aeronet():
    # AERONET's total-optical-depth product for Sao Paulo, September 2017: 287 DU of ozone and 0.33 DU of NO2.
    np.testing.assert_allclose(287 * ozone_depth_per_du([340, 500, 675]), [0.0065, 0.0085, 0.0108], atol=1.3e-3)
    expected = [0.0036, 0.0051, 0.0043, 0.0021]
    np.testing.assert_allclose(0.33 * no2_depth_per_du([340, 380, 440, 500]), expected, atol=3e-4)


def test_huggins_bands_are_those_of_the_cold_stratosphere():
    # 2 nm means of Malicet et al. (1995) at 228 K; at 295 K they are 18 to 74 % higher.
    expected_cm2 = 1e-21 * np.array([77.9, 32.9, 11.1, 3.29, 0.941])
    np.testing.assert_allclose(ozone_depth_per_du([311, 317, 325, 332, 340]), 2.6867e16 * expected_cm2, rtol=0.01)


def test_no2_has_no_hole_in_the_blue():
    assert no2_depth_per_du(Filter.flat(466, 10)) == pytest.approx(2.6867e16 * 3.9e-19, rel=0.04)


def test_zero_past_the_table_and_nan_for_nan():
    np.testing.assert_array_equal(ozone_depth_per_du([[1020, np.nan]]), [[0, np.nan]])
