"""Figures of `jaxret joint`: those of `sky`, and what the second instrument adds."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxret.figures import sky
from jaxret.figures.style import COLOURS, new_figure, say_empty, wavelength_colours

_ALONE = {"ssa_sky_alone": "sky radiometer alone", "ssa_shadowband_alone": "shadowband alone"}


def figures(result: xr.Dataset) -> dict[str, Figure]:
    good = result.isel(obs=result.flag.values == 0)
    own = {"instruments": _instruments(good), "calibration": _calibration(result), "shadowband": _shadowband(good)}
    return own | sky.figures(result) | ({"components": _components(good)} if "component" in result.dims else {})


def _instruments(good: xr.Dataset) -> Figure:
    """The scan with the most aerosol among those that both instruments saw."""
    figure, (spectrum, shares) = new_figure(1, 2)
    spectrum.set(xlabel="wavelength, nm", ylabel="SSA")
    shares.set(xlabel="wavelength, nm", ylabel="share of the information on SSA", ylim=(0, 1), title="Median scan")
    if not good.sizes["obs"]:
        say_empty(spectrum)
        return figure
    merit = good.aod.max("wavelength") + 100 * (good.instruments == 0)
    scan = good.isel(obs=int(np.argmax(merit.values)))
    spectrum.errorbar(scan.wavelength, scan.ssa, scan.ssa_uncertainty, marker="o", label="joint fit, with 1 sigma")
    for (name, label), marker in zip(_ALONE.items(), "s^", strict=True):
        known = scan[name].dropna("wavelength")
        spectrum.plot(known.wavelength, known, marker, linestyle=":", label=label)
    spectrum.set_title(f"The haziest scan, {str(scan.time.values)[:16].replace('T', ' ')}")
    spectrum.legend()
    median = good.ssa_contribution.dropna("wavelength", how="all").median("obs")
    for instrument, colour in zip(median.instrument.values, (1, 3, 2, 8), strict=True):
        share = median.sel(instrument=instrument)
        shares.plot(median.wavelength, share, "o-", color=COLOURS[colour], label=instrument.replace("_", " "))
    shares.legend()
    return figure


def _calibration(result: xr.Dataset) -> Figure:
    figure, panels = new_figure(1, 2)
    kinds = {
        "Sky radiance: measured over true": (result.sky_calibration, result.sky_calibration_uncertainty, 1),
        "Shadowband: V0 over its first guess": (result.v0, result.v0_uncertainty, result.v0_first_guess),
    }
    for axes, (title, (value, error, nominal)) in zip(panels, kinds.items(), strict=True):
        excess, error = (100 * (value / nominal - 1)).dropna("wavelength", how="all"), 100 * error / nominal
        axes.set(title=title, ylabel="departure from nominal, %")
        axes.axhline(0, color="0.5", linewidth=0.8)
        if "month" in excess.dims:
            for nm, colour in zip(
                excess.wavelength.values, wavelength_colours(excess.sizes["wavelength"]), strict=True
            ):
                values = excess.sel(wavelength=nm), error.sel(wavelength=nm)
                axes.errorbar(excess.month, *values, marker="o", color=colour, label=f"{nm:g} nm")
            axes.legend()
        else:
            axes.errorbar(excess.wavelength, excess, error.sel(wavelength=excess.wavelength), fmt="o", capsize=3)
            axes.set_xlabel("wavelength, nm")
    return figure


def _shadowband(good: xr.Dataset) -> Figure:
    figure, panels = new_figure(1, 2, sharey=True)
    seen = good.isel(wavelength=good.dd_ratio.notnull().any("obs").values)
    for axes, name, title in zip(
        panels, ("dd_ratio", "total"), ("Diffuse-to-direct ratio", "Total signal"), strict=True
    ):
        axes.set(title=title, xlabel="AOD of the channel")
        for index, colour in enumerate(wavelength_colours(seen.sizes["wavelength"])):
            channel = seen.isel(wavelength=index)
            misfit = 100 * (channel[f"fitted_{name}"] / channel[name] - 1)
            axes.plot(channel.aod, misfit, "o", color=colour, label=f"{float(channel.wavelength):g} nm")
    panels[0].set_ylabel("fitted over measured, %")
    if seen.sizes["wavelength"]:
        panels[1].legend()
    else:
        say_empty(panels[0], "no good scan has shadowband samples")
    return figure


def _components(good: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(7.5, 4.2))
    axes.set(ylabel="volume, um3/um2", yscale="log", title="The absorbers, with 1 sigma")
    for name, label in {"BC": "black carbon", "BrC": "brown carbon", "CAI": "iron oxide"}.items():
        absorber = good.sel(component=name)
        volume = absorber.volume_concentration
        factor = np.exp(absorber.volume_concentration_uncertainty / volume)  # the logarithm is what was fitted
        axes.errorbar(good.time, volume, [volume - volume / factor, volume * (factor - 1)], fmt="o", label=label)
    axes.legend()
    return figure
