"""The two Datasets that AERONET files become, and how several of one site are joined."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxret.errors import InputError
from jaxret.io.aeronet_file import Site

RADII_UM = np.geomspace(0.05, 15, 22)

_TIME, _SPECTRAL = ("time",), ("time", "wavelength")
_AOD_VARIABLES = {
    **dict.fromkeys(("aod", "exact_wavelength_nm", "triplet_variability"), _SPECTRAL),
    **dict.fromkeys(("ozone_du", "no2_du", "water_cm", "pressure_hpa", "sza_deg", "daily"), _TIME),
}
_INVERSION_VARIABLES = {
    "dvdlnr": ("time", "radius"),
    "f11": ("time", "wavelength", "angle"),
    **dict.fromkeys(("n", "k", "ssa", "aod", "aod_fine", "aod_coarse", "measured_aod", "aaod"), _SPECTRAL),
    **dict.fromkeys(("asymmetry", "albedo", "lidar_ratio", "depolarisation", "exact_wavelength_nm"), _SPECTRAL),
    **dict.fromkeys(("sphere_fraction", "sza_deg", "sky_residual", "sun_residual", "inflection_radius_um"), _TIME),
    **dict.fromkeys(("water_cm", "toa_down", "toa_up", "boa_down", "boa_up", "forcing_toa", "forcing_boa_down"), _TIME),
    **dict.fromkeys(("daily", "mixed_scans"), _TIME),
}
_VARIABLES = {"aod": _AOD_VARIABLES, "inversions": _INVERSION_VARIABLES}
_SWITCHES = ("daily", "mixed_scans")
_SITE_FIELDS = ("latitude_deg", "longitude_deg", "elevation_m")


def aod_record(site: Site, time: ArrayLike, wavelength_nm: ArrayLike, **variables: ArrayLike) -> xr.Dataset:
    """Make a direct-sun record from your own arrays, as `read_aeronet` gives and takes it.

    Args:
        site: where it was measured.
        time: UTC, as datetime64.
        wavelength_nm: the channels.
        **variables: `aod` over (time, wavelength); `ozone_du`, `no2_du`, `water_cm` and `pressure_hpa` over time.
            Values are broadcast.

    Returns:
        A Dataset for any command's `aeronet=`, with NaN for each variable that is not given.
    """
    return _record("aod", site, {"time": time, "wavelength": wavelength_nm}, variables)


def inversion_record(
    site: Site, time: ArrayLike, wavelength_nm: ArrayLike, *, angle_deg: ArrayLike = (), **variables: ArrayLike
) -> xr.Dataset:
    """Make a record of inversions from your own arrays, as `read_aeronet` gives and takes it.

    Args:
        site: where the scans were made.
        time: UTC, as datetime64.
        wavelength_nm: the channels.
        angle_deg: the scattering angles of `f11`, if that is given.
        **variables: `dvdlnr` in um^3/um^2 over (time, AERONET's 22 radii); `n`, `k`, `ssa`, `albedo` and the like
            over (time, wavelength). Values are broadcast.

    Returns:
        A Dataset for any command's `aeronet=`, with NaN for each variable that is not given.
    """
    coords = {"time": time, "wavelength": wavelength_nm, "radius": RADII_UM}
    return _record("inversions", site, coords | ({"angle": angle_deg} if "f11" in variables else {}), variables)


def site_of(record: xr.Dataset) -> Site:
    """The site that a record carries in its attributes."""
    if missing := [field for field in _SITE_FIELDS if field not in record.attrs]:
        raise InputError(
            f"an AERONET Dataset needs the attributes {', '.join(missing)}; "
            "make it with jaxret.io.aod_record or jaxret.io.inversion_record"
        )
    return Site(str(record.attrs.get("site", "site")), *(float(record.attrs[field]) for field in _SITE_FIELDS))


def completed(dataset: xr.Dataset) -> xr.Dataset:
    """A user's Dataset as a full record, with NaN for the variables that it lacks."""
    site = site_of(dataset)
    product = "inversions" if {"dvdlnr", "n", "k", "ssa"} & set(dataset.data_vars) else "aod"
    if "time" in dataset.coords and not dataset.time.ndim:
        dataset = dataset.expand_dims("time")
    if not {"time", "wavelength"} <= set(dataset.indexes) or dataset.time.dtype.kind != "M":
        raise InputError("an AERONET Dataset needs the dimensions time (datetime64, UTC) and wavelength (nm)")
    radii_um = dataset["radius"].values if "radius" in dataset.dims else RADII_UM
    if radii_um.shape != RADII_UM.shape or not np.allclose(radii_um, RADII_UM, rtol=1e-3):
        raise InputError("an AERONET Dataset must have AERONET's 22 radii, 0.05 to 15 um")
    variables = {}
    for name, dims in _VARIABLES[product].items():
        if name in dataset:
            if not set(dataset[name].dims) <= set(dims):
                raise InputError(f"{name} in an AERONET Dataset must be over {dims}, not {dataset[name].dims}")
            variables[name] = dataset.variables[name].set_dims(dims).values
    coords = {name: dataset[name].values for name in ("time", "wavelength", "angle") if name in dataset.indexes}
    coords |= {"radius": RADII_UM} if product == "inversions" else {}
    return _record(product, site, coords, variables).assign_attrs(dataset.attrs, product=product)


def joined(records: Sequence[xr.Dataset]) -> xr.Dataset:
    """Records of one product and site on one rising time axis. Where two give a value, the earlier record's holds."""
    product = records[0].attrs["product"]
    coords = {
        name: np.unique(np.concatenate([record[name].values for record in records if name in record.coords]))
        for name in ("time", "wavelength", "radius", "angle")
        if any(name in record.coords for record in records)
    }
    coords["time"] = coords["time"][~np.isnat(coords["time"])]
    variables: dict[str, np.ndarray] = {}
    for record in reversed(records):
        record = record.isel(time=np.flatnonzero(~np.isnat(record.time.values))[::-1])
        places = {name: np.searchsorted(coords[name], record[name].values) for name in coords if name in record.coords}
        for name, dims in _VARIABLES[product].items():
            if name not in record:
                continue
            if name not in variables:
                variables[name] = np.full([len(coords[dim]) for dim in dims], np.nan)
            values = record[name].values
            given = np.nonzero(values if name in _SWITCHES else np.isfinite(values))
            variables[name][tuple(places[dim][index] for dim, index in zip(dims, given, strict=True))] = values[given]
    source = ", ".join(dict.fromkeys(record.attrs.get("source", "Dataset") for record in records))
    return _record(product, site_of(records[0]), coords, variables).assign_attrs(source=source)


def _record(product: str, site: Site, coords: dict, variables: dict) -> xr.Dataset:
    layout = _VARIABLES[product]
    if unknown := sorted(set(variables) - set(layout)):
        raise InputError(f"an AERONET record has no variable {', '.join(unknown)}; it has {', '.join(layout)}")
    coords = {
        name: np.atleast_1d(np.asarray(values, "datetime64[ns]" if name == "time" else float))
        for name, values in coords.items()
    }
    data = {}
    for name, dims in layout.items():
        if not set(dims) <= set(coords):
            continue
        shape = tuple(len(coords[dim]) for dim in dims)
        try:
            values = np.broadcast_to(np.asarray(variables.get(name, np.nan), float), shape).copy()
        except ValueError as error:
            raise InputError(f"{name} must be numbers over {dims}, of shape {shape}") from error
        if name == "exact_wavelength_nm":
            values = np.where(np.isnan(values), coords["wavelength"], values)
        data[name] = (dims, values > 0 if name in _SWITCHES else values)
    attrs = {"product": product, "site": site.name, **{field: getattr(site, field) for field in _SITE_FIELDS}}
    return xr.Dataset(data, coords, attrs)
