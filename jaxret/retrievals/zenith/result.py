"""The Dataset that `jaxret zenith` gives, and its summary."""

import numpy as np
import xarray as xr

from jaxret.prepare.surroundings import AIR, ORIGINS
from jaxret.report.budget import budget_variable
from jaxret.report.flags import assumptions_summary, flag_summary, flag_variable
from jaxret.report.variables import described

from .flags import Flag
from .inversion import ERROR_SOURCES

_BY_CHANNEL = ("obs", "wavelength")


def assemble(record: xr.Dataset, fits: dict[str, np.ndarray], flag: np.ndarray) -> xr.Dataset:
    def where(name: str, *flags: Flag) -> np.ndarray:
        return np.where(np.isin(flag, flags), fits[name].T, np.nan).T

    good, radiance_units = Flag.GOOD, "W m-2 sr-1 nm-1"
    result = xr.Dataset(
        {
            "aod": (_BY_CHANNEL, where("aod", good)),
            "aod_uncertainty": (_BY_CHANNEL, where("aod_uncertainty", good)),
            "aod_signed_error": budget_variable(_BY_CHANNEL, where("aod_signed_error", good), "AOD"),
            "mineral_cm3": described("obs", where("mineral_cm3", good), "number density of dust at the ground", "cm-3"),
            "mineral_cm3_uncertainty": ("obs", where("mineral_cm3_uncertainty", good)),
            "best_aod": described(_BY_CHANNEL, fits["aod"], "AOD of the best fit, flagged or not"),
            "other_aod": described(_BY_CHANNEL, fits["other_aod"], "AOD of the best fit on the other branch, if any"),
            "radiance": described(_BY_CHANNEL, record.radiance.values, "measured zenith radiance", radiance_units),
            "fitted_radiance": described(
                _BY_CHANNEL, fits["fitted_radiance"], "fitted zenith radiance", radiance_units
            ),
            "residual": ("obs", fits["residual"]),
            "flag": flag_variable("obs", flag, Flag),
            **{name: record.variables[name] for name in ("sza_deg", "albedo", *AIR, "elevation_m", *ORIGINS)},
        },
        {name: record.variables[name] for name in ("time", "wavelength", "latitude", "longitude")},
    )
    return result.assign_coords(error_source=list(ERROR_SOURCES))


def summary(result: xr.Dataset) -> str:
    """Describe a result in a few lines.

    Args:
        result: what `jaxret.zenith` returned, or its file as `jaxret.read_result` opens it.

    Returns:
        Counts of the flags, the AOD near 500 nm, its agreement with the direct sun's, and what was assumed.
    """
    lines = [f"Observations: {flag_summary(result.flag)}"]
    good = result.isel(obs=result.flag.values == 0).sel(wavelength=500, method="nearest")
    if good.sizes["obs"]:
        low, median, high = np.quantile(good.aod, [0.05, 0.5, 0.95])
        lines.append(
            f"AOD at {float(good.wavelength):g} nm: median {median:.3f} (5-95 %: {low:.3f} to {high:.3f}), "
            f"median uncertainty {float(good.aod_uncertainty.median()):.3f}"
        )
        if "direct_sun_aod" in good and (error := (good.aod - good.direct_sun_aod).dropna("obs").values).size:
            bias, rms = error.mean(), np.sqrt(np.mean(error**2))
            lines.append(f"Against {error.size} direct-sun AODs: bias {bias:+.3f}, RMS difference {rms:.3f}")
    return "\n".join(lines + assumptions_summary(result))
