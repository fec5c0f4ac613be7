"""What all results have in common: names and units of variables, flags, and a record of how they were made."""

import json
import os
from collections.abc import Iterable
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxret import __version__
from jaxret.io.results import FORMAT_VERSION
from jaxret.io.sources import as_sources
from jaxret.settings.base import BaseSettings

# name: long name, units, CF standard name if there is one
_VARIABLES: dict[str, tuple[str, str | None, str | None]] = {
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
    "residual": ("relative RMS of the fit", "1", None),
}


def described(dims: str | tuple[str, ...], values: ArrayLike, long_name: str, units: str | None = "1") -> xr.Variable:
    """A variable that `finish` does not know by name. Units are as UDUNITS spells them; text has None."""
    return xr.Variable(dims, values, {"long_name": long_name} | ({"units": units} if units else {}))


def flag_variable(
    dims: str | tuple[str, ...], values: ArrayLike, flags: type[IntEnum], long_name: str = "0 for a good result"
) -> xr.Variable:
    """A CF flag variable whose meanings are the names of `flags`."""
    attrs = {
        "long_name": long_name,
        "flag_values": np.array(list(flags), np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }
    return xr.Variable(dims, np.asarray(values, np.int8), attrs)


def flag_counts(flag: xr.DataArray) -> dict[str, int]:
    """How often each flag occurs, by meaning; those that never do are left out."""
    pairs = zip(flag.attrs["flag_meanings"].split(), np.atleast_1d(flag.attrs["flag_values"]), strict=True)
    return {meaning: count for meaning, value in pairs if (count := int((flag.values == value).sum()))}


def flag_summary(flag: xr.DataArray) -> str:
    """One line for a summary, such as `90 of 100 good; flagged: 7 cloud, 3 low_aod`."""
    counts = flag_counts(flag.copy(data=np.where(flag.values == 0, -1, flag.values)))
    flagged = ", ".join(f"{counts[name]:,} {name}" for name in sorted(counts, key=counts.__getitem__, reverse=True))
    return f"{int((flag.values == 0).sum()):,} of {flag.size:,} good" + (f"; flagged: {flagged}" if flagged else "")


def input_names(*inputs: Any) -> list[str]:
    """File names, without their folders, of paths, Datasets, or sequences of them."""
    names = []
    for item in inputs:
        if isinstance(item, str | os.PathLike):
            folder = os.path.isdir(item)
            names.extend(input_names(*as_sources(item)) if folder else [Path(item).name])
        elif isinstance(item, xr.Dataset):
            source = item.encoding.get("source") or item.attrs.get("source")
            names.append(Path(source).name if source else "Dataset")
        elif isinstance(item, Iterable):
            names.extend(input_names(*item))
        elif item is not None:
            names.append(type(item).__name__)
    return names


def finish(result: xr.Dataset, command: str, settings: BaseSettings, *inputs: Any, **attrs: Any) -> xr.Dataset:
    """Describe the common variables and each `x_uncertainty`, and record what made the result.

    `inputs` are the retrieval's arguments as given (`inputs, aeronet`); `attrs` become global attributes, None aside.
    """
    result = result.copy()
    for name, variable in result.variables.items():
        known = zip(("long_name", "units", "standard_name"), _VARIABLES.get(str(name), ()), strict=False)
        variable.attrs = {key: value for key, value in known if value} | variable.attrs
    for name, variable in result.variables.items():
        if (error := f"{name}_uncertainty") in result.variables:
            inherited = {"long_name": f"uncertainty (1 sigma) of {variable.attrs.get('long_name', name)}"}
            inherited |= {key: variable.attrs[key] for key in ["units"] if key in variable.attrs}
            result.variables[error].attrs = inherited | result.variables[error].attrs
            variable.attrs.setdefault("ancillary_variables", error)
    result.attrs = {"title": f"Result of jaxret {command}"} | result.attrs
    result.attrs |= {name: value for name, value in attrs.items() if value is not None}
    result.attrs |= {
        "Conventions": "CF-1.11",
        "source": f"jaxret {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} jaxret {command}",
        "command": command,
        "jaxret_version": __version__,
        "format_version": FORMAT_VERSION,
        "inputs": json.dumps(input_names(*inputs), ensure_ascii=False),
        "settings": json.dumps(settings.as_dict(), ensure_ascii=False),
    }
    return result
