"""Released names that a result keeps beside the ones that all results share."""

import numpy as np
import xarray as xr

from jaxret.component_names import COARSE_SOOT
from jaxret.origins import ASSUMED, origin_name

from .variables import described

_FINE_AND_COARSE = {"aod_fine": "fine_aod", "aod_coarse": "coarse_aod"}
_SITE_ATTRIBUTES = {"latitude_deg": "latitude", "longitude_deg": "longitude", "elevation_m": "elevation_m"}


def with_released_names(result: xr.Dataset, command: str) -> xr.Dataset:
    if command == "sky":
        for old, new in _FINE_AND_COARSE.items():
            result = result.assign({old + end: result[new + end] for end in ("", "_uncertainty") if new in result})
    elif command == "zenith":
        result = _with_unsigned_budget(result)
    elif command == "composition":
        result = _with_coarse_soot(result).assign_attrs(particle_shape=result.attrs["shape"])
    elif command == "mfrsr" and "wavelength" in result.dims and "latitude" in result.variables:
        result = _with_site_attributes(result)
    return result


def _with_unsigned_budget(result: xr.Dataset) -> xr.Dataset:
    signed = result.aod_signed_error
    unsigned = described((*map(str, signed.dims[:-1]), "source"), abs(signed.values), "error of the AOD by source")
    labels = described("source", result.error_source.values, "source of error", None)
    return result.assign(aod_error=unsigned).assign_coords(source=labels)


def _with_coarse_soot(result: xr.Dataset) -> xr.Dataset:
    """`CAI_soot` is the fraction of `CBC`. From the ground it is there even if none was fitted, and is then 0."""
    fitted = "component" in result.dims and COARSE_SOOT in result.component.values
    if not (fitted or ("component" in result.dims and result.looks_up.any())):
        return result
    soot = result[["volume_fraction", "volume_fraction_uncertainty"]].isel(component=-1)
    values, errors = (x.values * fitted for x in soot.data_vars.values())
    fraction = described("obs", values, "black carbon in the coarse mode, by volume")
    return result.assign(CAI_soot=fraction, CAI_soot_uncertainty=("obs", errors))


def _with_site_attributes(result: xr.Dataset) -> xr.Dataset:
    used = (result.sza_deg < 70) & result.aod.notnull().any("wavelength")
    names = ("pressure_hpa", "ozone_du", "no2_du")
    assumed = [name for name in names if np.isin(result[origin_name(name)].values[used.values], ASSUMED).any()]
    site = {old: float(result[new].values.flat[0]) for old, new in _SITE_ATTRIBUTES.items()}
    return result.assign_attrs(site | {"assumed": " ".join(assumed)})
