import numpy as np
import pytest

from jaxret.atmosphere.filters import Filter
from jaxret.atmosphere.sun import air_mass, solar_irradiance, solar_spectrum, sun_distance_au, sun_position


def test_position_matches_the_worked_example_of_the_algorithm():
    # Reda and Andreas (2004), table A5.1: Golden, Colorado, at 12:30:30 local time, 820 hPa and 11 C.
    time = np.array(["2003-10-17T19:30:30", "NaT"], "datetime64[s]")
    sun = sun_position(time, 39.742476, -105.1786, 1830.14)
    assert sun.sza_deg[0] == pytest.approx(50.11162, abs=5e-4)
    assert sun.azimuth_deg[0] == pytest.approx(194.34024, abs=1e-4)
    assert sun.distance_au[0] == sun_distance_au(time[0]) == pytest.approx(0.9965423, abs=1e-6)
    assert 0.01 < sun.true_sza_deg[0] - sun.sza_deg[0] < 0.02
    assert np.isnan(sun.sza_deg[1])


def test_air_mass_falls_short_of_the_secant_the_more_the_higher_the_layer():
    assert air_mass(60, plane_parallel=True) == pytest.approx(2)
    assert air_mass(80, 22) < air_mass(80) < air_mass(80, 3) < air_mass(80, 0) == pytest.approx(5.7588, abs=1e-4)
    assert air_mass(89.9999) == pytest.approx(37.92, abs=0.01)  # Kasten and Young (1989), at the horizon
    assert np.isnan(air_mass([90, 120])).all()


def test_solar_spectrum():
    wavelength_nm, irradiance = solar_spectrum()
    assert np.trapezoid(irradiance, wavelength_nm) == pytest.approx(1347.9, abs=0.1)  # ASTM G173, 280-4000 nm
    within = (wavelength_nm >= 670) & (wavelength_nm <= 680)
    assert solar_irradiance(675, "g173") == pytest.approx(np.trapezoid(irradiance[within]) / 10, rel=1e-5)
    assert solar_irradiance(Filter.gaussian(675, 10)) == pytest.approx(solar_irradiance(675), rel=0.005)


def test_measured_filter_ignores_gaps_and_negative_wings():
    curve = Filter.measured([502, 501, 500, 499, 498, np.nan], [-0.1, 0, 1, 0, 0, np.nan])
    assert curve.mean(np.array([400, 600]), np.array([4.0, 6.0])) == pytest.approx(5)
    assert Filter.measured([np.nan] * 4, [np.nan] * 4) is None


def test_the_default_sun_has_the_level_of_tsis():
    """Means over 10 nm of the spectrum of Coddington et al. (2021), over those of ASTM G173."""
    wavelength_nm = [440, 675, 870]
    ratio = solar_irradiance(wavelength_nm) / solar_irradiance(wavelength_nm, "g173")
    np.testing.assert_allclose(ratio, [1.021, 1.005, 0.982])
