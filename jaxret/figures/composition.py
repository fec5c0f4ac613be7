"""Figures of a composition result: component maps, time series, and measured against fitted."""

import numpy as np
import xarray as xr
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxret.component_names import MEANINGS
from jaxret.figures.overpasses import against_aeronet
from jaxret.figures.style import COLOURS, new_figure, say_empty, wavelength_colours
from jaxret.io.pixels import RADIANCES, scattering_cosine

_MOST_MAPS = 6
_VOLUME = "volume (µm³/µm²)"
_SYMBOLS = dict(zip(RADIANCES, ("I", "Q", "U", "polarised reflectance", "degree of polarisation"), strict=True))


def figures(result: xr.Dataset) -> dict[str, Figure]:
    good = result.isel(obs=result.flag.values == 0)
    drawn = {"series": _series(good), "fit": _fit(result)}
    if good.sizes["obs"] and max(np.ptp(good.ix.values), np.ptp(good.iy.values)) > 0:
        drawn["maps"] = _maps(good)
    return drawn | against_aeronet(result)


def _panels(result: xr.Dataset, components: list[str]) -> list[tuple[str, xr.DataArray, xr.DataArray]]:
    """Title, values and uncertainties."""
    band = result.sel(wavelength=550, method="nearest")
    at = f"{float(band.wavelength):g} nm"
    panels = [(f"{name.upper()} at {at}", band[name], band[f"{name}_uncertainty"]) for name in ("aod", "ssa")]
    if "component" not in result.dims:
        band = band.isel(mode=0, missing_dims="ignore")
        return panels + [(f"{name} at {at}", band[name], band[f"{name}_uncertainty"]) for name in "nk" if name in band]
    parts = (result.sel(component=name) for name in components)
    # A stored result may count coarse soot within CAI.
    holds_soot = "CBC" not in result.component.values and "CAI_soot" in result and (result.CAI_soot > 0).any()
    names = MEANINGS | ({"CAI": "iron oxide and soot"} if holds_soot else {})
    return panels + [
        (f"{name}, {names[name]}\n{_VOLUME}", part.volume_concentration, part.volume_concentration_uncertainty)
        for name, part in zip(components, parts, strict=True)
    ]


def _series(good: xr.Dataset) -> Figure:
    panels = _panels(good, list(good.component.values) if "component" in good.dims else [])
    rows = -(-len(panels) // 4)
    figure, axes = new_figure(rows, 4, size=(14, 1 + 2.5 * rows), squeeze=False)
    figure.suptitle("Each pixel, and the median of each time with the median uncertainty")
    for panel, (title, values, sigma) in zip(axes.flat, panels, strict=False):
        panel.set_title(title)
        if not good.sizes["obs"]:
            say_empty(panel)
            continue
        median, error = (x.to_series().groupby(good.time.values).median() for x in (values, sigma))
        panel.plot(good.time.values, values, ".", color="0.6")
        panel.errorbar(median.index, median, error, fmt="o", color=COLOURS[0], capsize=3)
        panel.margins(x=0.12)
        panel.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        if not title.startswith(("SSA", "n ")):
            panel.set_ylim(bottom=0)
    for panel in axes.flat[len(panels) :]:
        panel.remove()
    return figure


def _maps(good: xr.Dataset) -> Figure:
    times, counts = np.unique(good.time.values, return_counts=True)
    times = np.sort(times[np.argsort(-counts, kind="stable")[:_MOST_MAPS]])
    panels = _panels(good, ["BC", "BrC", "CAI", "CNAI", "FAWC"])
    size = (1 + 2.1 * len(panels), 2 + 1.9 * len(times))
    figure, axes = new_figure(len(times), len(panels), size=size, squeeze=False, sharex=True, sharey=True)
    for column, (title, values, _) in zip(axes.T, panels, strict=True):
        column[0].set_title(title)
        for panel, time in zip(column, times, strict=True):
            now = good.time.values == time
            grid = values[now].to_series().groupby([good.iy.values[now], good.ix.values[now]]).mean().unstack()
            rows, columns = (np.arange(index.min(), index.max() + 1) for index in (grid.index, grid.columns))
            edges = (np.append(index, index[-1] + 1) - 0.5 for index in (columns, rows))
            image = panel.pcolormesh(
                *edges, grid.reindex(index=rows, columns=columns), vmin=values.min(), vmax=values.max()
            )
            panel.grid(False)
            for axis in panel.xaxis, panel.yaxis:
                axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        column[-1].set_xlabel("ix")
        figure.colorbar(image, ax=column, location="bottom", ticks=MaxNLocator(2), aspect=10)
    for panel, time in zip(axes[:, 0], times, strict=True):
        panel.set_ylabel(f"{np.datetime_as_string(time, 'm').replace('T', ' ')}\niy")
    return figure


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
    title = f"Above: the pixel of median residual ({float(pixel.residual):.1%}); dots measured, crosses fitted"
    figure.suptitle(title, wrap=True)
    for (above, below), name in zip(axes.T, quantities, strict=True):
        for nm, colour in zip(result.wavelength.values, wavelength_colours(result.sizes["wavelength"]), strict=True):
            one, every, angles = (data.sel(wavelength=nm) for data in (pixel, fitted, angle_deg))
            above.plot(angles, one[name], "o", color=colour, alpha=0.6, label=f"{nm:g} nm")
            above.plot(angles, one[f"fitted_{name}"], "x", color=colour)
            below.plot(every[name].values.ravel(), every[f"fitted_{name}"].values.ravel(), ".", color=colour, ms=2)
        above.set(xlabel="scattering angle (deg)", ylabel=_SYMBOLS[name])
        below.set(xlabel=f"measured {_SYMBOLS[name]}, all pixels", ylabel=f"fitted {_SYMBOLS[name]}")
        below.plot(*[[float(fitted[name].min()), float(fitted[name].max())]] * 2, color="0.4", lw=0.8)
        if name == "reflectance" and fitted.looks_up.any():
            above.set(yscale="log")
            below.set(xscale="log", yscale="log")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure
