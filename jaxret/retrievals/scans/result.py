"""A result of fitted sky scans: acceptance tests, names and units, and a summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxret.particles import AERONET_RADII_UM
from jaxret.prepare.shapes import named_shape_origin
from jaxret.prepare.sky.flags import Flag
from jaxret.prepare.sky.scans import SHORT_SCAN_DEG
from jaxret.prepare.surroundings import AIR, ORIGINS
from jaxret.report.budget import budget_variable
from jaxret.report.flags import flag_summary, flag_variable
from jaxret.report.variables import described, rms_by_row, spread
from jaxret.rt import Solver

from .products import BUDGETED
from .running import phase_angles_deg

_BY_CHANNEL, _BY_VIEW = ("obs", "wavelength"), ("obs", "wavelength", "view")
DIMS = {
    **dict.fromkeys(("n", "k", "aod", "fine_aod", "coarse_aod", "aaod", "ssa", "asymmetry"), _BY_CHANNEL),
    **{f"{name}_error": (*_BY_CHANNEL, "error_source") for name in BUDGETED},
    "fitted_radiance": _BY_VIEW,
    "dvdlnr": ("obs", "radius"),
    "dvdlnr_averaging_kernel": ("obs", "radius", "true_radius"),
    "f11": ("obs", "wavelength", "angle"),
}
_NAMES = {
    "volume": ("column volume of the particles", "um3 um-2"),
    "inflection_radius_um": ("radius that parts the fine and the coarse mode", "um"),
    "dvdlnr_averaging_kernel": ("derivative of the retrieved ln(dV/dln r) in the true one", "1"),
    "iterations": ("evaluations of the forward model", "1"),
    "exact_wavelength_nm": ("centre of the instrument's channel", "nm"),
    "measured_aod": ("direct-sun aerosol optical depth", "1"),
    "widest_angle_deg": ("largest scattering angle that all fitted channels reach", "degree"),
    "aod_residual": ("RMS of fitted minus direct-sun AOD", "1"),
    "scattering_angle_deg": ("scattering angle of a view", "degree"),
    "normalised_radiance": ("measured sky radiance times cos(SZA) over the direct-normal irradiance", "sr-1"),
    "fitted_normalised_radiance": ("fitted sky radiance times cos(SZA) over the direct-normal irradiance", "sr-1"),
    **{
        name: description
        for mode in ("fine", "coarse")
        for name, description in {
            f"{mode}_volume": (f"column volume of the {mode} mode", "um3 um-2"),
            f"{mode}_radius_um": (f"volume median radius of the {mode} mode", "um"),
            f"{mode}_sigma": (f"standard deviation of ln r in the {mode} mode", "1"),
        }.items()
    },
}
_INPUTS = ("exact_wavelength_nm", "sza_deg", "albedo", *AIR, "elevation_m", *ORIGINS)


def scan_result(
    scans: xr.Dataset,
    products: dict[str, np.ndarray],
    solver: Solver,
    settings: Any,
    dims_of: Mapping[str, tuple[str, ...]] = DIMS,
) -> xr.Dataset:
    """Put the products of the scans that were inverted back among all the scans, and judge each fit."""
    inverted, angle_deg = scans.flag.values == 0, phase_angles_deg(solver, settings)
    retrieved = xr.Dataset(coords={"radius": np.asarray(AERONET_RADII_UM), "angle": angle_deg})
    for name, values in products.items():
        dims = dims_of.get(name.removesuffix("_uncertainty"), ("obs",))
        retrieved[name] = dims, spread(values, inverted)

    residual = rms_by_row((retrieved.fitted_radiance / scans.radiance - 1).values)
    measured_aod = scans.aod.where(scans.used).values
    aod_residual = rms_by_row(retrieved.aod.values - measured_aod)
    flag = np.select(
        [
            ~inverted,
            residual > settings.max_residual,
            aod_residual > np.maximum(0.05 * rms_by_row(measured_aod), 0.02),
            (retrieved.converged.values != 1) | ~np.isfinite(retrieved.ssa_uncertainty.values).all(axis=1),
        ],
        [scans.flag.values, Flag.POOR_RADIANCE_FIT, Flag.POOR_AOD_FIT, Flag.NOT_CONVERGED],
        Flag.GOOD,
    )

    result = retrieved.drop_vars(["converged", "fitted_radiance", "iterations"]).where(
        xr.DataArray(flag == 0, dims="obs")
    )
    for key, variable in result.data_vars.items():
        if "wavelength" in variable.dims:
            result[key] = variable.where(scans.used.variable)  # else it would be the smoothness constraint's guess
    normalisation = np.cos(np.radians(scans.sza_deg)) / scans.transmittance
    result = result.assign({name: scans[name] for name in _INPUTS}).assign(
        measured_aod=scans.aod,
        scattering_angle_deg=scans.angle_deg,
        normalised_radiance=scans.radiance * normalisation,
        fitted_normalised_radiance=retrieved.fitted_radiance * normalisation,
        residual=("obs", residual),
        aod_residual=("obs", aod_residual),
        scale_height_km=("obs", np.full(flag.size, settings.scale_height_km)),
        shape_origin=("obs", np.full(flag.size, named_shape_origin(settings, "sphere_fraction_dof" in products))),
        widest_angle_deg=scans.widest_angle_deg,
        iterations=retrieved.iterations,
        flag=flag_variable("obs", flag, Flag),
    )
    for name in [name for name in map(str, result.data_vars) if name.endswith("_dof")]:
        result[name].attrs = {
            "long_name": f"degrees of freedom for signal in {name.removesuffix('_dof')}",
            "units": "1",
        }
    for name in _NAMES.keys() & result.data_vars.keys():
        result[name] = described(tuple(map(str, result[name].dims)), result[name].values, *_NAMES[name])
    for name in BUDGETED:
        result[f"{name}_error"] = budget_variable(_BY_CHANNEL, result[f"{name}_error"].values, name)
    true_radius = described("true_radius", result.radius.values, "radius in the true size distribution", "um")
    return result.assign_coords(latitude=scans.latitude, longitude=scans.longitude, true_radius=true_radius).drop_attrs(
        deep=False
    )


def scan_lines(result: xr.Dataset) -> list[str]:
    """The flags, the medians of each channel, and how many scans were short."""
    lines = [f"Scans: {flag_summary(result.flag)}"]
    good = result.isel(obs=result.flag.values == 0)
    if good.sizes["obs"]:
        names = {"aod": "AOD", "ssa": "SSA", "n": "n", "k": "k", "asymmetry": "asymmetry"}
        medians = good[list(names)].dropna("wavelength", how="all").median("obs")
        lines.append(f"{'median at nm':<13}" + "".join(f"{nm:8g}" for nm in medians.wavelength.values))
        lines += [
            f"{label:<13}" + "".join(f"{x:8.{4 if name == 'k' else 3}f}" for x in medians[name].values)
            for name, label in names.items()
        ]
        lines.append(
            f"Median effective radius {float(good.effective_radius_um.median()):.2f} um, "
            f"radiance residual {float(good.residual.median()):.1%}"
        )
    if "widest_angle_deg" in good and (short := int((good.widest_angle_deg < SHORT_SCAN_DEG).sum())):
        lines.append(f"{short} good scans end short of {SHORT_SCAN_DEG} degrees, where n, shape and SSA lean on priors")
    return lines
