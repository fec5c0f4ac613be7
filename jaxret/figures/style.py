"""The look that all figures share. `plot` applies it, so a figure module need only call `new_figure`."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442", "#999999")

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titlesize": "medium",
    "date.converter": "concise",
    "font.size": 10,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.markersize": 4,
    "savefig.dpi": 130,
}


def new_figure(rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any) -> Any:
    """A figure and its axes, as `pyplot.subplots` gives them, but with no window and no global state."""
    figure = Figure(figsize=size or (3.0 + 3.6 * columns, 1.4 + 2.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def wavelength_colours(count: int) -> np.ndarray:
    """Colours from violet to red for channels in order of wavelength."""
    return colormaps["turbo"](np.linspace(0.03, 0.93, count))


def say_empty(axes: Any, reason: str = "no good retrievals") -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color="0.4")
