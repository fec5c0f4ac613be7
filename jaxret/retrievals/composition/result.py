"""The Dataset that `jaxret composition` gives, and its summary."""

import numpy as np
import xarray as xr

from jaxret.component_names import COARSE_SOOT, COMPONENTS
from jaxret.io.pixels import PER_BAND, PER_VIEW
from jaxret.origins import Origin
from jaxret.particles import AERONET_RADII_UM
from jaxret.prepare.shapes import named_shape_origin
from jaxret.prepare.surroundings import AIR, ORIGINS
from jaxret.report.budget import budget_variable
from jaxret.report.flags import assumptions_summary, flag_summary, flag_variable
from jaxret.report.overpasses import COMPARED, overpass_summary
from jaxret.report.variables import described, spread
from jaxret.retrievals.components.errors import INDEX_ERROR_NAME, ComponentFlag, component_flag
from jaxret.retrievals.components.fractions import SOOT_RATIO
from jaxret.settings.composition import Settings

from .errors import ERROR_SOURCES
from .flags import Flag

_BY_MODE, _BY_COMPONENT = ("obs", "mode"), ("obs", "component")
_DIMENSIONS = {
    **dict.fromkeys(("n", "k"), (*PER_BAND, "mode")),
    **dict.fromkeys(("mode_volume", "effective_radius_um", "relative_humidity"), _BY_MODE),
    **dict.fromkeys(("volume_fraction", "volume_concentration", "volume_concentration_index_error"), _BY_COMPONENT),
    "dvdlnr": ("obs", "radius"),
    "degrees_of_freedom": ("obs", "unknown"),
}
_MEASURED = {
    "reflectance": "reflectance, pi L / (cos(SZA) F0)",
    "reflectance_q": "Stokes Q in the meridian plane, as a reflectance",
    "reflectance_u": "Stokes U in the meridian plane, as a reflectance",
    "polarised_reflectance": "polarised reflectance",
    "dolp": "degree of linear polarisation",
}
_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "ix": ("column of the pixel in its file", "1"),
    "iy": ("row of the pixel in its file", "1"),
    "mode": ("size mode", None),
    "unknown": ("unknown of the fit", None),
    "land_fraction": ("share of land in the pixel", "1"),
    "looks_up": ("1 for a view from the ground, 0 for one from above", "1"),
    "measured_aod": ("measured aerosol optical depth", "1"),
    "measured_aaod": ("measured aerosol absorption optical depth", "1"),
    "volume_concentration_index_error": (INDEX_ERROR_NAME, "um3 um-2"),
    "mode_volume": ("column volume concentration of the mode", "um3 um-2"),
    "relative_humidity": ("relative humidity that the host's water implies", "1"),
    "surface_isotropic": ("isotropic weight of the Ross-Li model", "1"),
    "surface_volumetric": ("weight of the Ross-Thick kernel", "1"),
    "surface_geometric": ("weight of the Li-Sparse-Reciprocal kernel", "1"),
    "surface_polarised": ("scale of Maignan's polarised reflection", "1"),
    "wind_m_s": ("wind speed of the Cox-Munk slopes", "m s-1"),
    "whitecap_fraction": ("share of the sea under whitecaps", "1"),
    "water_leaving": ("water-leaving reflectance", "1"),
    "degrees_of_freedom": ("how many numbers of the unknown the measurements determine", "1"),
    "calibration_offset": ("fitted excess of the measured radiances, in units of their calibration error", "1"),
    "chi_square": ("mean square of the misfits over their errors", "1"),
    "error_inflation": ("factor by which the radiances' errors were raised, as the pixel fits worse than others", "1"),
    "iterations": ("steps of the optimiser, with those of any second fit", "1"),
    **{name: (f"measured {text}", "1") for name, text in _MEASURED.items()},
    **{f"fitted_{name}": (f"fitted {text}", "1") for name, text in _MEASURED.items()},
}


def build_result(
    pixels: xr.Dataset,
    fitted: dict[str, np.ndarray],
    flag: np.ndarray,
    quantities: tuple[str, ...],
    unknowns: list[str],
    settings: Settings,
) -> xr.Dataset:
    """`fitted` has a row for each pixel whose own flag is 0; `flag` is the verdict on those."""
    attempted = pixels.flag.values == 0
    variables = {name: spread(values, attempted) for name, values in fitted.items()}
    budgets = {name: variables.pop(f"{name}_error") for name in ("aod", "ssa")}
    shape = (*pixels.vza_deg.shape, len(quantities))
    radiances = variables.pop("fitted")[:, : np.prod(shape[1:])].reshape(shape)
    variables |= {f"fitted_{name}": radiances[..., place] for place, name in enumerate(quantities)}
    result = xr.Dataset(
        {
            name: (_DIMENSIONS.get(name.removesuffix("_uncertainty"), PER_VIEW[: values.ndim]), values)
            for name, values in variables.items()
        },
        pixels.coords,
    )
    for name in list(map(str, result.data_vars)):  # a surface that a pixel does not have is not retrieved there
        if name.startswith(("surface_", "wind_", "whitecap_", "water_leaving")):
            result[name] = result[name].where(pixels.land_fraction != (0 if name.startswith("surface_") else 1))
    result = result.assign(
        {f"{name}_error": budget_variable(PER_BAND, budgets[name], name.upper()) for name in budgets}
    )
    given = ["sza_deg", "vza_deg", "raa_deg", *AIR, "elevation_m", "land_fraction", "albedo", *ORIGINS, *quantities]
    given += ["land_origin", *COMPARED]
    result = result.assign({name: pixels[name].variable for name in given if name in pixels})
    result = result.assign({f"measured_{name}": pixels[name].variable for name in ("aod", "aaod") if name in pixels})
    flags = pixels.flag.values.copy()
    flags[attempted] = flag
    result = result.assign(looks_up=pixels.looks_up.astype(np.int8), flag=flag_variable("obs", flags, Flag))
    result["shape_origin"] = "obs", np.full(flags.size, named_shape_origin(settings, "sphere_fraction" in unknowns))
    if "albedo" not in pixels and (pixels.measured & ~pixels.looks_up).isel(obs=attempted | ~attempted.any()).any():
        result["albedo_origin"] = "obs", np.full(flags.size, Origin.RETRIEVED, np.int8)
    if settings.mixing != "none":
        result["component_flag"] = component_flag(result, settings.components_min_aod)
    labels = {
        "component": [*COMPONENTS, COARSE_SOOT][: result.sizes.get("component")],
        "error_source": list(ERROR_SOURCES),
        "mode": ["fine", "coarse"],
        "radius": AERONET_RADII_UM,
        "unknown": unknowns,
    }
    result = result.assign_coords({name: values for name, values in labels.items() if name in result.dims})
    for name, (long_name, units) in _DESCRIPTIONS.items():
        if name in result.variables:
            result.variables[name].attrs = described((), 0, long_name, units).attrs
    return result


def summary(result: xr.Dataset) -> str:
    """A few lines on a result.

    Args:
        result: from `jaxret.composition`.

    Returns:
        The flags, the median AOD, SSA and volumes, and what was assumed.
    """
    lines = [f"Pixels: {flag_summary(result.flag)}"]
    if "measurements" in result.attrs:
        lines.append(f"Measurements: {result.attrs['measurements']}")
    if result.residual.notnull().any():
        lines.append(f"Median residual {float(result.residual.median()):.2%}")
    if not (good := result.isel(obs=result.flag.values == 0)).sizes["obs"]:
        return "\n".join(lines)
    band = good.sel(wavelength=550, method="nearest")

    def median(data: xr.Dataset, name: str, digits: int) -> str:
        return f"{float(data[name].median()):.{digits}f} +- {float(data[name + '_uncertainty'].median()):.{digits}f}"

    lines.append(
        f"Medians at {float(band.wavelength):g} nm: AOD {median(band, 'aod', 3)}, SSA {median(band, 'ssa', 3)}"
    )
    if "component" in good.dims:
        lines.append("Median volume in um3/um2, error from the index tables, degrees of freedom (0: prior, 1: data):")
        freedom = good.degrees_of_freedom.median("obs").to_series().rename({SOOT_RATIO: COARSE_SOOT})
        for name in good.component.values:
            one = good.sel(component=name)
            note = f"{float(one.get('volume_concentration_index_error', one.residual * np.nan).median()):8.4f}"
            note += f"  {freedom[name]:.2f}" if name in freedom else ""
            lines.append(f"  {name:5}{median(one, 'volume_concentration', 4)}{note}")
        if good.looks_up.any() and COARSE_SOOT not in good.component.values:
            lines.append("Only iron oxide absorbs in the coarse mode; for smoke, compare with --coarse-soot")
        if low := int(np.sum(good.get("component_flag", 0) == ComponentFlag.LOW_AOD)):
            lines.append(f"In {low:,} of the good pixels the AOD is too low to trust the components (component_flag)")
    return "\n".join(lines + overpass_summary(result) + assumptions_summary(result))
