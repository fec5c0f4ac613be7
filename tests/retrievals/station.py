"""The station that CDISORT simulated: 24 almucantars, whose calibration is off, and a shadowband beside them."""

import numpy as np
import pandas as pd


def as_simulated(shared_data):
    """The settings that describe the simulation."""
    surroundings = {"albedo": "440=0.05,675=0.1,870=0.25", "ozone_du": 0, "solar_spectrum": "g173"}
    return surroundings | {
        "aeronet": shared_data / "truth/station_aod.lev20",
        "plane_parallel": True,
        "shape": "sphere",
    }


def station_truth(shared_data):
    return pd.read_csv(shared_data / "truth/station_truth.csv")


def ssa_errors(result, truth, channels_nm):
    """The errors of the SSA, and the same over the stated uncertainty."""
    result = result.sel(wavelength=list(channels_nm))
    error = result.ssa.values - np.transpose([truth[f"ssa_{nm}"] for nm in channels_nm])
    return error, error / result.ssa_uncertainty.values
