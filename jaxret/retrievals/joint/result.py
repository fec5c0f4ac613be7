"""The Dataset that `jaxret joint` gives, and its summary."""

from typing import Any

import numpy as np
import xarray as xr

from jaxret.component_names import COARSE_SOOT, COMPONENTS
from jaxret.inverse.shared_errors import Calibration, uncertainty
from jaxret.report.flags import assumptions_summary, flag_variable
from jaxret.report.variables import described, rms_by_row
from jaxret.retrievals.components.errors import component_flag
from jaxret.retrievals.components.library import choose_library
from jaxret.retrievals.scans.result import DIMS, scan_lines, scan_result
from jaxret.settings.joint import Settings

from .flags import Instruments
from .inversion import Posed
from .scan_fit import CONTRIBUTORS, TRACED

_BY_CHANNEL, _BY_COMPONENT = ("obs", "wavelength"), ("obs", "component")
_FAR_SIGMAS = 2.0  # of its error before the fit; a calibration further than this from nominal gets a warning
_NAMES = {
    "ssa_sky_alone": "SSA from the sky radiometer alone at its nominal calibration, by one linear step",
    "ssa_shadowband_alone": "SSA from the shadowband's ratio alone at the fitted sizes and n, by one linear step",
    "fitted_dd_ratio": "fitted diffuse horizontal over direct-normal irradiance",
    "fitted_total": "fitted total horizontal signal of the shadowband, at 1 AU",
}
_DIMS = DIMS | dict.fromkeys(_NAMES, _BY_CHANNEL) | {"relative_humidity": ("obs", "mode")}
_DIMS |= dict.fromkeys(("volume_fraction", "volume_concentration"), _BY_COMPONENT)
_DIMS |= {f"{name}_contribution": (*_DIMS.get(name, ("obs",)), "instrument") for name in TRACED}


def assemble(posed: Posed, products: dict[str, np.ndarray], calibration: Calibration, settings: Settings) -> xr.Dataset:
    scans, layout = posed.station.scans, posed.fit.layout
    band = posed.station.shadowband.reindex(wavelength=scans.wavelength)
    result = scan_result(scans, products, posed.fit.solver, settings, _DIMS)
    units, first_v0 = band.attrs.get("signal_units", "1"), _on_channels(posed, np.exp(posed.ln_v0), layout.shadowband)
    for name, text in _NAMES.items():
        result[name] = described(_BY_CHANNEL, result[name].values, text)
    for name in TRACED:
        if name in result:
            text = f"each instrument's share of the information on {name}"
            result[f"{name}_contribution"].attrs = {"long_name": text, "units": "1"}
    result["fitted_total"] = (result.fitted_total * first_v0[posed.period]).assign_attrs(
        result.fitted_total.attrs, units=units
    )
    result["ssa_shadowband_alone"] = result.ssa_shadowband_alone.where(band.samples.notnull().values)
    misfit = np.log(result.fitted_dd_ratio.values) - band.ln_ratio.values
    alone = band.samples.isnull().all("wavelength").values
    result = result.assign(
        dd_ratio=(_BY_CHANNEL, np.exp(band.ln_ratio.values)),
        total=described(_BY_CHANNEL, np.exp(band.ln_total.values), "total horizontal signal, at 1 AU", units),
        shadowband_samples=described(_BY_CHANNEL, band.samples.fillna(0).values.astype(np.int32), "clear samples used"),
        shadowband_residual=described("obs", rms_by_row(misfit), "relative RMS misfit of the shadowband's ratios"),
        instruments=flag_variable("obs", alone, Instruments, "what the scan was fitted with"),
    ).assign(_calibrations(posed, calibration, first_v0, units, settings))
    labels: dict[str, Any] = {"error_source": ["noise", *layout.sources]}
    labels |= {"instrument": described("instrument", list(CONTRIBUTORS), "source of information", None)}
    if posed.months is not None:
        labels["month"] = described("month", posed.months.astype("datetime64[ns]"), "start of the month, UTC", None)
    if settings.mixing != "none":
        labels["component"] = [*COMPONENTS, *[COARSE_SOOT] * settings.coarse_soot]
        labels["mode"] = described("mode", ["fine", "coarse"], "size mode", None)
        result["component_flag"] = component_flag(result, settings.components_min_aod)
        result.attrs["index_tables"] = choose_library(settings).label
    return result.assign_coords(labels)


def _calibrations(
    posed: Posed, calibration: Calibration, first_v0: np.ndarray, units: str, settings: Settings
) -> dict[str, xr.Variable]:
    layout, sigmas = posed.fit.layout, uncertainty(calibration)

    def fitted(source: str, error: float) -> np.ndarray:
        return error * np.stack([calibration.values, sigmas])[..., layout.sources[source]]

    def by_period(values: np.ndarray, text: str, units: str = "1") -> xr.Variable:
        variable = described(("month", "wavelength")[: values.ndim], values, text, units)
        return variable.isel(month=0) if posed.months is None else variable

    gain, gain_error = _on_channels(posed, fitted("sky_calibration", settings.gain_error), layout.sky)
    change, v0_error = _on_channels(posed, fitted("v0", settings.first_v0_error), layout.shadowband)
    share, share_error = fitted("aureole", settings.aureole_share_error)[..., 0]
    v0 = first_v0 * np.exp(change)
    found = {
        "sky_calibration": (np.exp(gain), np.exp(gain) * gain_error, "measured over true sky radiance", "1"),
        "v0": (v0, v0 * v0_error, "the shadowband's signal above the atmosphere at 1 AU", units),
        "aureole_share": (settings.aureole_share + share, share_error, "share of the aureole taken for the beam", "1"),
    }
    variables = {"v0_first_guess": by_period(first_v0, "V0 as given, or from the mornings' beam and AOD", units)}
    for name, (value, error, text, unit) in found.items():
        variables[name] = by_period(value, text, unit)
        variables[f"{name}_uncertainty"] = by_period(error, f"uncertainty (1 sigma) of {text}", unit)
    return variables


def _on_channels(posed: Posed, values: np.ndarray, channels: tuple[int, ...]) -> np.ndarray:
    everywhere = np.full((*values.shape[:-1], posed.fit.layout.channels), np.nan)
    everywhere[..., list(channels)] = values
    return everywhere


def doubts(result: xr.Dataset, settings: Settings) -> list[str]:
    """What the user should be warned of: scans fitted without the shadowband, and calibrations far from nominal."""
    found, good = [], result.flag.values == 0
    if alone := np.count_nonzero(good & (result.instruments.values == Instruments.SKY_ALONE)):
        found.append(
            f"{alone} of {good.sum()} good scans have no clear shadowband sample within "
            f"{settings.shadowband_window_min:g} minutes, and are fitted without it; see the variable instruments"
        )
    for what, ratio, error in (
        ("the sky radiometer's calibration", result.sky_calibration, settings.gain_error),
        ("the shadowband's V0", result.v0 / result.v0_first_guess, settings.first_v0_error),
    ):
        far = ratio.where(abs(np.log(ratio)) > _FAR_SIGMAS * error).to_series().dropna()
        if len(far):
            listed = ", ".join(f"{x - 1:+.1%} at {nm:g} nm" for nm, x in far.groupby("wavelength").mean().items())
            found.append(f"{what} is far from nominal: {listed}")
    return found


def summary(result: xr.Dataset) -> str:
    """What `jaxret joint` prints.

    Args:
        result: a result of `joint`.

    Returns:
        A few lines with the medians of each channel, the calibrations, and what was assumed.
    """
    lines = scan_lines(result)
    means = result[["sky_calibration", "v0", "sky_calibration_uncertainty", "v0_uncertainty"]]
    means = means.mean("month") if "month" in means.dims else means
    for name, label, form in ("sky_calibration", "Sky calibration", ".3f"), ("v0", "V0", ".4g"):
        known = means.isel(wavelength=means[name].notnull().values)
        each = zip(known.wavelength.values, known[name].values, known[f"{name}_uncertainty"].values, strict=True)
        lines.append(f"{label}: " + ", ".join(f"{x:{form}} +- {error:.2g} at {nm:g} nm" for nm, x, error in each))
    if "component" in result.dims and (result.flag == 0).any():
        volumes = result.volume_concentration.median("obs").to_series()
        lines.append("Median volume in um3/um2: " + ", ".join(f"{name} {x:.2g}" for name, x in volumes.items()))
    return "\n".join(lines + assumptions_summary(result))
