"""Figures of `jaxret zenith`."""

import xarray as xr
from matplotlib.figure import Figure

from jaxret.figures.style import new_figure, say_empty, wavelength_colours

_MOST_POINTS = 5000


def figures(result: xr.Dataset) -> dict[str, Figure]:
    good = result.isel(obs=result.flag.values == 0)
    good = good.isel(obs=slice(None, None, 1 + good.sizes["obs"] // _MOST_POINTS))
    drawn = {
        "aod": _series(good.sel(wavelength=500, method="nearest")),
        "radiance": _one_to_one(
            good, "radiance", "fitted_radiance", "measured radiance, W m-2 sr-1 nm-1", "fitted radiance"
        ),
    }
    if "direct_sun_aod" in result:
        drawn["direct-sun"] = _one_to_one(good, "direct_sun_aod", "aod", "direct-sun AOD", "zenith AOD")
    return drawn


def _series(good: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(9, 4))
    axes.set(xlabel="time, UTC", ylabel=f"AOD at {float(good.wavelength):g} nm")
    if not good.sizes["obs"]:
        say_empty(axes)
        return figure
    axes.errorbar(
        good.time.values, good.aod, good.aod_uncertainty, fmt="o", elinewidth=0.5, label="zenith, with 1 sigma"
    )
    if "direct_sun_aod" in good:
        axes.plot(good.time.values, good.direct_sun_aod, "x", zorder=3, label="direct sun")
    axes.set_ylim(0, 1.3 * float(good.aod.max()))
    axes.legend()
    return figure


def _one_to_one(good: xr.Dataset, x: str, y: str, x_label: str, y_label: str) -> Figure:
    figure, axes = new_figure(size=(5, 4.6))
    axes.set(xlabel=x_label, ylabel=y_label)
    if not good[x].notnull().any():
        say_empty(axes, "nothing to compare")
        return figure
    for i, colour in enumerate(wavelength_colours(good.sizes["wavelength"])):
        axes.plot(good[x][:, i], good[y][:, i], "o", color=colour, alpha=0.6, label=f"{float(good.wavelength[i]):g} nm")
    axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    axes.legend()
    return figure
