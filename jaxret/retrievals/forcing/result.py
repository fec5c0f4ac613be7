"""The Dataset that `jaxret forcing` gives, and its summary."""

import numpy as np
import xarray as xr

from jaxret.atmosphere.broadband import Bands
from jaxret.prepare.place import POSITION
from jaxret.report.flags import assumptions_summary, flag_summary, flag_variable
from jaxret.report.variables import described

from .flags import Flag, Spectra
from .model import INPUTS

_BY_BAND = ("obs", "band")


def assemble(rows: xr.Dataset, computed: dict[str, xr.Variable], bands: Bands) -> xr.Dataset:
    """What was computed, and beside it what was assumed for each row that could be."""
    solved = rows.flag.isin([Flag.GOOD, Flag.SUN_DOWN])
    used = rows[["aod550", "aod_shape", "ssa", "legendre", "albedo", "water_cm", "ozone_du", "pressure_hpa"]].where(
        solved
    )
    assumed = {
        "aod550": described("obs", rows.aod550.values, "aerosol optical depth at 550 nm"),
        "aod": (_BY_BAND, (used.aod550 * used.aod_shape).values),
        "ssa": (_BY_BAND, used.ssa.values),
        "asymmetry": (_BY_BAND, used.legendre.values[..., 1]),
        "albedo": (_BY_BAND, used.albedo.values),
        "sphere_fraction": ("obs", rows.sphere_fraction.values),
        "spectra": flag_variable("obs", rows.spectra.values, Spectra, "how the optics were extended in wavelength"),
        "sza_deg": ("obs", rows.sza_deg.values),
        "sun_distance_au": described("obs", rows.sun_distance_au.values, "distance to the sun", "astronomical_unit"),
        "water_cm": described("obs", used.water_cm.values, "precipitable water", "cm"),
        "ozone_du": ("obs", used.ozone_du.values),
        "pressure_hpa": ("obs", used.pressure_hpa.values),
        **{name: rows[name].variable for name in map(str, rows.data_vars) if name.endswith("_origin")},
        "input_error": described(("obs", "input"), rows.input_error.values, "assumed error (1 sigma) of each input"),
        "flag": flag_variable("obs", rows.flag.values, Flag),
    }
    level_km = bands.level_km[::-1]
    coords = {
        "band": described("band", bands.wavelength_nm.round(), "solar-weighted centre of the band", "nm"),
        "layer": described("layer", np.arange(len(level_km) - 1, dtype="int32"), "layer, from the ground up"),
        "layer_base_km": described("layer", level_km[:-1], "height of the layer's base above the ground", "km"),
        "layer_top_km": described("layer", level_km[1:], "height of the layer's top above the ground", "km"),
        "input": list(INPUTS),
        "error_source": list(INPUTS),
    }
    known = {name: ("obs", rows[name].values) for name in ("time", *POSITION) if rows[name].notnull().any()}
    return xr.Dataset(computed | assumed, coords | known)


def summary(result: xr.Dataset) -> str:
    """What `jaxret forcing` prints.

    Args:
        result: a result of `forcing`.

    Returns:
        A few lines with the flags, the median forcing and what was assumed.
    """
    lines = [f"Rows: {flag_summary(result.flag)}"]
    if not (good := result.isel(obs=result.flag.values == 0)).sizes["obs"]:
        return lines[0]
    kinds = {"instantaneous": "forcing_{}", "its uncertainty": "forcing_{}_uncertainty"}
    kinds |= {"24-hour mean": "daily_forcing_{}", "by measured SSA": "forcing_{}_change"}
    lines.append(f"{'Median forcing, W m-2':<22}{'top':>8}{'ground':>8}{'air':>8}")
    for label, pattern in kinds.items():
        if (values := good.get(pattern.format("toa"))) is not None and values.notnull().any():
            medians = (float(good[pattern.format(where)].median()) for where in ("toa", "boa", "atmosphere"))
            lines.append(f"  {label:<20}" + "".join(f"{value:8.1f}" for value in medians))
    lines.append(
        f"Median AOD at 550 nm {float(good.aod550.median()):.2f}, "
        f"heating by the aerosol {float(good.mean_heating_rate.median()):.2f} K/day"
    )
    return "\n".join(lines + assumptions_summary(good))
