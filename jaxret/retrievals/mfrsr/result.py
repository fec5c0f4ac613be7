"""The variables of a result: what was retrieved, its errors from the derivatives, and a record's calibration."""

from typing import Any

import numpy as np
import xarray as xr

from jaxret.inverse.roots import RootStatus
from jaxret.prepare.angstrom import angstrom_fit
from jaxret.prepare.shadowband.calibration import Calibration
from jaxret.prepare.shapes import Shape
from jaxret.report.budget import aaod_error, budget_variable, error_budget, total_error
from jaxret.report.flags import flag_variable
from jaxret.report.variables import described, rms_by_row

from .flags import Flag
from .observations import Index, Observations
from .solution import Method, solved

_FLAG_OF_STATUS = {
    RootStatus.FOUND: Flag.GOOD,
    RootStatus.BELOW: Flag.RATIO_TOO_HIGH,
    RootStatus.ABOVE: Flag.RATIO_TOO_LOW,
    RootStatus.NOT_CONVERGED: Flag.NOT_CONVERGED,
    RootStatus.SEVERAL: Flag.SEVERAL_SOLUTIONS,
}
_RETRIEVED = ("k", "k_uncertainty", "ssa", "ssa_uncertainty", "aaod", "aaod_uncertainty", "misfit")
_UNBOUNDED = ("unbounded_ssa", "unbounded_ssa_uncertainty", "unbounded_k")
_DESCRIPTIONS = {
    "unbounded_k": ("k, continued straight below 0; for means", "1"),
    "beam_aod": ("aerosol and cloud optical depth from the measured beam", "1"),
    "measured_dd_ratio": ("dd_ratio before the aureole correction", "1"),
    "v0_drift": ("change of ln V0 that a beam dimmer than AERONET's AOD allows showed that day", "1"),
    "aod_440": ("aerosol optical depth at 440 nm", "1"),
    "equivalent_wavelength_nm": ("radiatively equivalent wavelength", "nm"),
}
CALIBRATIONS = {"aeronet": "against AERONET on clean mornings", "langley": "Langley fits", "given": "given V0"}


def retrieve(observations: Observations, method: Method) -> xr.Dataset:
    """Solve the sound rows, and give every row its place in a result."""
    flag, shapes = observations.flag.copy(), observations.shapes
    dims = ("obs", "wavelength")[: flag.ndim]
    names = {*observations.rows, "fine_volume", "coarse_volume", "ozone_du", "no2_du"}
    inputs = sorted(names - {"dvdlnr", "no2_optical_depth"})
    values = {name: np.full(flag.shape, np.nan) for name in (*_RETRIEVED, *_UNBOUNDED)}
    # Single precision is ample for derivatives, and these two are most of a long result.
    sensitivity = np.full((*flag.shape, len(inputs)), np.nan, np.float32)
    budget = np.full((*flag.shape, len(observations.errors)), np.nan, np.float32)

    for (where, rows, *_), solution in solved(observations, flag, method):
        retrieved, terms = _with_errors(solution, observations, where, rows)
        flag[where] = np.array([_FLAG_OF_STATUS[status] for status in RootStatus])[solution.status]
        for name, array in retrieved.items():
            values[name][where] = array
        slopes = solution.ssa_sensitivity
        for gas, depth in observations.depth_per_du.items():
            slopes[f"{gas}_du"] = slopes[f"{gas}_optical_depth"] * observations.select(depth, where)
        sensitivity[where] = np.array([slopes[name] for name in inputs], np.float32).T
        budget[where] = np.array(list(terms.values()), np.float32).T

    flag[(flag == Flag.GOOD) & ~np.isfinite(values["ssa_uncertainty"])] = Flag.NOT_CONVERGED
    for array in *(values[name] for name in _RETRIEVED), sensitivity, budget:
        array[flag != Flag.GOOD] = np.nan
    for name in _UNBOUNDED:
        values[name][(flag != Flag.GOOD) & (flag != Flag.RATIO_TOO_HIGH)] = np.nan
    residual = described("obs", rms_by_row(values.pop("misfit")), "relative misfit before the last Newton step")
    variables = {name: (dims, array) for name, array in values.items()} | {
        "flag": flag_variable(dims, flag, Flag),
        "residual": residual,
        "ssa_sensitivity": ((*dims, "input"), sensitivity),
        "ssa_error": budget_variable(dims, budget, "SSA"),
        "particle_shape": flag_variable("obs", shapes.shape.ravel(), Shape, "spheroids in the mixture"),
        "shape_origin": ("obs", shapes.origin.ravel()),
    }
    result = xr.Dataset(variables, {"input": inputs, "error_source": list(observations.errors)})
    result = result.merge(observations.known).assign_attrs(observations.known.attrs, shape=shapes.label(flag == 0))
    if flag.ndim == 2:
        exponent, error = angstrom_fit(result.wavelength.values, values["aaod"], values["aaod_uncertainty"])
        result["absorption_angstrom_exponent"] = "obs", exponent
        result["absorption_angstrom_exponent_uncertainty"] = "obs", error
    for name in _DESCRIPTIONS.keys() & result.keys():
        result[name].attrs = dict(zip(("long_name", "units"), _DESCRIPTIONS[name], strict=True))
    return result


def calibration_variables(calibration: Calibration, units: str | None) -> xr.Dataset:
    """V0 by month, and its estimates by day, in the `units` of the record's signals."""
    by_month, by_day = ("month", "wavelength"), ("day", "wavelength")
    away = described(by_month, calibration.months_away, "month that V0 comes from, counted from this one")
    variables = {
        "v0": described(by_month, calibration.v0, "signal above the atmosphere at 1 AU, as used", units),
        "v0_uncertainty": (by_month, calibration.v0 * calibration.error),
        "v0_months_away": away,
    }
    for half, name in enumerate(("morning", "afternoon")):
        text = f"V0 from the {name}'s Langley fit"
        variables[f"v0_langley_{name}"] = described(by_day, calibration.langley[:, half], text, units)
    if calibration.daily is not None:
        text = "V0 from a clean morning's beam and AERONET's AOD"
        variables["v0_daily"] = described(by_day, calibration.daily, text, units)
    return xr.Dataset(variables)


def _with_errors(
    solution: Any, observations: Observations, where: Index, rows: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """What was retrieved, and the terms of the SSA's error. `solution` is a `Solution` of NumPy arrays."""
    sources: dict[str, dict[str, Any]] = {
        source: {name: observations.select(error, where) if np.ndim(error) else error for name, error in errors.items()}
        for source, errors in observations.errors.items()
    }
    slopes, shape = solution.ssa_sensitivity, sources["shape"]
    larger = np.argmax([np.abs(slopes[name] * error) for name, error in shape.items()], axis=0)
    sources["shape"] = {name: error * (larger == i) for i, (name, error) in enumerate(shape.items())}
    terms, aod = error_budget(slopes, sources), rows["aod"]
    past_zero_k = -solution.misfit * rows["dd_ratio"] * solution.k_sensitivity["dd_ratio"]
    retrieved = {
        "k": solution.k,
        "k_uncertainty": total_error(error_budget(solution.k_sensitivity, sources)),
        "ssa": solution.ssa,
        "ssa_uncertainty": (ssa_error := total_error(terms)),
        "aaod": (1 - solution.ssa) * aod,
        "aaod_uncertainty": aaod_error(aod, solution.ssa, terms, sources),
        "misfit": solution.misfit,
        "unbounded_ssa": solution.unbounded_ssa,
        "unbounded_ssa_uncertainty": ssa_error,
        "unbounded_k": np.where(np.isnan(solution.k), past_zero_k, solution.k),
    }
    return retrieved, terms
