"""The one Dataset that every kind of sky scan becomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxret.errors import InputError
from jaxret.io.sources import source_name

# A channel within 1 % of one of these takes its name, so that instruments with slightly different filters line up.
_STANDARD_NM = np.array([315, 340, 380, 400, 440, 500, 675, 870, 940, 1020, 1640, 2200])
POSITION = ("latitude", "longitude", "elevation_m")
_BY_CHANNEL = ("exact_wavelength_nm", "sza_deg", "aod", "sun_signal")
_BY_VIEW = ("vza_deg", "raa_deg", "radiance", "sky_to_sun")
_DIMS = {
    **dict.fromkeys(POSITION, ("obs",)),
    **dict.fromkeys(_BY_CHANNEL, ("obs", "wavelength")),
    **dict.fromkeys(_BY_VIEW, ("obs", "wavelength", "view")),
}
_MOST_VALUES = 200_000_000


@dataclass
class Sweep:
    """One channel of one scan. See `read_sky` for the meanings."""

    exact_wavelength_nm: float
    sza_deg: float
    vza_deg: ArrayLike
    raa_deg: ArrayLike
    radiance: ArrayLike = np.nan
    sky_to_sun: ArrayLike = np.nan
    aod: float = np.nan
    sun_signal: float = np.nan


@dataclass
class Scan:
    time: np.datetime64
    position: tuple[float, float, float]
    sweeps: list[Sweep] = field(default_factory=list)


def nominal_wavelength_nm(wavelength_nm: float) -> float:
    nearest = _STANDARD_NM[np.argmin(abs(_STANDARD_NM - wavelength_nm))]
    return float(nearest if abs(wavelength_nm / nearest - 1) < 0.01 else np.round(wavelength_nm))


def as_dataset(scans: Sequence[Scan], source: str) -> xr.Dataset:
    """Scans side by side, padded with NaN."""
    sweeps = [(obs, sweep) for obs, scan in enumerate(scans) for sweep in scan.sweeps]
    if not sweeps:
        raise InputError(f"{source} holds no sky scan that can be read")
    nominal = {nm: nominal_wavelength_nm(nm) for nm in {sweep.exact_wavelength_nm for _, sweep in sweeps}}
    channels = sorted(set(nominal.values()))
    shape = (len(scans), len(channels), max(1, *(np.size(sweep.raa_deg) for _, sweep in sweeps)))
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        raise InputError(f"{source}: {shape[0]} scans of {shape[1]} channels and {shape[2]} views are too many at once")
    data = {name: np.full(shape[: len(_DIMS[name])], np.nan) for name in (*_BY_CHANNEL, *_BY_VIEW)}
    for obs, sweep in sweeps:
        channel = channels.index(nominal[sweep.exact_wavelength_nm])
        for name in _BY_CHANNEL:
            data[name][obs, channel] = getattr(sweep, name)
        for name in _BY_VIEW:
            data[name][obs, channel, : np.size(sweep.raa_deg)] = getattr(sweep, name)
    data |= dict(zip(POSITION, np.array([scan.position for scan in scans], float).T, strict=True))
    time = np.array([scan.time for scan in scans], "datetime64[ns]")
    variables = {name: (_DIMS[name], values) for name, values in data.items()}
    return xr.Dataset(variables, {"time": ("obs", time), "wavelength": channels}, {"source": source})


def completed(dataset: xr.Dataset) -> xr.Dataset:
    """Scans with every variable, in the right order of dimensions, and NaN for a radiance that is not positive."""
    name = source_name(dataset)
    if "obs" not in dataset.dims:
        dataset = dataset.expand_dims("obs")
    if "time" not in dataset.variables or dataset.time.dtype.kind != "M" or "wavelength" not in dataset.indexes:
        raise InputError(f"{name}: sky scans need the coordinates time (datetime64, UTC) and wavelength (nm)")
    if "raa_deg" not in dataset.variables or not {"radiance", "sky_to_sun"} & set(dataset.variables):
        raise InputError(f"{name}: sky scans need raa_deg, and radiance or sky_to_sun")
    if not dataset.indexes["wavelength"].is_unique or not (dataset.wavelength > 200).all():
        raise InputError(f"{name}: the wavelengths must be distinct, and in nanometres")
    dataset = dataset.sortby("wavelength")
    data = {}
    for key, dims in _DIMS.items():
        variable = dataset.variables[key] if key in dataset.variables else xr.Variable((), np.nan)
        if not set(variable.dims) <= set(dims):
            raise InputError(f"{name}: {key} must be over {dims}, not {variable.dims}")
        values = variable.set_dims({dim: dataset.sizes[dim] for dim in dims}).values.astype(float)
        positive = values > 0 if key in ("radiance", "sky_to_sun", "sun_signal") else True
        data[key] = (dims, np.where(np.isfinite(values) & positive, values, np.nan))
    time = np.broadcast_to(dataset.time.values.astype("datetime64[ns]"), dataset.sizes["obs"]).copy()
    scans = xr.Dataset(data, {"time": ("obs", time), "wavelength": dataset.wavelength.values.astype(float)})
    return scans.assign_attrs(source=name)


def concatenated(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """The scans of several sources, in order."""
    views = max(part.sizes["view"] for part in parts)
    padded = [part.pad(view=(0, views - part.sizes["view"])) for part in parts]
    scans = xr.concat(padded, "obs", join="outer").sortby("wavelength")
    scans["exact_wavelength_nm"] = scans.exact_wavelength_nm.fillna(scans.wavelength)
    return scans.assign_attrs(source=", ".join(map(source_name, parts)))
