import numpy as np
import pytest

from jaxret.prepare.angstrom import angstrom_fit
from jaxret.report.budget import aaod_error, error_budget, total_error
from jaxret.report.comparison import agreement


def test_inputs_of_one_source_add_with_signs_and_sources_in_quadrature():
    sensitivity = {"aod": np.array([-2.0]), "albedo": np.array([1.0])}
    budget = error_budget(sensitivity, {"both": {"aod": 0.02, "albedo": 0.01}, "ground": {"albedo": 0.04}})
    assert budget["both"] == pytest.approx(-0.03)
    assert total_error(budget) == pytest.approx(0.05)


def test_aaod_takes_the_whole_aod_error_when_the_scattering_depth_is_what_is_measured():
    aod, ssa, sources = np.array([0.5]), np.array([0.9]), {"aod": {"aod": 0.01}}
    assert aaod_error(aod, ssa, error_budget({"aod": -ssa / aod}, sources), sources) == pytest.approx(0.01)


def test_angstrom_exponent_of_a_power_law_with_gaps():
    wavelength_nm = np.array([340.0, 380.0, 440.0])
    aaod = 0.05 * (wavelength_nm / 440) ** -2.5 * np.array([[1, 1, 1], [1, np.nan, 1], [np.nan, 0, 1]])
    exponent, error = angstrom_fit(wavelength_nm, aaod, 0.1 * aaod)
    np.testing.assert_allclose(exponent, [2.5, 2.5, np.nan])
    assert error[1] == pytest.approx(np.hypot(0.1, 0.1) / np.log(440 / 340))


def test_agreement_uses_complete_pairs_only():
    assert agreement([0.90, 0.95, np.nan], [0.94, 0.93, 0.9]) == pytest.approx((2, -0.01, 0.001**0.5, 0.5, 1))
    assert str(agreement([np.nan], [0.9])) == "no pairs"
