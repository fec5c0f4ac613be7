"""From the running statistics to the Dataset of maps, and its summary."""

import math
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.maps.cells import Axes
from jaxret.maps.tally import Quantity, Tally

_MOST_BYTES = 4e9
_BYTES_A_CELL = 16  # four statistics in single precision


def checked_axes(tally: Tally) -> Axes:
    """The axes of the maps so far. Maps that would not fit in memory are refused."""
    axes = tally.cells.axes(np.fromiter(tally.slots, np.int64))
    layers = sum(math.prod(len(tally.labels[dim]) for dim in each.dims) for each in tally.quantities.values())
    if (size := _BYTES_A_CELL * layers * math.prod(axes.shape)) > _MOST_BYTES:
        raise InputError(
            f"the maps would take {size / 1e9:.0f} GB or more, and the limit is {_MOST_BYTES / 1e9:.0f}; choose larger "
            "--degrees or a longer period, or fewer --variables or --wavelengths-nm"
        )
    return axes


def as_maps(tally: Tally) -> xr.Dataset:
    """Each variable's four statistics over its own labels, then the period, latitude and longitude."""
    axes = checked_axes(tally)
    labels = {dim: sorted(each) if dim == "wavelength" else list(each) for dim, each in tally.labels.items()}
    variables: dict[str, xr.Variable] = {}
    for name, quantity in tally.quantities.items():
        shape = (*(len(labels[dim]) for dim in quantity.dims), *axes.shape)
        descriptions = _descriptions(name, quantity, "time" in axes.index)
        maps = {
            end: np.zeros(shape, np.int32) if end == "_count" else np.full(shape, np.nan, np.float32)
            for end in descriptions
        }
        for key, moments in quantity.moments.items():
            slots, statistics = moments.statistics()
            layer = [labels[dim].index(label) for dim, label in zip(quantity.dims, key, strict=True)]
            for end, values in maps.items():
                values[*layer, *(index[slots] for index in axes.index.values())] = statistics[end]
        dims = (*quantity.dims, *axes.index)
        variables |= {name + end: xr.Variable(dims, maps[end], attrs) for end, attrs in descriptions.items()}
    coords = {dim: xr.Variable(dim, values, tally.label_attrs.get(dim)) for dim, values in labels.items()}
    bounds = {name: variable for name, variable in axes.coords.items() if name not in axes.index}
    return xr.Dataset(variables | bounds, coords | {dim: axes.coords[dim] for dim in axes.index})


def _descriptions(name: str, quantity: Quantity, has_time: bool) -> dict[str, dict[str, Any]]:
    text, over = quantity.attrs.get("long_name", name), "time: area:" if has_time else "area:"
    units = {"units": quantity.attrs.get("units", "1")}
    beside = {
        "_count": {"long_name": f"number of observations of {text}", "units": "1"},
        "_spread": {
            "long_name": f"standard deviation of {text}",
            **units,
            "cell_methods": f"{over} standard_deviation",
        },
    }
    if quantity.has_uncertainty:
        beside["_uncertainty"] = {"long_name": f"uncertainty (1 sigma) of the mean {text}, for shared errors", **units}
    mean = {"long_name": text, **units, "cell_methods": f"{over} mean"}
    mean |= {key: value for key, value in quantity.attrs.items() if key == "standard_name"}
    return {"": mean} | beside


def summary(maps: xr.Dataset) -> str:
    """A few lines on the maps: what was counted, what was left out, and the mean SSA."""
    counted = {kind: maps.attrs[f"observations_{kind}"] for kind in ("used", "flagged", "repeated", "unplaced")}
    left_out = ", ".join(f"{count:,} {kind}" for kind, count in counted.items() if count and kind != "used")
    periods = [
        f"{maps.sizes[dim]} by {maps.attrs['period']}" for dim in ("season", "month", "time") if dim in maps.dims
    ]
    lines = [
        f"Observations: {counted['used']:,} mapped" + (f"; left out: {left_out}" if left_out else ""),
        f"Maps: {next(iter(periods), 1)}, of {maps.sizes['latitude']} x {maps.sizes['longitude']} cells "
        f"of {maps.attrs['degrees']:g} deg",
    ]
    if name := next((name for name in ("unbounded_ssa", "ssa") if name in maps), None):
        others, count = [dim for dim in maps[name].dims if dim != "wavelength"], maps[f"{name}_count"]
        means = ((maps[name] * count).sum(others) / count.sum(others)).to_series().dropna()
        listed = ", ".join(f"{mean:.3f} at {nm:g} nm" for nm, mean in means.iloc[:: 1 + len(means) // 9].items())
        lines.append(f"Mean SSA ({name}): {listed or 'none'}")
        if (means > 1).any():
            lines.append(
                "Warning: a mean SSA above 1 is no result. The albedo or AOD is too low, or there is cloud; this "
                "matters most in thin aerosol, so run jaxret satellite with a higher --min-aod"
            )
    return "\n".join(lines)
