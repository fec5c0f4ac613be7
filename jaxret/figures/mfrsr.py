"""Figures of a shadowband result: calibration, time series, spectra, error budget, and the comparison with AERONET."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from jaxret.figures.style import COLOURS, new_figure, say_empty, wavelength_colours

_MAX_CHANNELS = 10
_MAX_DAYS_APART = 12  # with more, the time axis is an ordinary one
_MAX_POINTS = 20_000


def figures(result: xr.Dataset) -> dict[str, Figure]:
    good = _good_rows(result)
    drawn = {"calibration": _calibration(result)} if "v0" in result else {}
    drawn |= {"series": _series(result), "spectra": _spectra(result, good), "errors": _errors(result, good)}
    return drawn | ({"aeronet": _comparison(result)} if "match" in result.dims else {})


def _good_rows(result: xr.Dataset) -> pd.DataFrame:
    """The good retrievals, with a `channel`: the wavelength, or the mean of its bin if there are many."""
    good = result.flag == 0
    names = ("wavelength", "aod", "ssa", "k", "aaod", "ssa_uncertainty", "ssa_true", "k_true")
    columns = {name: result[name].variable for name in names if name in result}
    columns |= {f"error {name}": abs(result.ssa_error.sel(error_source=name).variable) for name in _sources(result)}
    rows = pd.DataFrame({name: values.set_dims(good.sizes).values[good.values] for name, values in columns.items()})
    rows["channel"] = rows.wavelength
    if rows.wavelength.nunique() > _MAX_CHANNELS:
        bins = pd.cut(np.log(rows.wavelength), _MAX_CHANNELS)
        rows["channel"] = rows.wavelength.groupby(bins, observed=True).transform("mean").round()
    return rows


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
    """A record of a few days gets a column for each, so that nights and idle days take no room."""
    parts = _days(result)
    width = min(14.0, 8.0 + 0.7 * len(parts))
    figure, panels = new_figure(2, len(parts), size=(width, 6), sharex="col", sharey="row", squeeze=False)
    for (ssa_axes, aod_axes), (day, part) in zip(panels.T, parts.items(), strict=True):
        for label, colour, channel in _channels(part):
            channel = channel.isel(obs=slice(None, None, 1 + channel.sizes["obs"] // _MAX_POINTS))
            x = channel.x.values
            aod_axes.plot(x, channel.aod, ".", color=colour, markersize=2, label=label, rasterized=True)
            ssa_axes.plot(x, channel.ssa, ".", color=colour, markersize=2, rasterized=True)
            if (shown := np.flatnonzero(channel.flag.values == 0)).size:
                shown = shown[int(len(ssa_axes.lines) * 7) % max(1, len(shown) // 5) :: max(1, len(shown) // 5)]
                ssa, error = channel.ssa.values[shown], channel.ssa_uncertainty.values[shown]
                ssa_axes.errorbar(x[shown], ssa, error, fmt="none", color=colour, alpha=0.5, linewidth=1, capsize=2)
        if day:
            ssa_axes.set_title(day)
        aod_axes.set_xlabel("hour, UTC" if day else "time, UTC" if "time" in result.coords else "row")
    panels[0, 0].set_ylabel("SSA, with some 1 sigma bars")
    panels[1, 0].set_ylabel("AOD")
    if not (result.flag == 0).any():
        say_empty(panels[0, len(parts) // 2])
    figure.legend(*panels[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, markerscale=4)
    return figure


def _days(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """The parts of the time series by title, each with its abscissa `x`."""
    series = result[["ssa", "ssa_uncertainty", "aod", "flag"]]
    if "time" not in result.coords:
        return {"": series.assign(x=("obs", np.arange(result.sizes["obs"])))}
    time = result.time.values
    day = (time + np.timedelta64(round(240 * result.attrs.get("longitude_deg", 0)), "s")).astype("datetime64[D]")
    known = np.isfinite(result.aod.values).reshape(len(time), -1).any(axis=1) & ~np.isnat(time)
    days = np.unique(day[known])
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
        if good.empty:
            say_empty(axes)
            continue
        low, middle, high = (groups[name].quantile(share) for share in (0.25, 0.5, 0.75))
        axes.fill_between(middle.index, low, high, alpha=0.2, linewidth=0, label="middle half of the retrievals")
        error = groups.ssa_uncertainty.median() if name == "ssa" else None
        axes.errorbar(middle.index, middle, error, fmt="o-", capsize=3, label="median, and its typical 1 sigma")
        if f"{name}_true" in good:
            axes.plot(groups[f"{name}_true"].median(), "kx", markersize=8, label="truth of the simulation")
    if not good.empty:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    if "absorption_angstrom_exponent" in result and result.absorption_angstrom_exponent.notnull().any():
        panels[2].set_title(f"median absorption Angstrom exponent {result.absorption_angstrom_exponent.median():.1f}")
    return figure


def _errors(result: xr.Dataset, good: pd.DataFrame) -> Figure:
    figure, (by_source, by_aod) = new_figure(1, 2, size=(11, 4), width_ratios=(3, 2))
    by_source.set(ylabel="median SSA error, 1 sigma")
    by_aod.set(xlabel="AOD", ylabel="total SSA error, 1 sigma")
    if good.empty:
        say_empty(by_source)
        say_empty(by_aod)
        return figure
    names, groups = _sources(result), good.groupby("channel")
    width = 0.8 / len(groups)
    for i, ((nm, rows), colour) in enumerate(zip(groups, wavelength_colours(len(groups)), strict=True)):
        medians = rows[[*(f"error {name}" for name in names), "ssa_uncertainty"]].median()
        by_source.bar(
            np.arange(len(medians)) - 0.4 + (i + 0.5) * width, medians, width, color=colour, label=f"{nm:g} nm"
        )
        rows = rows.iloc[:: 1 + len(rows) // _MAX_POINTS]
        by_aod.plot(rows.aod, rows.ssa_uncertainty, ".", color=colour, markersize=2, rasterized=True)
    by_source.set_xticks(range(len(names) + 1), [name.replace("_", "\n") for name in (*names, "total")], size="small")
    by_source.legend(ncols=3, loc="upper center")
    by_aod.set_ylim(0, 1.2 * good.ssa_uncertainty.quantile(0.99) or None)
    return figure


def _comparison(result: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(5.6, 4.8))
    theirs, ours = result.match_aeronet_ssa.values, result.match_ssa.values
    line = np.array([min(theirs.min(), ours.min()) - 0.03, 1.0])
    axes.fill_between(line, line - 0.03, line + 0.03, color="k", alpha=0.08, linewidth=0, label="within 0.03")
    axes.plot(line, line, "k", linewidth=0.8)
    figure.colorbar(axes.scatter(theirs, ours, c=result.match_aod.values), label="AOD at 440 nm")
    axes.set(xlim=line, ylim=line, aspect=1, xlabel="AERONET's SSA at 440 nm", ylabel="shadowband SSA at 440 nm")
    axes.legend()
    return figure
