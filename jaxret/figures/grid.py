"""The maps of `jaxret grid`: a figure for each variable, with a panel for each period."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxret.figures.style import new_figure, say_empty
from jaxret.maps.cells import SEASONS

_PANELS_A_PAGE = 12
_BAND_NM = 440  # where absorption is usually compared with AERONET's
_PERIODS = ("season", "month", "time")


def figures(result: xr.Dataset) -> dict[str, Figure]:
    """Maps of each variable at one band, of the first one's count, spread and uncertainty, and of the components."""
    names = [str(name) for name in result.data_vars if f"{name}_count" in result]
    if "unbounded_ssa" in names:
        names = ["unbounded_ssa", *(name for name in names if name not in ("ssa", "unbounded_ssa"))]
    drawn: dict[str, Figure] = {}
    for name in names:
        chosen, note = _best_layer(result[f"{name}_count"])
        layer, title = result.isel(chosen), _title(result[name]) + note
        stem = "ssa" if name == "unbounded_ssa" else name.replace("_", "-")
        if "component" in layer[name].dims:
            drawn[stem] = _components(layer, name, title)
            if name == "volume_concentration" and any(layer.sizes.get(dim, 0) > 1 for dim in _PERIODS):
                for component in layer.component.values:
                    values = layer[name].sel(component=component)
                    drawn |= _pages(f"{stem}-{component}", layer, values, f"{component}: mean {title}")
            continue
        drawn |= _pages(stem, layer, layer[name], f"Mean {title}")
        if name == names[0]:
            count = layer[f"{name}_count"]
            drawn |= _pages(f"{stem}-count", layer, count.where(count > 0), f"Observations of {title}")
            for end in "spread", "uncertainty":
                if f"{name}_{end}" in layer:
                    drawn |= _pages(f"{stem}-{end}", layer, layer[f"{name}_{end}"], f"{end.capitalize()} of {title}")
    return drawn


def _title(variable: xr.DataArray) -> str:
    if variable.name == "unbounded_ssa":
        return "single scattering albedo (unbounded)"
    units = variable.attrs.get("units", "1")
    return variable.attrs.get("long_name", str(variable.name)) + ("" if units == "1" else f" ({units})")


def _best_layer(count: xr.DataArray) -> tuple[dict[Any, int], str]:
    """The band nearest 440 nm among those with many values; along any other label, the one with the most."""
    chosen: dict[Any, int] = {}
    note = ""
    for dim in count.dims:
        if dim in (*_PERIODS, "latitude", "longitude", "component"):
            continue
        totals, labels = count.sum([other for other in count.dims if other != dim]).values, count[dim].values
        if dim == "wavelength":
            chosen[dim] = int(np.argmin(np.where(2 * totals >= totals.max(), abs(labels - _BAND_NM), np.inf)))
            note += f" at {labels[chosen[dim]]:g} nm"
        else:
            chosen[dim] = int(totals.argmax())
            note += f", {dim} {labels[chosen[dim]]}"
    return chosen, note


def _pages(stem: str, maps: xr.Dataset, values: xr.DataArray, title: str) -> dict[str, Figure]:
    """All pages share one colour scale."""
    panels, scale, pages = list(_by_period(values, maps.attrs.get("period")).items()), _scale(values.values), {}
    for page, start in enumerate(range(0, len(panels), _PANELS_A_PAGE), 1):
        shown = panels[start : start + _PANELS_A_PAGE]
        figure, axes = _panels(maps, len(shown), title)
        for axis, (label, panel) in zip(axes, shown, strict=True):
            mesh = _map(axis, maps, panel, label, scale)
        _colour_bar(figure, mesh, axes, values.values)
        pages[stem if len(panels) <= _PANELS_A_PAGE else f"{stem}-{page}"] = figure
    return pages


def _components(maps: xr.Dataset, name: str, title: str) -> Figure:
    """Their amounts differ a hundredfold, so each has its own scale, and the periods are pooled."""
    periods = [dim for dim in _PERIODS if dim in maps[name].dims]
    count = maps[f"{name}_count"]
    mean = (maps[name] * count).sum(periods) / count.sum(periods)
    figure, axes = _panels(maps, mean.sizes["component"], f"Mean {title}, all periods", bar_each=True)
    for axis, component in zip(axes, mean.component.values, strict=True):
        panel = mean.sel(component=component)
        _colour_bar(figure, _map(axis, maps, panel, component, _scale(panel.values)), axis, panel.values)
    return figure


def _by_period(values: xr.DataArray, period: str | None) -> dict[str, xr.DataArray]:
    dim = next((dim for dim in _PERIODS if dim in values.dims), None)
    if dim is None:
        return {"": values}
    return {_period_label(label, dim, period): values.sel({dim: label}) for label in values[dim].values}


def _period_label(label: Any, dim: str, period: str | None) -> str:
    if dim != "time":
        return str(label) if dim == "season" else pd.Timestamp(2000, int(label), 1).month_name()
    start = pd.Timestamp(label)
    if period == "season":
        years = f"{start.year}-{start.year + 1}" if start.month == 12 else start.year
        return f"{SEASONS[start.month // 3 % 4]} {years}"
    return f"{start.month_name()} {start.year}" if period == "month" else str(start.year)


def _panels(maps: xr.Dataset, count: int, title: str, bar_each: bool = False) -> tuple[Figure, list[Any]]:
    longitude, latitude = _edges(maps, "longitude"), _edges(maps, "latitude")
    shape = float(np.clip(_aspect(latitude) * np.ptp(latitude) / np.ptp(longitude), 0.35, 1.4))
    columns = math.ceil(math.sqrt(count)) if count != 3 or shape < 0.7 else 3
    rows, width = math.ceil(count / columns), 5.0 if count == 1 else 3.2
    size = (columns * (width + bar_each) + 1.8, rows * (width * shape + 0.4) + 0.8)
    figure, axes = new_figure(rows, columns, size=size, squeeze=False)
    for place, axis in enumerate(axes.flat):
        axis.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= count)
        if place >= count:
            axis.remove()
    figure.suptitle(title, wrap=True)
    return figure, list(axes.flat[:count])


def _map(axis: Any, maps: xr.Dataset, values: xr.DataArray, title: str, scale: Normalize) -> Any:
    longitude, latitude = _edges(maps, "longitude"), _edges(maps, "latitude")
    cells = values.transpose("latitude", "longitude").values
    mesh = axis.pcolormesh(longitude, latitude, cells, norm=scale, cmap="viridis", rasterized=True)
    axis.set(title=title, aspect=_aspect(latitude), facecolor="0.94")
    for ticks, sides in (axis.xaxis, "WE"), (axis.yaxis, "SN"):
        ticks.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 6, 10]))
        ticks.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: _degrees(value, sides)))
    if not np.isfinite(cells).any():
        say_empty(axis, "no values")
    return mesh


def _colour_bar(figure: Figure, mesh: Any, axes: Any, values: np.ndarray) -> None:
    beyond = int((values < mesh.norm.vmin).any()) + 2 * int((values > mesh.norm.vmax).any())
    figure.colorbar(mesh, ax=axes, extend=("neither", "min", "max", "both")[beyond], shrink=0.85)


def _scale(values: np.ndarray) -> Normalize:
    """On a large map, a few stray cells must not use up the colours."""
    if not (known := values[np.isfinite(values)]).size:
        return Normalize(0, 1)
    low, high = np.quantile(known, [0.01, 0.99], method="nearest")
    margin = 0 if high > low else 0.05 * abs(low) or 1
    return Normalize(low - margin, high + margin)


def _edges(maps: xr.Dataset, dim: str) -> np.ndarray:
    bounds = maps[f"{dim}_bounds"].values
    return np.append(bounds[:, 0], bounds[-1, 1])


def _aspect(latitude_deg: np.ndarray) -> float:
    """True shapes at the middle of the map."""
    return 1 / max(0.3, math.cos(math.radians(latitude_deg.mean())))


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}\N{DEGREE SIGN}" + ("" if value in (0, -180) else sides[int(value > 0)])
