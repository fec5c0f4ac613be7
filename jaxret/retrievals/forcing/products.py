"""What follows from the fluxes: forcing, its efficiency and errors, and heating rates."""

import numpy as np
import xarray as xr
from scipy import constants

from jaxret.atmosphere.molecules import air_above
from jaxret.report.budget import budget_variable
from jaxret.report.variables import described
from jaxret.rt import Fluxes

from .model import forcing_of

_HEAT_CAPACITY = 1004.0  # of air at constant pressure, J kg-1 K-1
_FLUX = "W m-2"
_FORCINGS = {
    "toa": "at the top of the atmosphere",
    "boa": "at the ground, of the net flux",
    "boa_down": "at the ground, of the downward flux (AERONET's definition)",
    "atmosphere": "in the atmosphere",
}


def products(
    both: Fluxes, slopes: Fluxes | None, rows: xr.Dataset, level_km: np.ndarray, heating_top_km: float
) -> dict[str, xr.Variable]:
    """The result's variables for one kind of time, instantaneous or daily."""
    variables = _forcing(both, rows.aod550.values) | _fluxes(both)
    variables |= _heating(both, rows.pressure_hpa.values, level_km, heating_top_km)
    if slopes is not None:
        errors = rows.input_error.values
        for name, slope in forcing_of(slopes)._asdict().items():
            text = f"derivative of forcing_{name} in AOD at 550 nm, and in SSA, asymmetry and albedo in all bands"
            variables[f"forcing_{name}_sensitivity"] = described(("obs", "input"), slope, text, _FLUX)
            variables[f"forcing_{name}_error"] = budget_variable(("obs",), slope * errors, f"forcing_{name}", _FLUX)
            variables[f"forcing_{name}_uncertainty"] = xr.Variable("obs", np.linalg.norm(slope * errors, axis=1))
    return variables


def absorption_effect(measured: Fluxes, assumed: Fluxes) -> dict[str, xr.Variable]:
    """What the measured SSA changes."""
    text = "forcing {} with the measured SSA minus without"
    return {
        f"forcing_{name}_change": described("obs", new - old, text.format(where), _FLUX)
        for (name, where), new, old in zip(_FORCINGS.items(), forcing_of(measured), forcing_of(assumed), strict=True)
    }


def as_daily(variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    for variable in variables.values():
        if "long_name" in variable.attrs:
            variable.attrs["long_name"] = f"24-hour mean {variable.attrs['long_name']}"
    return {f"daily_{name}": variable for name, variable in variables.items()}


def _forcing(both: Fluxes, aod550: np.ndarray) -> dict[str, xr.Variable]:
    forcing, aod = forcing_of(both)._asdict(), np.where(aod550 > 0, aod550, np.nan)
    kinds = ("forcing", "aerosol forcing", 1), ("efficiency", "forcing per unit AOD at 550 nm", aod)
    return {
        f"{kind}_{name}": described("obs", forcing[name] / divisor, f"{text} {where}", _FLUX)
        for kind, text, divisor in kinds
        for name, where in _FORCINGS.items()
    }


def _fluxes(both: Fluxes) -> dict[str, xr.Variable]:
    variables = {"toa_down": described("obs", both.direct[:, 0, 0], "downward flux at the top", _FLUX)}
    named = {
        "toa_up": (both.up[..., 0], "upward flux at the top"),
        "boa_down": ((both.direct + both.down)[..., -1], "downward flux at the ground, direct plus diffuse"),
        "boa_up": (both.up[..., -1], "upward flux at the ground"),
        "boa_direct": (both.direct[..., -1], "direct flux on the level ground"),
    }
    for case, (prefix, note) in enumerate((("", ""), ("clean_", ", without aerosol"))):
        variables |= {
            prefix + name: described("obs", x[:, case], text + note, _FLUX) for name, (x, text) in named.items()
        }
    return variables


def _heating(both: Fluxes, pressure_hpa: np.ndarray, level_km: np.ndarray, top_km: float) -> dict[str, xr.Variable]:
    """g / c_p times the flux absorbed, over the pressure thickness. Layers go from the ground up."""
    air = np.asarray(air_above(np.append(level_km[1:], top_km)), float)
    thickness, under_top = np.diff(air[:-1], prepend=0), (air[:-1] - air[-1])
    absorbed = -np.diff(both.direct + both.down - both.up, axis=-1)
    rate = constants.day * constants.g / _HEAT_CAPACITY * absorbed / (100 * pressure_hpa[:, None, None] * thickness)
    by_aerosol = rate[:, 0] - rate[:, 1]
    weights = under_top.clip(0, thickness)
    profiles = {
        "heating_rate": (by_aerosol, "solar heating rate due to the aerosol"),
        "total_heating_rate": (rate[:, 0], "solar heating rate by gases and aerosol"),
    }
    mean_text = f"solar heating rate due to the aerosol, from the ground to {top_km:g} km"
    return {
        **{name: described(("obs", "layer"), x[:, ::-1], text, "K day-1") for name, (x, text) in profiles.items()},
        "mean_heating_rate": described("obs", by_aerosol @ weights / weights.sum(), mean_text, "K day-1"),
    }
