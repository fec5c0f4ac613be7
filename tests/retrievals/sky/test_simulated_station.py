"""Almucantars that CDISORT simulated. The expected values are those of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest

import jaxret
from tests.measures import rms
from tests.retrievals.station import as_simulated, ssa_errors, station_truth

pytestmark = [pytest.mark.optimised, pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxret.InputWarning")]

CHANNELS_NM = 440, 675, 870, 1020
NOISE = {"radiance_error": 0.015, "calibration_error": 0.003, "aod_error": 0.002}


def errors(shared_data, folder, **settings):
    """Those of the SSA, once the simulated error of calibration is taken out of the scans."""
    scans, truth = pd.read_csv(shared_data / "truth/station_sky.csv"), station_truth(shared_data)
    scans["radiance"] /= [truth[f"calibration_{nm:.0f}"][0] for nm in scans.wavelength_nm]
    scans.to_csv(path := folder / "calibrated.csv", index=False)
    return ssa_errors(jaxret.sky(path, **as_simulated(shared_data), **NOISE, **settings), truth, CHANNELS_NM)


def test_the_ssa_is_found_well_within_its_uncertainty(shared_data, tmp_path):
    error, in_sigmas = errors(shared_data, tmp_path)
    assert len(error) == 24
    np.testing.assert_allclose(rms(error), 0.007, atol=0.001)
    np.testing.assert_allclose(rms(in_sigmas), 0.49, atol=0.02)


def test_without_the_errors_that_the_scans_lack_the_uncertainty_is_nearer_the_error(shared_data, tmp_path):
    _, in_sigmas = errors(shared_data, tmp_path, solar_spectrum_error=0, albedo_error=0, pointing_error_deg=0)
    np.testing.assert_allclose(rms(in_sigmas), 0.79, atol=0.03)
