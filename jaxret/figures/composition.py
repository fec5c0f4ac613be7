"""Figures of a composition result: component maps, time series, and measured against fitted."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxret.component_names import MEANINGS
from jaxret.figures.overpasses import against_aeronet
from jaxret.figures.style import COLOURS, new_figure, say_empty, wavelength_colours
from jaxret.io.pixels import RADIANCES, SYMBOLS, scattering_cosine

_MOST_MAPS = 6
_ONE_PASS = np.timedelta64(5, "m")
_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_LOW_AOD = "AOD too low for components"
_VOLUME = "volume (µm³/µm²)"


class _Panel(NamedTuple):
    title: str
    values: xr.DataArray
    uncertainty: xr.DataArray
    index_error: xr.DataArray | None = None
    doubtful: np.ndarray | None = None


def figures(result: xr.Dataset) -> dict[str, Figure]:
    """`series` and `fit`; `maps` if the good pixels lie in more than one cell; and any comparison with AERONET."""
    good = result.isel(obs=result.flag.values == 0)
    drawn = {"series": _series(good), "fit": _fit(result)}
    if good.sizes["obs"] and max(np.ptp(good.ix.values), np.ptp(good.iy.values)) > 0:
        drawn["maps"] = _maps(good)
    return drawn | against_aeronet(result)


def _panels(result: xr.Dataset, components: list[str]) -> list[_Panel]:
    band = result.sel(wavelength=550, method="nearest").isel(mode=0, missing_dims="ignore")
    names = {"aod": "AOD", "ssa": "SSA"} | ({} if "component" in result.dims else {"n": "n", "k": "k"})
    at = f"at {float(band.wavelength):g} nm"
    panels = [_Panel(f"{names[name]} {at}", band[name], band[f"{name}_uncertainty"]) for name in names if name in band]
    if "component" not in result.dims:
        return panels
    # A stored result may count coarse soot within CAI.
    holds_soot = "CBC" not in result.component.values and "CAI_soot" in result and (result.CAI_soot > 0).any()
    meanings = MEANINGS | ({"CAI": "iron oxide and soot"} if holds_soot else {})
    doubtful = result.component_flag.values != 0 if "component_flag" in result else None
    for name in filter(list(result.component.values).__contains__, components):
        part = result.sel(component=name)
        errors = part.volume_concentration_uncertainty, part.get("volume_concentration_index_error")
        panels.append(_Panel(f"{name}, {meanings[name]}\n{_VOLUME}", part.volume_concentration, *errors, doubtful))
    return panels


def _passes(time: np.ndarray) -> np.ndarray:
    """For each pixel, the start of its overpass or scan."""
    times = np.unique(time)
    starts = times[np.append(True, np.diff(times) > _ONE_PASS)]
    return starts[np.searchsorted(starts, time, side="right") - 1]


def _series(good: xr.Dataset) -> Figure:
    panels = _panels(good, list(MEANINGS))
    rows = -(-len(panels) // 4)
    figure, axes = new_figure(rows, 4, size=(14, 1.2 + 2.5 * rows), squeeze=False)
    for axis, panel in zip(axes.flat, panels, strict=False):
        axis.set_title(panel.title)
        if good.sizes["obs"]:
            _draw_series(axis, good.time.values, panel)
        else:
            say_empty(axis)
    if good.sizes["obs"]:
        figure.legend(*axes.flat[len(panels) - 1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    for axis in axes.flat[len(panels) :]:
        axis.remove()
    return figure


def _draw_series(axis: Any, time: np.ndarray, panel: _Panel) -> None:
    def medians(values: xr.DataArray) -> Any:
        return values.to_series().groupby(_passes(time)).median()

    median, doubtful = medians(panel.values), np.zeros(time.size, bool) if panel.doubtful is None else panel.doubtful
    if panel.index_error is not None:
        band = {"fmt": "none", "color": COLOURS[4], "alpha": 0.35, "elinewidth": 7}
        axis.errorbar(median.index, median, medians(panel.index_error), label="spread of the index tables", **band)
    axis.plot(time[~doubtful], panel.values[~doubtful], ".", color="0.6", label="each pixel")
    if doubtful.any():
        axis.plot(time[doubtful], panel.values[doubtful], "x", color=COLOURS[1], ms=8, label=_LOW_AOD)
    label = "median, with the median uncertainty"
    axis.errorbar(median.index, median, medians(panel.uncertainty), fmt="o", color=COLOURS[0], capsize=3, label=label)
    axis.margins(x=0.12)
    if len(median) == 1:
        axis.set_xlim(time.min() - np.timedelta64(1, "h"), time.max() + np.timedelta64(1, "h"))
    axis.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
    axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    if not panel.title.startswith(("SSA", "n ")):
        axis.set_ylim(0, 1.05 * axis.get_ylim()[1])


def _maps(good: xr.Dataset) -> Figure:
    passes, panels = _passes(good.time.values), _panels(good, ["BC", "BrC", "CAI", "CNAI", "FAWC"])
    times, counts = np.unique(passes, return_counts=True)
    times = np.sort(times[np.argsort(-counts, kind="stable")[:_MOST_MAPS]])
    cells, place = (
        np.column_stack([good[x], good[y]]).astype(float) for x, y in (("ix", "iy"), ("longitude", "latitude"))
    )
    if on_earth := np.isfinite(place).all() and np.ptp(place, axis=0).any():
        place[:, 0] = min(place[:, 0], place[:, 0] % 360, key=np.ptp)  # in one piece across the date line
    centres, labels = (place, ("longitude (°E)", "latitude (°N)")) if on_earth else (cells, ("ix", "iy"))
    usual_steps = _steps(cells, centres, np.eye(2))
    size = (1.2 + 2.1 * len(panels), 2 + 1.9 * len(times))
    figure, axes = new_figure(len(times), len(panels), size=size, squeeze=False, sharex="row", sharey="row")
    for row, time in zip(axes, times, strict=True):
        now = passes == time
        outlines = centres[now, None] + _CORNERS @ _steps(cells[now], centres[now], usual_steps)
        for axis, panel in zip(row, panels, strict=True):
            limits = float(panel.values.min()), float(panel.values.max())
            pixels = PolyCollection(list(outlines), array=panel.values.values[now], clim=limits, edgecolors="face")
            axis.add_collection(pixels)
            if panel.doubtful is not None and (marked := now & panel.doubtful).any():
                axis.plot(*centres[marked].T, "x", color="0.8", ms=min(5, 40 / now.sum() ** 0.5))
                figure.suptitle(f"Crosses: {_LOW_AOD}")
            axis.set(xlim=_span(outlines[..., 0]), ylim=_span(outlines[..., 1]))
            axis.grid(False)
            for each in axis.xaxis, axis.yaxis:
                each.set_major_locator(MaxNLocator(3, integer=not on_earth, min_n_ticks=1))
        row[0].set_ylabel(f"{np.datetime_as_string(time, 'm').replace('T', ' ')}\n{labels[1]}")
    for column, panel in zip(axes.T, panels, strict=True):
        column[0].set_title(panel.title)
        column[-1].set_xlabel(labels[0])
        figure.colorbar(column[-1].collections[0], ax=column, location="bottom", ticks=MaxNLocator(2), aspect=10)
    return figure


def _steps(cells: np.ndarray, centres: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """(2, 2): how the place changes with ix and with iy. The pixels of a single row or column are taken as square."""
    steps = np.linalg.lstsq(cells - cells.mean(axis=0), centres - centres.mean(axis=0))[0]
    known = np.linalg.norm(steps, axis=1) > 1e-9
    if known.sum() == 1:
        steps[~known] = steps[known][:, ::-1] * [-1, 1]
    return steps if known.any() else otherwise


def _span(values: np.ndarray) -> tuple[float, float]:
    return values.min(), values.max()


def _fit(result: xr.Dataset) -> Figure:
    quantities = [name for name in RADIANCES if f"fitted_{name}" in result]
    figure, axes = new_figure(2, len(quantities), size=(2.5 + 3.6 * len(quantities), 7), squeeze=False)
    fitted = result.isel(obs=np.isfinite(result.residual.values))
    if not fitted.sizes["obs"]:
        for panel in axes.flat:
            say_empty(panel)
        return figure
    pixel = fitted.isel(obs=np.argsort(fitted.residual.values)[fitted.sizes["obs"] // 2])
    cosine = scattering_cosine(pixel.assign(looks_up=pixel.looks_up == 1)).clip(-1, 1)
    angle_deg = cosine.copy(data=np.degrees(np.arccos(cosine.values)))
    fitted = fitted.isel(obs=slice(None, None, 1 + fitted.sizes["obs"] // 500))
    title = f"Above: the pixel of median residual ({float(pixel.residual):.1%})"
    figure.suptitle(f"{title}\nDots are measured and crosses fitted, as reflectances")
    for (above, below), name in zip(axes.T, quantities, strict=True):
        for nm, colour in zip(result.wavelength.values, wavelength_colours(result.sizes["wavelength"]), strict=True):
            one, every, angles = (data.sel(wavelength=nm) for data in (pixel, fitted, angle_deg))
            above.plot(angles, one[name], "o", color=colour, alpha=0.6, label=f"{nm:g} nm")
            above.plot(angles, one[f"fitted_{name}"], "x", color=colour)
            below.plot(every[name].values.ravel(), every[f"fitted_{name}"].values.ravel(), ".", color=colour, ms=2)
        above.set(xlabel="scattering angle (deg)", ylabel=SYMBOLS[name])
        below.set(xlabel=f"measured {SYMBOLS[name]}, all pixels", ylabel=f"fitted {SYMBOLS[name]}")
        below.plot(*[[float(fitted[name].min()), float(fitted[name].max())]] * 2, color="0.4", lw=0.8)
        if name == "reflectance" and fitted.looks_up.any():
            above.set(yscale="log")
            below.set(xscale="log", yscale="log")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure
