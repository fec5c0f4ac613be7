"""Figures of a `forcing` result."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jaxret.figures.style import COLOURS, new_figure, say_empty

_PLACES = {"toa": "top", "boa": "ground (net)", "atmosphere": "atmosphere"}
_FORCING = "forcing, W m$^{-2}$"


def figures(result: xr.Dataset) -> dict[str, Figure]:
    """Forcing through the record and against AOD; heating rates and the spectra used; the error budget."""
    good = result.isel(obs=result.flag.values == 0)
    if not good.sizes["obs"]:
        figure, axes = new_figure()
        say_empty(axes, "no good rows")
        return {"forcing": figure}
    return {"forcing": _forcing(good), "heating": _heating(good), "errors": _errors(good)}


def _forcing(result: xr.Dataset) -> Figure:
    kinds = {"": "Instantaneous"} | ({"daily_": "24-hour mean"} if "daily_forcing_toa" in result else {})
    figure, panels = new_figure(len(kinds), 2, squeeze=False, sharey="row", sharex="col")
    dated = "time" in result.coords and result.time.notnull().all()
    along = result.time.values if dated else np.arange(1, result.sizes["obs"] + 1)
    style: dict[str, Any] = {"ls": "", "marker": "o", "ms": 2 if result.sizes["obs"] > 100 else 4, "elinewidth": 0.6}
    for (series, against_aod), (prefix, title) in zip(panels, kinds.items(), strict=True):
        for (place, label), colour in zip(_PLACES.items(), COLOURS, strict=False):
            values = result[f"{prefix}forcing_{place}"]
            errors = result.get(f"{values.name}_uncertainty") if result.sizes["obs"] <= 100 else None
            series.errorbar(along, values, errors, color=colour, label=label, **style)
            against_aod.errorbar(result.aod550, values, color=colour, **style)
        series.set(title=title, ylabel=_FORCING)
        for axes in series, against_aod:
            axes.axhline(0, color="0.3", lw=0.8)
    panels[-1, 0].set_xlabel("time, UTC" if dated else "good row")
    panels[-1, 1].set_xlabel("AOD at 550 nm")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(_PLACES))
    return figure


def _heating(result: xr.Dataset) -> Figure:
    figure, (profile, spectra) = new_figure(1, 2)
    edges_km = np.append(result.layer_base_km, result.layer_top_km[-1])
    rates = {"heating_rate": "instantaneous", "daily_heating_rate": "24-hour mean"}
    for (name, label), colour in zip(rates.items(), COLOURS, strict=False):
        if name in result:
            low, median, high = _quartiles(result[name])
            style = {"orientation": "horizontal", "color": colour}
            profile.stairs(median, edges_km, baseline=None, label=label, lw=1.5, **style)
            profile.stairs(high, edges_km, baseline=low, fill=True, alpha=0.2, **style)
    profile.set(xlabel="heating by the aerosol, K/day", ylabel="height above the ground, km", ylim=(0, 12))

    for (name, label), colour in zip(
        {"aod": "AOD", "ssa": "SSA", "asymmetry": "asymmetry", "albedo": "albedo"}.items(), COLOURS, strict=False
    ):
        low, median, high = _quartiles(result[name])
        spectra.plot(result.band, median, ".-", color=colour, label=label)
        spectra.fill_between(result.band, low, high, color=colour, alpha=0.2, lw=0)
    spectra.set(xlabel="wavelength, nm", xscale="log", ylim=(0, None))
    spectra.set_xticks(ticks := [350, 500, 700, 1000, 1500, 2500], map(str, ticks))
    spectra.xaxis.set_minor_formatter(NullFormatter())
    for axes in profile, spectra:
        axes.set_title("Median and quartiles")
    profile.legend()
    spectra.legend(loc="center left", bbox_to_anchor=(1, 0.5))  # the curves fill the panel
    return figure


def _errors(result: xr.Dataset) -> Figure:
    figure, axes = new_figure()
    positions = np.arange(result.sizes["input"])
    for number, (place, label) in enumerate(_PLACES.items()):
        shares = np.abs(result[f"forcing_{place}_sensitivity"] * result.input_error).median("obs")
        axes.bar(positions + 0.27 * (number - 1), shares, 0.27, label=label)
    names = {"aod": "AOD", "ssa": "SSA"}
    axes.set_xticks(positions, [names.get(name, name) for name in result.input.values])
    axes.set(title="Median error of the instantaneous forcing, by input", ylabel="1 sigma, W m$^{-2}$")
    axes.legend()
    return figure


def _quartiles(values: xr.DataArray) -> np.ndarray:
    return values.dropna("obs").quantile([0.25, 0.5, 0.75], "obs").values
