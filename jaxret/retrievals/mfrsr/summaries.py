"""A result in a few lines."""

import numpy as np
import xarray as xr

from jaxret.report.flags import flag_summary

from .statistics import compare_with_aeronet

_MAX_LINES = 8
_ASSUMPTIONS = {"pressure_hpa": "standard pressure", "ozone_du": "300 DU of ozone", "no2_du": "no NO2"}


def summary(result: xr.Dataset) -> str:
    """What was retrieved and flagged, how a record was calibrated, and the medians of each channel."""
    lines = [flag_summary(result.flag)]
    if "wavelength" in result.dims:
        lines.append(f"calibration: {result.attrs['calibration']}; AOD from {result.attrs['aod_source']}")
        lines += _cross_check(result)
        lines.append(f"particles: {result.attrs['particles']}; shape: {result.attrs['shape']}")
        if assumed := result.attrs["assumed"].split():
            lines.append(f"assumed where the files give none: {', '.join(_ASSUMPTIONS[name] for name in assumed)}")
    else:
        lines.append(f"shape: {result.attrs['shape']}")
    lines += _medians(result)
    for label, min_aod in ("all", 0.0), ("AOD440 > 0.4", 0.4):
        if (compared := compare_with_aeronet(result, min_aod)).pairs:
            lines.append(f"SSA at 440 nm against AERONET, {label}: {compared}")
    return "\n".join(lines)


def _cross_check(result: xr.Dataset) -> list[str]:
    """The Langley fits against the V0 in use; or, where they are that V0, morning against afternoon."""
    morning, afternoon = result.v0_langley_morning.values, result.v0_langley_afternoon.values
    if result.attrs["calibration"].startswith("Langley"):
        label, ratio = "morning over afternoon Langley V0", morning / afternoon
    else:
        label, ratio = (
            "Langley V0 over the V0 used",
            [morning, afternoon] / result.v0.sel(month=result.day, method="pad").values,
        )
    ratio = ratio[np.isfinite(ratio)]
    return [f"{label}: {np.median(ratio) - 1:+.1%} (median)"] if ratio.size else []


def _medians(result: xr.Dataset) -> list[str]:
    good = result.flag.values == 0
    wavelength_nm = np.broadcast_to(result.wavelength.values, good.shape)
    is_record = "wavelength" in result.dims
    channels = result.wavelength.values if is_record else np.unique(wavelength_nm[good])
    groups = {f"{nm:g} nm": wavelength_nm == nm for nm in channels} if len(channels) <= _MAX_LINES else {"all": good}
    lines = []
    for label, channel in groups.items():
        if (chosen := channel & good).any():
            aod, ssa, error, k = (np.median(result[x].values[chosen]) for x in ("aod", "ssa", "ssa_uncertainty", "k"))
            lines.append(f"{label:>10}: AOD {aod:.3f}, SSA {ssa:.3f} +- {error:.3f}, k {k:.4f} ({chosen.sum():,} good)")
        elif (known := channel & np.isfinite(result.aod.values)).any():
            lines.append(f"{label:>10}: AOD {np.median(result.aod.values[known]):.3f}, no SSA")
    return ["medians:", *lines] if lines else []
