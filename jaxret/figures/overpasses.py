"""Satellite pixels against AERONET: a scatter plot for each quantity that has pairs."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxret.figures.style import COLOURS, new_figure
from jaxret.report.overpasses import overpass_pairs

_COLUMNS = 3
_MARGIN = {"aod": 0.05, "ssa": 0.04, "angstrom_exponent": 0.2}


def against_aeronet(result: xr.Dataset) -> dict[str, Figure]:
    """The figure `aeronet`, or none if no overpass has a match."""
    if not (pairs := [each for each in overpass_pairs(result) if not each.table.empty]):
        return {}
    rows, columns = -(-len(pairs) // _COLUMNS), min(len(pairs), _COLUMNS)
    figure, grid = new_figure(rows, columns, size=(2 + 4.2 * columns, 0.4 + 4.4 * rows), squeeze=False)
    figure.suptitle("Mean and spread of the pixels near the site, for each overpass")
    sites = sorted({site for each in pairs for site in each.table["site"]})
    colours = dict(zip(sites, COLOURS, strict=False)) if len(sites) <= len(COLOURS) else {}
    handles = {}
    for axes, each in zip(grid.flat, pairs, strict=False):
        both = each.table[["aeronet", "retrieved"]].to_numpy()
        span = np.array([0 if each.name == "aod" else both.min() - _MARGIN[each.name], both.max() + _MARGIN[each.name]])
        if each.name == "ssa":
            span[1] = min(span[1], 1)
            axes.fill_between(span, span - 0.03, span + 0.03, color="0.9")
        axes.plot(span, span, color="0.5", linewidth=1)
        for site, own in each.table.groupby("site"):
            style = {"fmt": "o", "color": colours.get(site, COLOURS[0]), "alpha": 0.7, "elinewidth": 0.8}
            handles[site] = axes.errorbar(own["aeronet"], own["retrieved"], own["spread"].fillna(0), **style)
        axes.set(xlim=span, ylim=span, aspect="equal", xlabel="AERONET", ylabel="retrieved")
        axes.set_title("\n".join([each.label, *each.statistics()]), fontsize="small")
    for axes in grid.flat[len(pairs) :]:
        axes.remove()
    if colours:
        figure.legend([handles[site] for site in sites], sites, loc="outside right center")
    return {"aeronet": figure}
