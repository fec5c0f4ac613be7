"""A result in a few lines."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.report.absorption import counted_rows, counts_in_means
from jaxret.report.comparison import Agreement, agreement
from jaxret.report.flags import assumptions_summary, flag_summary

from .flags import Flag

_MOST_LINES = 8


def summary(result: xr.Dataset) -> str:
    """Describe a result in a few lines.

    Args:
        result: what `jaxret.satellite` returned, or its file as `jaxret.read_result` opens it.

    Returns:
        Counts of the flags, SSA by band, exponents, seasonal means, agreement with AERONET, and what was assumed.
    """
    flag = result["flag"]
    measured = xr.DataArray(flag.values[flag.values != Flag.NOT_MEASURED], attrs=flag.attrs)
    lines = [f"{result.sizes['obs']:,} observations; inversions: {flag_summary(measured)}"]
    lines.append(f"AOD from {result.aod_source}; particles: {result.particle_model}; shape: {result.attrs['shape']}")
    if "own" in result.aod_source:
        lines.append("A granule's AOD comes from the same reflectance, so this SSA leans on the product's own")
    if skipped := json.loads(result.attrs.get("skipped", "[]")):
        lines.append(f"Skipped {len(skipped)} of the files: {', '.join(skipped[:3])}{' ...' * (len(skipped) > 3)}")
    lines += _bands(result) + _exponents(result) + _cut(_seasons(result)) + _doubts(result)
    lines += [f"Against AERONET at {nm:g} nm: {fit}" for nm, fit in aeronet_agreement(result).items()]
    return "\n".join(lines + assumptions_summary(result))


def counted_ssa(result: xr.Dataset) -> xr.DataArray:
    """The SSA that statistics take: `unbounded_ssa`, or `ssa` in a result that has no other."""
    if "unbounded_ssa" not in result:
        return result["ssa"]
    ssa = result["unbounded_ssa"]
    return ssa.where((result["flag"] == Flag.GOOD) | counts_in_means(ssa, result["unbounded_ssa_uncertainty"]))


def aeronet_pairs(result: xr.Dataset) -> dict[float, tuple[np.ndarray, np.ndarray]]:
    """Our SSA and AERONET's by wavelength, where AOD440 is above `summary_min_aod`. At 440 nm ours is OMI's, moved."""
    hazy = _is_hazy(result)
    pairs = {}
    if "ssa_440" in result and "aeronet_ssa_440" in result:
        pairs[440.0] = result["ssa_440"].where(hazy.any(set(hazy.dims) - {"obs"})), result["aeronet_ssa_440"]
    if "aeronet_ssa" in result:
        for nm in np.unique(result["wavelength"]):
            pairs[float(nm)] = counted_ssa(result).where(hazy & (result["wavelength"] == nm)), result["aeronet_ssa"]
    both = {nm: np.isfinite(ours.values + theirs.values) for nm, (ours, theirs) in pairs.items()}
    return {nm: (a.values[both[nm]], b.values[both[nm]]) for nm, (a, b) in pairs.items() if both[nm].any()}


def aeronet_agreement(result: xr.Dataset) -> dict[float, Agreement]:
    """Compare the retrieved SSA with that of AERONET's nearest inversions, on hazy days.

    Args:
        result: a result of `jaxret.satellite` that was given AERONET's inversions.

    Returns:
        By wavelength in nm: the number of pairs, the bias, the RMS difference, and the shares within 0.03 and 0.05.
    """
    return {nm: agreement(*pair) for nm, pair in aeronet_pairs(result).items()}


def _least_aod(result: xr.Dataset) -> float:
    return json.loads(result.attrs["settings"])["summary_min_aod"]


def _is_hazy(result: xr.Dataset) -> xr.DataArray:
    return (result["aod_440"].fillna(result["aod"]) if "aod_440" in result else result["aod"]) > _least_aod(result)


def spectrum_rows(result: xr.Dataset, *others: str) -> tuple[pd.DataFrame, str]:
    """The rows of a median spectrum, and words for them. Of pixels, those in haze: the others say little of SSA."""
    rows = counted_rows(result, "aod_440", *others)
    if "aod_440" in rows and (clean := rows["aod_440"] <= _least_aod(result)).any() and not clean.all():
        return rows[~clean], f"where AOD440 is above {_least_aod(result):g}"
    return rows, ""


def _bands(result: xr.Dataset) -> list[str]:
    counted, where = spectrum_rows(result)
    lines = [
        f"{nm:g} nm: median SSA {rows.ssa.median():.3f} +- {rows.ssa_uncertainty.median():.3f}, "
        f"k {rows.k.median():.4f} ({(rows.flag == Flag.GOOD).sum():,} good) {where}".rstrip()
        for nm, rows in counted.groupby("wavelength")
    ]
    return _cut(lines)


def _doubts(result: xr.Dataset) -> list[str]:
    """Noise alone puts at most half of the rows past k = 0, and no long mean above 1."""
    bright, good = (int((result["flag"] == flag).sum()) for flag in (Flag.TOO_BRIGHT, Flag.GOOD))
    medians = spectrum_rows(result)[0].groupby("wavelength")["ssa"].median()
    signs = [f"{bright:,} reflectances are too bright for any k, against {good:,} good"] * (bright > good)
    if (medians > 1).any() or np.any(result.get("seasonal_ssa", 0) > 1):
        signs.append("a median or seasonal SSA is above 1, which is no result")
    cause = "The albedo or AOD is too low, or there is cloud; this matters most in thin aerosol, so raise --min-aod"
    return [f"Warning: {', and '.join(signs)}. {cause}"] if signs else []


def _exponents(result: xr.Dataset) -> list[str]:
    parts = []
    for pair in result["pair"].values:
        for name in "absorption_angstrom_exponent", "daily_absorption_angstrom_exponent":
            if name in result and result[name].sel(pair=pair).notnull().any():
                value, error = (float(result[key].sel(pair=pair).median()) for key in (name, f"{name}_uncertainty"))
                parts.append(f"{value:.1f} +- {error:.1f} ({pair} nm)")
                break
    return [f"Median absorption Angstrom exponent: {', '.join(parts)}"] if parts else []


def _seasons(result: xr.Dataset) -> list[str]:
    lines = []
    for index in range(result.sizes.get("site_season", 0)):
        mean = result["seasonal_ssa"].isel(site_season=index).dropna("band")
        spectrum = ", ".join(f"{float(ssa):.3f} ({float(ssa.band):g})" for ssa in mean)
        lines.append(f"{season_label(mean)}, {int(result['seasonal_days'][index])} days: SSA {spectrum}")
    return lines


def season_label(mean: xr.DataArray) -> str:
    return " ".join(filter(None, (mean[name].item() for name in ("seasonal_site", "season", "seasonal_aerosol_type"))))


def _cut(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES} more"]
