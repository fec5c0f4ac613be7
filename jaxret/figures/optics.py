"""Figures of `jaxret optics`: spectra, the phase matrix, and the comparison with AERONET's own products."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from jaxret.figures.style import new_figure, say_empty, wavelength_colours
from jaxret.retrievals.optics.result import LABELS, good_rows

_MOST_LINES = 8
_NOTHING = "no good rows"


def figures(result: xr.Dataset) -> dict[str, Figure]:
    rows = good_rows(result)
    drawn = {"spectra": _spectra(rows, result.attrs["shape"]), "phase-matrix": _phase_matrix(result, rows)}
    if compared := [name for name in LABELS if f"aeronet_{name}" in rows and rows[f"aeronet_{name}"].notna().any()]:
        drawn["aeronet"] = _against_aeronet(rows, compared)
    return drawn


def _spectra(rows: pd.DataFrame, shape: str) -> Figure:
    figure, grid = new_figure(2, 3, size=(11, 6))
    figure.suptitle(f"Median and 10-90 % range; shape: {shape}")
    grid[-1, -1].set_visible(False)
    for axes, (name, label) in zip(grid.flat, LABELS.items(), strict=False):
        axes.set(xlabel="wavelength (nm)", ylabel=label)
        if rows.empty:
            say_empty(axes, _NOTHING)
            continue
        low, median, high = (rows.groupby("wavelength")[name].quantile(q) for q in (0.1, 0.5, 0.9))
        axes.errorbar(median.index, median, [median - low, high - median], marker="o", capsize=3)
    return figure


def _phase_matrix(result: xr.Dataset, rows: pd.DataFrame) -> Figure:
    figure, grid = new_figure(2, 2, size=(10, 6.5), sharex=True)
    figure.suptitle("Phase matrix, median over the observations")
    elements = {"$F_{11}$": result.f11, "$-F_{12}/F_{11}$": -result.f12 / result.f11}
    elements |= {"$F_{22}/F_{11}$": result.f22 / result.f11, "$F_{33}/F_{11}$": result.f33 / result.f11}
    wavelengths_nm = np.unique(rows.wavelength)
    wavelengths_nm = wavelengths_nm[:: max(1, -(-len(wavelengths_nm) // _MOST_LINES))]
    for axes, (label, values) in zip(grid.flat, elements.items(), strict=True):
        for wavelength_nm, colour in zip(wavelengths_nm, wavelength_colours(len(wavelengths_nm)), strict=True):
            chosen = ((result.flag == 0) & (result.wavelength == wavelength_nm)).values
            median = np.median(values.transpose(*result.flag.dims, "angle").values[chosen], axis=0)
            axes.plot(result.angle, median, color=colour, label=f"{wavelength_nm:g} nm")
        axes.set(ylabel=label, xlim=(0, 180), xticks=range(0, 181, 30))
    grid[1, 0].set_ylim(0, 1.05)
    for axes in grid[1]:
        axes.set_xlabel("scattering angle (deg)")
    if rows.empty:
        say_empty(grid[0, 0], _NOTHING)
    else:
        grid[0, 0].set_yscale("log")
        grid[0, 0].legend(ncols=2)
    return figure


def _against_aeronet(rows: pd.DataFrame, names: list[str]) -> Figure:
    figure, grid = new_figure(1, len(names), size=(0.6 + 3.2 * len(names), 3.6), squeeze=False)
    groups = rows.dropna(subset=[f"aeronet_{name}" for name in names], how="all").groupby("wavelength")
    for axes, name in zip(grid.flat, names, strict=True):
        for (wavelength_nm, group), colour in zip(groups, wavelength_colours(len(groups)), strict=True):
            size = 2 if group[name].size > 100 else 7
            axes.plot(group[f"aeronet_{name}"], group[name], ".", ms=size, color=colour, label=f"{wavelength_nm:g} nm")
        middle = rows[name].median()
        axes.axline((middle, middle), slope=1, color="0.4", linewidth=0.8)
        axes.set(title=LABELS[name], xlabel="AERONET", ylabel="jaxret")
    grid[0, 0].legend(markerscale=4)
    return figure
