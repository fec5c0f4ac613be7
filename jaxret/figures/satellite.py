"""Figures of `jaxret satellite`: a map, spectra, the error budget, and the comparison with AERONET."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxret.figures.style import new_figure, say_empty, wavelength_colours
from jaxret.report.comparison import agreement
from jaxret.retrievals.satellite.summaries import aeronet_pairs, season_label, spectrum_rows

_MOST_PANELS = 6
_MOST_LINES = 9
_SWATH_PIXELS = 25


def figures(result: xr.Dataset) -> dict[str, Figure]:
    good = _good_rows(result)
    drawn = {"map": _map(good)} if {"latitude", "longitude"} <= set(result.coords) else {}
    drawn |= {"spectra": _spectra(result), "errors": _errors(result)}
    if "site_season" in result.dims:
        drawn["seasons"] = _seasons(result)
    if pairs := aeronet_pairs(result):
        drawn["aeronet"] = _against_aeronet(pairs)
    return drawn


def _good_rows(result: xr.Dataset) -> pd.DataFrame:
    rows = result[["ssa", "ssa_uncertainty"]].to_dataframe().reset_index().dropna(subset="ssa")
    return rows.assign(site=rows.get("site", ""))


def _map(good: pd.DataFrame) -> Figure:
    """A panel a site at its best-covered band if there are several sites, else a panel a band."""
    good = good.dropna(subset=["latitude", "longitude"])
    panels = [(*key, rows) for key, rows in good.groupby(["site", "wavelength"])]
    panels.sort(key=lambda panel: (-len(panel[2]), abs(panel[1] - 388)))
    if good["site"].nunique() > 1:
        panels = list({panel[0]: panel for panel in reversed(panels)}.values())[::-1]
    panels = [_titled(*panel) for panel in sorted(panels[:_MOST_PANELS], key=lambda panel: panel[:2])]
    columns = max(1, min(len(panels), 3) - (len(panels) == 4))
    lines = 1 + (len(panels) > columns)
    figure, grid = new_figure(lines, columns, size=(0.5 + 4.8 * columns, 0.4 + 3.8 * lines), squeeze=False)
    if not panels:
        say_empty(grid[0, 0])
        return figure
    for axes, (title, rows) in zip(grid.flat, panels, strict=False):
        centre_deg = np.angle(np.exp(1j * np.radians(rows["longitude"])).sum(), deg=True)
        longitude = (rows["longitude"] - centre_deg + 180) % 360 - 180 + centre_deg  # unbroken at the date line
        size = np.clip(300 * (120 / len(rows)) ** 1.4, 3, 300)  # a large map is mostly gaps
        colours = Normalize(*np.percentile(rows["ssa"], [2, 98]))
        dots = axes.scatter(
            longitude, rows["latitude"], size, rows["ssa"], marker="s", norm=colours, lw=0, rasterized=True
        )
        figure.colorbar(dots, label="SSA", extend="both", shrink=0.9)
        axes.set_aspect(1 / max(np.cos(np.radians(rows["latitude"].mean())), 0.2), adjustable="datalim")
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{round((x + 180) % 360 - 180, 6):g}"))
        axes.set(xlabel="longitude, deg east", ylabel="latitude, deg north")
        axes.set_title(title, parse_math=False)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    return figure


def _titled(site: str, wavelength_nm: float, rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Around a site the days lie on top of each other, so one that has a whole swath is shown alone."""
    title = f"{site} {wavelength_nm:g} nm".strip()
    if site and "time" in rows and (counts := rows["time"].dt.date.value_counts()).max() >= _SWATH_PIXELS:
        return f"{title}, {counts.idxmax()}", rows[rows["time"].dt.date == counts.idxmax()]
    return title, rows


def _spectra(result: xr.Dataset) -> Figure:
    good, where = spectrum_rows(result, "aerosol_type", "ssa_true", "k_true")
    good = good.assign(aerosol_type=good.get("aerosol_type", ""))
    figure, panels = new_figure(1, 2)
    for axes, name, label in zip(panels, ("ssa", "k"), ("SSA", "k"), strict=True):
        axes.set(xlabel="wavelength, nm", ylabel=label)
        for kind, rows in good.groupby("aerosol_type"):
            by_band = rows.groupby("wavelength")
            median = by_band[name].median()
            (line,) = axes.plot(median, "o-", label=f"{kind or 'all'} ({len(rows):,})")
            quartiles = (by_band[name].quantile(share) for share in (0.25, 0.75))
            axes.fill_between(median.index, *quartiles, color=line.get_color(), alpha=0.2, linewidth=0)
            if f"{name}_true" in rows:
                axes.plot(by_band[f"{name}_true"].median(), "k+", markersize=9)
        if good.empty:
            say_empty(axes)
    if not good.empty:
        panels[1].legend()
    figure.suptitle(
        f"Median and quartiles by aerosol type {where}".rstrip() + ("; + is the simulated truth" * ("ssa_true" in good))
    )
    return figure


def _errors(result: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(9.0, 4.2))
    terms = abs(result["ssa_error"]).to_dataframe().reset_index().dropna(subset="ssa_error")
    axes.set(ylabel="median SSA error, 1 sigma", title="Error budget: each source where it applies")
    if terms.empty:
        say_empty(axes)
        return figure
    applying = terms[terms["ssa_error"] > 1e-9].pivot_table("ssa_error", "wavelength", "error_source", "median")
    medians = applying.reindex(index=np.unique(terms["wavelength"]), columns=result["error_source"].values).fillna(0)
    medians["all"] = _good_rows(result).groupby("wavelength")["ssa_uncertainty"].median()
    medians = medians.loc[np.sort(terms["wavelength"].value_counts().index[:_MOST_PANELS])]
    places, width = np.arange(medians.shape[1]), 0.8 / len(medians)
    for index, ((nm, errors), colour) in enumerate(
        zip(medians.iterrows(), wavelength_colours(len(medians)), strict=True)
    ):
        axes.bar(places - 0.4 + width * index, errors, width, align="edge", color=colour, label=f"{nm:g} nm")
    axes.set_xticks(places, [name.replace("_", "\n") for name in medians.columns])
    axes.grid(axis="x", visible=False)
    axes.legend(ncols=len(medians))
    return figure


def _seasons(result: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(8.0, 4.2))
    for index in np.argsort(-result["seasonal_days"].values, kind="stable")[:_MOST_LINES]:
        means = result[["seasonal_ssa", "seasonal_ssa_std", "seasonal_days"]].isel(site_season=index)
        means = means.dropna("band", subset=["seasonal_ssa"])
        label = f"{season_label(means['seasonal_ssa'])}, {int(means['seasonal_days'])} days"
        axes.errorbar(means["band"], means["seasonal_ssa"], means["seasonal_ssa_std"], fmt="o-", capsize=2, label=label)
    axes.set(xlabel="wavelength, nm", ylabel="SSA", title="Seasonal means, and the standard deviation of the days")
    figure.legend(loc="outside right upper")
    return figure


def _against_aeronet(pairs: dict[float, Any]) -> Figure:
    pairs = dict(list(pairs.items())[:3])
    figure, grid = new_figure(1, len(pairs), size=(0.4 + 4 * len(pairs), 4.3), squeeze=False)
    for axes, (nm, (ours, theirs)) in zip(grid.flat, pairs.items(), strict=True):
        span = np.array([min(ours.min(), theirs.min()) - 0.03, max(ours.max() + 0.005, 1)])
        axes.fill_between(span, span - 0.03, span + 0.03, color="0.9")
        axes.plot(span, span, color="0.5", linewidth=1)
        axes.plot(theirs, ours, "o", alpha=0.6, rasterized=True)
        axes.set(xlim=span, ylim=span, aspect="equal", xlabel="AERONET's SSA", ylabel="retrieved SSA")
        axes.set_title(f"{nm:g} nm\n{agreement(ours, theirs)}", fontsize="small")
    return figure
