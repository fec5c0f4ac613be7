"""Figures of a shadowband result: calibration, time series, spectra, error budget, and the comparison with AERONET."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from jaxret.figures.style import COLOURS, new_figure, say_empty, wavelength_colours
from jaxret.io.result_parts import joined
from jaxret.prepare.collocation import solar_day
from jaxret.report.absorption import counted_rows
from jaxret.report.flags import flag_counts

_MAX_CHANNELS = 10
_MAX_DAYS_APART = 12  # with more, the time axis is an ordinary one
_MAX_POINTS = 20_000
_BLOCK = 50_000  # observations read at a time
_DRAWN = (
    *("flag", "aod", "ssa", "k", "ssa_uncertainty", "ssa_error", "absorption_angstrom_exponent", "ssa_true", "k_true"),
    *("unbounded_ssa", "unbounded_ssa_uncertainty", "unbounded_k"),
)


def figures(result: xr.Dataset) -> dict[str, Figure]:
    """The figures by name. Of a long result, which may still be on disk, only an even sample is held in memory."""
    flag = result.flag.reset_coords(drop=True).compute()
    result = _thinned(result, (flag.values == 0).reshape(len(flag), -1).any(axis=1))
    drawn = {"calibration": _calibration(result)} if "v0" in result else {}
    drawn["series"] = _series(result)
    if (good := _good_rows(result)).empty:
        return drawn | {"spectra": _aod_spectrum(result), "errors": _flags(flag)}
    drawn |= {"spectra": _spectra(result, good), "errors": _errors(result, good)}
    return drawn | ({"aeronet": _comparison(result)} if "match" in result.dims else {})


def _thinned(result: xr.Dataset, has_good: np.ndarray) -> xr.Dataset:
    """At most `_MAX_POINTS` of the observations with a good retrieval, and as many of the others."""
    kept = np.zeros(len(has_good), bool)
    for kind in np.flatnonzero(has_good), np.flatnonzero(~has_good):
        kept[kind[:: 1 + len(kind) // _MAX_POINTS]] = True
    result = result.drop_vars([name for name in result if "obs" in result[name].dims and name not in _DRAWN])
    result = result if "time" in result.coords else result.assign(row=("obs", np.arange(len(kept))))
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(kept), _BLOCK))
    return joined(result.isel(obs=block).compute().isel(obs=kept[block]) for block in blocks)


def _good_rows(result: xr.Dataset) -> pd.DataFrame:
    """The retrievals that statistics count, with a `channel`: the wavelength, or its bin's mean if there are many."""
    errors = {f"error {name}": abs(result.ssa_error.sel(error_source=name, drop=True)) for name in _sources(result)}
    rows = counted_rows(result.assign(errors), "ssa_true", "k_true", *errors)
    return rows.assign(channel=_binned(rows.wavelength))


def _binned(wavelength_nm: pd.Series) -> pd.Series:
    if wavelength_nm.nunique() <= _MAX_CHANNELS:
        return wavelength_nm
    return wavelength_nm.groupby(pd.cut(np.log(wavelength_nm), _MAX_CHANNELS), observed=True).transform("mean").round()


def _sources(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result.error_source.values]


def _calibration(result: xr.Dataset) -> Figure:
    count = result.sizes["wavelength"]
    figure, panels = new_figure(count, size=(8, 1.2 + 1.5 * count), sharex=True, squeeze=False)
    days, half_day = result.day.values, np.timedelta64(12, "h")
    month_ends = (result.month.values.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[ns]")
    marks = {
        "v0_daily": ("o", COLOURS[0], "against AERONET", half_day),
        "v0_langley_morning": ("<", COLOURS[1], "Langley, morning", half_day - np.timedelta64(4, "h")),
        "v0_langley_afternoon": (">", COLOURS[2], "Langley, afternoon", half_day + np.timedelta64(4, "h")),
    }
    for axes, nm in zip(panels[:, 0], result.wavelength.values, strict=True):
        channel = result.sel(wavelength=nm)
        for i, (start, end) in enumerate(zip(result.month.values, month_ends, strict=True)):
            v0, error = float(channel.v0[i]), float(channel.v0_uncertainty[i])
            style = "-" if channel.v0_months_away[i] == 0 else "--"
            axes.plot([start, end], [v0, v0], style, color="k", label=None if i else "used (dashed if borrowed)")
            axes.fill_between([start, end], v0 - error, v0 + error, color="k", alpha=0.1, linewidth=0)
        for name, (marker, colour, label, offset) in marks.items():
            if name in channel:
                axes.plot(days + offset, channel[name], marker, color=colour, label=label, markersize=5)
        axes.set(ylabel=f"{nm:g} nm", xlim=(days[0] - half_day, days[-1] + 3 * half_day))
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    units = result.v0.attrs.get("units", "the record's units")
    figure.suptitle(f"V0 at 1 AU, in {units}: {result.attrs['calibration']}")
    return figure


def _series(result: xr.Dataset) -> Figure:
    """A record of a few days gets a column for each, so that nights and days without an SSA take no room."""
    parts, has_ssa = _days(result), bool((result.flag == 0).any())
    size = min(14.0, 8.0 + 0.7 * len(parts)), 6 if has_ssa else 4
    figure, panels = new_figure(1 + has_ssa, len(parts), size=size, sharex="col", sharey="row", squeeze=False)
    for column, (day, part) in zip(panels.T, parts.items(), strict=True):
        for number, (label, colour, channel) in enumerate(_channels(part)):
            column[-1].plot(channel.x, channel.aod, ".", color=colour, markersize=2, label=label, rasterized=True)
            if has_ssa:
                _draw_ssa(column[0], channel, colour, number)
        column[0].set_title(day)
        column[-1].set_xlabel("hour, UTC" if day else "time, UTC" if "time" in result.coords else "row")
    panels[0, 0].set_ylabel("SSA, with some 1 sigma bars")
    panels[-1, 0].set_ylabel("AOD")
    figure.legend(*panels[-1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, markerscale=4)
    return figure


def _draw_ssa(axes: Any, channel: xr.Dataset, colour: Any, number: int) -> None:
    """Every point, and about five error bars, which each channel has at other times."""
    axes.plot(channel.x, channel.ssa, ".", color=colour, markersize=2, rasterized=True)
    if (good := np.flatnonzero(channel.flag.values == 0)).size:
        step = max(1, len(good) // 5)
        shown = channel.isel(obs=good[number * step // _MAX_CHANNELS :: step])
        bars = shown.x.values, shown.ssa.values, shown.ssa_uncertainty.values
        axes.errorbar(*bars, fmt="none", color=colour, alpha=0.5, linewidth=1, capsize=2)


def _days(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """The parts of the time series by title, each with its abscissa `x`: days with an SSA, or else with an AOD."""
    series = result[["ssa", "ssa_uncertainty", "aod", "flag"]]
    if "time" not in result.coords:
        return {"": series.assign(x=("obs", result.row.values))}
    time = result.time.values
    day = solar_day(time, result.attrs.get("longitude_deg", 0))
    known = result.flag.values == 0 if (result.flag == 0).any() else np.isfinite(result.aod.values)
    days = np.unique(day[known.reshape(len(time), -1).any(axis=1) & ~np.isnat(time)])
    if "wavelength" not in result.dims or not 0 < len(days) <= _MAX_DAYS_APART:
        return {"": series.assign(x=("obs", time))}
    series = series.assign(x=("obs", (time - day) / np.timedelta64(1, "h")))
    return {str(each): series.isel(obs=day == each) for each in days}


def _channels(series: xr.Dataset) -> list[tuple[str, Any, xr.Dataset]]:
    channels_nm = np.unique(series.wavelength.values[np.isfinite(series.wavelength.values)])
    if "wavelength" in series.dims:
        parts = [series.sel(wavelength=nm) for nm in channels_nm]
    elif 0 < len(channels_nm) <= _MAX_CHANNELS:
        parts = [series.isel(obs=series.wavelength.values == nm) for nm in channels_nm]
    else:
        return [("all wavelengths", COLOURS[0], series)]
    return list(zip((f"{nm:g} nm" for nm in channels_nm), wavelength_colours(len(parts)), parts, strict=True))


def _spectra(result: xr.Dataset, good: pd.DataFrame) -> Figure:
    figure, panels = new_figure(1, 3, size=(11, 3.8))
    groups = good.groupby("channel")
    for axes, name, label in zip(panels, ("ssa", "k", "aaod"), ("SSA", "k", "AAOD"), strict=True):
        axes.set(xlabel="wavelength, nm", ylabel=label)
        low, middle, high = (groups[name].quantile(share) for share in (0.25, 0.5, 0.75))
        axes.fill_between(middle.index, low, high, alpha=0.2, linewidth=0, label="middle half of the retrievals")
        error = groups.ssa_uncertainty.median() if name == "ssa" else None
        axes.errorbar(middle.index, middle, error, fmt="o-", capsize=3, label="median, and its typical 1 sigma")
        if f"{name}_true" in good:
            axes.plot(groups[f"{name}_true"].median(), "kx", markersize=8, label="truth of the simulation")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    if "absorption_angstrom_exponent" in result and result.absorption_angstrom_exponent.notnull().any():
        panels[2].set_title(f"median absorption Angstrom exponent {result.absorption_angstrom_exponent.median():.1f}")
    return figure


def _aod_spectrum(result: xr.Dataset) -> Figure:
    """What a result without any SSA still knows."""
    figure, axes = new_figure()
    wavelength_nm = pd.Series(np.resize(result.wavelength.values, result.aod.size))
    median = pd.Series(result.aod.values.ravel()).groupby(_binned(wavelength_nm.where(wavelength_nm > 0))).median()
    axes.plot(median.dropna(), "o-")
    axes.set(xlabel="wavelength, nm", ylabel="median AOD", title="no SSA was retrieved")
    if median.isna().all():
        say_empty(axes, "no AOD is known")
    return figure


def _flags(flag: xr.DataArray) -> Figure:
    figure, axes = new_figure()
    counts = flag_counts(flag)
    axes.barh([name.replace("_", " ") for name in counts], list(counts.values()))
    axes.set(xlabel="flagged values", title="why no SSA was retrieved")
    return figure


def _errors(result: xr.Dataset, good: pd.DataFrame) -> Figure:
    figure, (by_source, by_aod) = new_figure(1, 2, size=(11, 4), width_ratios=(3, 2))
    by_source.set(ylabel="median SSA error, 1 sigma")
    by_aod.set(xlabel="AOD", ylabel="total SSA error, 1 sigma")
    names, groups = _sources(result), good.groupby("channel")
    width = 0.8 / len(groups)
    for i, ((nm, rows), colour) in enumerate(zip(groups, wavelength_colours(len(groups)), strict=True)):
        medians = rows[[*(f"error {name}" for name in names), "ssa_uncertainty"]].median()
        by_source.bar(
            np.arange(len(medians)) - 0.4 + (i + 0.5) * width, medians, width, color=colour, label=f"{nm:g} nm"
        )
        by_aod.plot(rows.aod, rows.ssa_uncertainty, ".", color=colour, markersize=2, rasterized=True)
    by_source.set_xticks(range(len(names) + 1), [*names, "total"], size="small", rotation=30, ha="right")
    by_source.legend(ncols=3, loc="upper center")
    by_aod.set_ylim(0, 1.2 * good.ssa_uncertainty.quantile(0.99) or None)
    return figure


def _comparison(result: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(5.6, 4.8))
    theirs, ours = result.match_aeronet_ssa.values, result.match_ssa.values
    line = np.array([min(theirs.min(), ours.min()) - 0.03, max(1.0, ours.max() + 0.01)])
    axes.fill_between(line, line - 0.03, line + 0.03, color="k", alpha=0.08, linewidth=0, label="within 0.03")
    axes.plot(line, line, "k", linewidth=0.8)
    figure.colorbar(axes.scatter(theirs, ours, c=result.match_aod.values), label="AOD at 440 nm")
    axes.set(xlim=line, ylim=line, aspect=1, xlabel="AERONET's SSA at 440 nm", ylabel="shadowband SSA at 440 nm")
    axes.legend()
    return figure
