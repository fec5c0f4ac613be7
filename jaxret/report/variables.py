"""The names, units and descriptions of a result's variables."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

# name: long name, units, CF standard name if there is one
VARIABLES: dict[str, tuple[str, str | None, str | None]] = {
    "time": ("time, UTC", None, "time"),
    "wavelength": ("wavelength", "nm", "radiation_wavelength"),
    "radius": ("volume-equivalent particle radius", "um", None),
    "angle": ("scattering angle", "degree", "scattering_angle"),
    "component": ("aerosol component", None, None),
    "input": ("input of the retrieval", None, None),
    "site": ("site name", None, None),
    "latitude": ("latitude", "degrees_north", "latitude"),
    "longitude": ("longitude", "degrees_east", "longitude"),
    "elevation_m": ("elevation of the ground", "m", "surface_altitude"),
    "sza_deg": ("solar zenith angle", "degree", "solar_zenith_angle"),
    "vza_deg": ("view zenith angle", "degree", "sensor_zenith_angle"),
    "raa_deg": ("relative azimuth, 0 on the forward-scattering side", "degree", None),
    "pressure_hpa": ("surface pressure", "hPa", "surface_air_pressure"),
    "albedo": ("surface albedo", "1", "surface_albedo"),
    "ozone_du": ("ozone column", "DU", None),
    "no2_du": ("NO2 column", "DU", None),
    "layer_height_km": ("centre of the aerosol layer above the ground", "km", None),
    "layer_width_km": ("standard deviation of the aerosol layer", "km", None),
    "aod": ("aerosol optical depth", "1", "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"),
    "aaod": (
        "aerosol absorption optical depth",
        "1",
        "atmosphere_absorption_optical_thickness_due_to_ambient_aerosol_particles",
    ),
    "ssa": ("single scattering albedo", "1", "single_scattering_albedo_in_air_due_to_ambient_aerosol_particles"),
    "ssa_sensitivity": ("derivative of the retrieved SSA, per unit of each input", "1", None),
    "asymmetry": ("asymmetry parameter", "1", "asymmetry_factor_of_ambient_aerosol_particles"),
    "angstrom_exponent": ("Angstrom exponent", "1", "angstrom_exponent_of_ambient_aerosol_in_air"),
    "absorption_angstrom_exponent": ("absorption Angstrom exponent", "1", None),
    "n": ("real part of the refractive index", "1", None),
    "real_index": ("real part of the refractive index", "1", None),
    "k": ("imaginary part of the refractive index", "1", None),
    "dvdlnr": ("volume size distribution dV/dln r", "um3 um-2", None),
    "effective_radius_um": ("effective radius", "um", None),
    "sphere_fraction": ("share of spheres by volume", "1", None),
    "f11": ("phase function, with a mean of 1 over the sphere", "1", None),
    "f12": ("phase matrix element F12", "1", None),
    "f22": ("phase matrix element F22", "1", None),
    "volume_fraction": ("volume fraction within the component's size mode", "1", None),
    "volume_concentration": ("column volume concentration", "um3 um-2", None),
    "reflectance": ("reflectance, pi L / (cos(SZA) F0)", "1", None),
    "dd_ratio": ("diffuse horizontal over direct-normal irradiance", "1", None),
    "fine_aod": ("aerosol optical depth of the fine mode", "1", None),
    "coarse_aod": ("aerosol optical depth of the coarse mode", "1", None),
    "unbounded_ssa": ("SSA, continued straight where the signal lies past k = 0; for means", "1", None),
    "water_cm": ("precipitable water", "cm", None),
    "scale_height_km": ("scale height of the aerosol", "km", None),
    "error_source": ("source of error", None, None),
    "residual": ("relative RMS of the fit", "1", None),
}


def described(dims: str | tuple[str, ...], values: ArrayLike, long_name: str, units: str | None = "1") -> xr.Variable:
    """A variable that `finish` does not know by name. Units are as UDUNITS spells them; text has None."""
    return xr.Variable(dims, values, {"long_name": long_name} | ({"units": units} if units else {}))


def spread(values: np.ndarray, chosen: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """The values of the chosen rows, put back in their places among all rows."""
    dtype = float if np.isnan(fill) and values.dtype.kind != "f" else values.dtype
    everywhere = np.full(chosen.shape + values.shape[1:], fill, dtype)
    everywhere[chosen] = values
    return everywhere


def rms_by_row(values: np.ndarray) -> np.ndarray:
    """The root mean square of each observation's finite values; NaN if it has none."""
    values = values.reshape(len(values), -1)
    count = np.isfinite(values).sum(axis=1)
    return np.sqrt(np.nansum(values**2, axis=1) / np.where(count, count, np.nan))
