"""The Dataset that `jaxret composition` gives, and its summary."""

import numpy as np
import xarray as xr

from jaxret.io.pixels import PER_BAND, PER_VIEW
from jaxret.particles import AERONET_RADII_UM
from jaxret.report.flags import flag_summary, flag_variable
from jaxret.settings.composition import COMPONENTS

from .flags import Flag

_BY_MODE, _BY_COMPONENT = ("obs", "mode"), ("obs", "component")
_DIMENSIONS = {
    **dict.fromkeys(("n", "k"), (*PER_BAND, "mode")),
    **dict.fromkeys(("mode_volume", "effective_radius_um", "relative_humidity"), _BY_MODE),
    **dict.fromkeys(("volume_fraction", "volume_concentration"), _BY_COMPONENT),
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
    "fine_aod": ("optical depth of the fine mode", "1"),
    "measured_aod": ("measured aerosol optical depth", "1"),
    "measured_aaod": ("measured aerosol absorption optical depth", "1"),
    "CAI_soot": ("black carbon in the coarse mode, by volume; part of CAI", "1"),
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
) -> xr.Dataset:
    """`fitted` has a row for each pixel whose own flag is 0; `flag` is the verdict on those."""
    attempted = pixels.flag.values == 0

    def spread(values: np.ndarray) -> np.ndarray:
        whole = np.full((attempted.size, *values.shape[1:]), np.nan)
        whole[attempted] = values
        return whole

    variables = {name: spread(values) for name, values in fitted.items()}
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
    given = ["sza_deg", "vza_deg", "raa_deg", "pressure_hpa", "elevation_m", "land_fraction", "albedo", *quantities]
    result = result.assign({name: pixels[name].variable for name in given if name in pixels})
    result = result.assign({f"measured_{name}": pixels[name].variable for name in ("aod", "aaod") if name in pixels})
    flags = pixels.flag.values.copy()
    flags[attempted] = flag
    result = result.assign(looks_up=pixels.looks_up.astype(np.int8), flag=flag_variable("obs", flags, Flag))
    labels = {
        "component": list(COMPONENTS),
        "mode": ["fine", "coarse"],
        "radius": AERONET_RADII_UM,
        "unknown": unknowns,
    }
    result = result.assign_coords({name: values for name, values in labels.items() if name in result.dims})
    for name, (long_name, units) in _DESCRIPTIONS.items():
        if name in result.variables:
            result.variables[name].attrs = {"long_name": long_name} | ({"units": units} if units else {})
    return result


def summary(result: xr.Dataset) -> str:
    """A few lines on a result."""
    lines = [f"Pixels: {flag_summary(result.flag)}"]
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
        lines.append(
            "Median volume in um3/um2, and the degrees of freedom of its fraction (0: the prior, 1: the data):"
        )
        freedom = good.degrees_of_freedom.median("obs").to_series()
        for name in COMPONENTS:
            note = f"  {freedom[name]:.2f}" if name in freedom else ""
            lines.append(f"  {name:5}{median(good.sel(component=name), 'volume_concentration', 4)}{note}")
    if "CAI_soot_ratio" in good.unknown.values:
        lines.append(
            f"CAI includes soot, {median(good, 'CAI_soot', 3)} of the coarse mode. It trades against BC, and leans on"
            " its prior: compare with --constraints CAI_soot_ratio.prior=0.05,CAI_soot_ratio.fixed=true"
        )
    return "\n".join(lines)
