"""Figures of `jaxret sky`."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from jaxret.figures.style import new_figure, say_empty, wavelength_colours

_MOST_CURVES = 12


def figures(result: xr.Dataset) -> dict[str, Figure]:
    good = result.isel(obs=result.flag.values == 0)
    shown = good.isel(
        obs=np.unique(np.linspace(0, good.sizes["obs"] - 1, min(_MOST_CURVES, good.sizes["obs"])).astype(int))
    )
    return {"radiance": _radiance(result), "size": _size(shown), "spectra": _spectra(shown), "aod": _aod(good)}


def _radiance(result: xr.Dataset) -> Figure:
    figure, (scan_axes, misfit_axes) = new_figure(1, 2)
    scan_axes.set(xlabel="scattering angle, deg", ylabel="normalised radiance, 1/sr")
    misfit_axes.set(xlabel="scattering angle, deg", ylabel="fitted over measured, %", title="All fitted scans")
    fitted = result.isel(obs=np.isfinite(result.residual.values))
    if not fitted.sizes["obs"]:
        say_empty(scan_axes, "no scan was fitted")
        return figure
    scan = fitted.isel(obs=np.argsort(fitted.residual.values)[fitted.sizes["obs"] // 2])
    misfit = 100 * (fitted.fitted_normalised_radiance / fitted.normalised_radiance - 1)
    for i, colour in enumerate(wavelength_colours(result.sizes["wavelength"])):
        if (channel := scan.isel(wavelength=i)).normalised_radiance.isnull().all():
            continue
        angle_deg, label = channel.scattering_angle_deg, f"{float(channel.wavelength):g} nm"
        scan_axes.semilogy(angle_deg, channel.normalised_radiance, "o", color=colour, label=label)
        scan_axes.semilogy(angle_deg, channel.fitted_normalised_radiance, color=colour)
        misfit_axes.plot(
            fitted.scattering_angle_deg[:, i].values.ravel(), misfit[:, i].values.ravel(), ".", color=colour, alpha=0.5
        )
    scan_axes.set_title(f"Measured (dots) and fitted, {_label(scan)}: the median fit")
    scan_axes.legend()
    return figure


def _size(shown: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(7.5, 4.2))
    axes.set(xscale="log", xlabel="radius, um", ylabel="dV/dln r, um3/um2", title="Size distributions, with 1 sigma")
    for scan, colour in _scans(shown):
        factor = np.exp(scan.dvdlnr_uncertainty / scan.dvdlnr)  # the logarithm is what was fitted
        axes.plot(scan.radius, scan.dvdlnr, color=colour, label=_label(scan))
        axes.fill_between(scan.radius, scan.dvdlnr / factor, scan.dvdlnr * factor, color=colour, alpha=0.1, linewidth=0)
    if shown.sizes["obs"]:
        axes.set_ylim(0, 1.3 * float(shown.dvdlnr.max()))
        figure.legend(loc="outside right upper")
    else:
        say_empty(axes)
    return figure


def _spectra(shown: xr.Dataset) -> Figure:
    figure, panels = new_figure(2, 2, sharex=True)
    for axes, (name, label) in zip(
        panels.flat, {"ssa": "SSA", "asymmetry": "asymmetry", "n": "n", "k": "k"}.items(), strict=True
    ):
        axes.set_ylabel(label)
        for i, (scan, colour) in enumerate(_scans(shown)):
            staggered_nm = scan.wavelength + 2 * (i - shown.sizes["obs"] / 2)
            legend = _label(scan) if name == "ssa" else None
            axes.errorbar(
                staggered_nm, scan[name], scan[f"{name}_uncertainty"], color=colour, elinewidth=0.5, label=legend
            )
    for axes in panels[1]:
        axes.set_xlabel("wavelength, nm")
    if shown.sizes["obs"]:
        figure.legend(loc="outside right upper")
    else:
        say_empty(panels[0, 0])
    return figure


def _aod(good: xr.Dataset) -> Figure:
    figure, axes = new_figure(size=(5, 4.6))
    axes.set(xlabel="direct-sun AOD", ylabel="fitted AOD")
    if not good.sizes["obs"]:
        say_empty(axes)
        return figure
    for i, colour in enumerate(wavelength_colours(good.sizes["wavelength"])):
        axes.plot(good.measured_aod[:, i], good.aod[:, i], "o", color=colour, label=f"{float(good.wavelength[i]):g} nm")
    axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    axes.legend()
    return figure


def _scans(shown: xr.Dataset) -> list[tuple[xr.Dataset, np.ndarray]]:
    colours = colormaps["viridis"](np.linspace(0, 0.9, shown.sizes["obs"]))
    return [(shown.isel(obs=i), colour) for i, colour in enumerate(colours)]


def _label(scan: xr.Dataset) -> str:
    return str(scan.time.values)[:16].replace("T", " ")
