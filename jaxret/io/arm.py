"""ARM MFRSR b1 days, as ARM stores them or after xarray has cut, merged, resampled or packed them."""

import re
import warnings

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.arm_quality import rejected
from jaxret.io.netcdf import as_times, unix_seconds, unpacked
from jaxret.io.sun_check import StatedSun, check_against_sun

# Filter 6 (940 nm) lies in a water-vapour band, and filter 7 (1624 nm) among CO2 and methane lines.
_NOMINAL_NM = {1: 415.0, 2: 500.0, 3: 615.0, 4: 673.0, 5: 870.0}
_SIGNAL = re.compile(r"(?:direct_normal|diffuse_hemisp|hemisp)_narrowband_filter([1-5])")
_SITE = {"latitude_deg": "lat", "longitude_deg": "lon", "elevation_m": "alt"}
_FILL = -9999
_LEAST_SIGNAL = -10  # a mean over samples that included the fill value lies below this


def is_arm(dataset: xr.Dataset) -> bool:
    """Whether the Dataset has the signals of an ARM shadowband radiometer."""
    return any(_SIGNAL.fullmatch(str(name)) for name in dataset.variables)


def arm_record(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """The Dataset, decoded or not, as a shadowband record with its sun, site and filter curves."""
    filters = sorted({int(match[1]) for key in dataset.variables if (match := _SIGNAL.fullmatch(str(key)))})
    first = _required(dataset, f"diffuse_hemisp_narrowband_filter{min(filters, default=1)}", name)
    if first.ndim > 1:
        raise InputError(f"{name}: its signals run over {first.dims}, not over time alone; join the days along time")
    if not first.size:
        raise InputError(f"{name} has no samples")

    def signal(key: str) -> np.ndarray:
        values = _values(_required(dataset, key, name))
        return np.ravel(np.where(rejected(dataset, key, name) | (values < _LEAST_SIGNAL), np.nan, values))

    sza_deg = _sza_deg(dataset, name)
    diffuse = np.stack([signal(f"diffuse_hemisp_narrowband_filter{number}") for number in filters], axis=1)
    total = np.empty_like(diffuse)
    for place, number in enumerate(filters):
        direct, whole = (f"{kind}_narrowband_filter{number}" for kind in ("direct_normal", "hemisp"))
        if direct not in dataset.variables and whole in dataset.variables:
            total[:, place] = signal(whole)
        else:
            total[:, place] = diffuse[:, place] + signal(direct) * np.cos(np.radians(sza_deg))
    site = _site(dataset, name)
    sun = StatedSun(sza_deg, site.get("latitude_deg", np.nan), site.get("longitude_deg", np.nan))
    curves = _filter_curves(dataset, filters, first.dims, name)
    spectral = ("obs", "wavelength")
    variables = {"total": (spectral, total), "diffuse": (spectral, diffuse), "sza_deg": ("obs", sza_deg)}
    variables |= {key: (("wavelength", "filter_sample"), values) for key, values in curves.items()}
    coords = {"time": ("obs", _times(dataset, sun, name)), "wavelength": _centres_nm(dataset, filters, curves, name)}
    return xr.Dataset(variables, coords, site | {"signal_units": "W m-2 nm-1", "source": name})


def _required(dataset: xr.Dataset, key: str, name: str) -> xr.Variable:
    if key not in dataset.variables:
        raise InputError(f"{name} is not an ARM MFRSR b1 file: it has no variable {key}")
    return dataset.variables[key]


def _values(variable: xr.Variable) -> np.ndarray:
    values = unpacked(variable)
    return np.where(values == _FILL, np.nan, values)


def _sza_deg(dataset: xr.Dataset, name: str) -> np.ndarray:
    if "solar_zenith_angle" not in dataset.variables and "cosine_solar_zenith_angle" in dataset.variables:
        return np.degrees(np.arccos(np.clip(np.ravel(_values(dataset.variables["cosine_solar_zenith_angle"])), -1, 1)))
    return np.ravel(_values(_required(dataset, "solar_zenith_angle", name)))


def _times(dataset: xr.Dataset, sun: StatedSun, name: str) -> np.ndarray:
    """`time`, which is what xarray keeps right. Only where the sun contradicts it do the older variables count."""
    stored = {key: dataset.variables[key] for key in ("time", "time_offset", "base_time") if key in dataset.variables}
    time, offset, base = (
        unix_seconds(stored[key]) if key in stored else None for key in ("time", "time_offset", "base_time")
    )
    readings = [time, offset]
    if base is not None and "time_offset" in stored and stored["time_offset"].dtype.kind in "fiu":
        readings.append(base + _values(stored["time_offset"]))
    if base is not None:  # xarray drops the hour that the units count from
        readings += [seconds + base % 86400 for seconds in (time, offset) if seconds is not None]
    size = np.size(sun.sza_deg)
    times = [as_times(np.ravel(seconds)) for seconds in readings if seconds is not None and seconds.size == size]
    times = [each for each in times if not np.isnat(each).all()] or times
    if not times:
        raise InputError(f"{name} is not an ARM MFRSR b1 file: it has no variable time with units, nor time_offset")
    steps_h = np.abs(np.diff(times[0][~np.isnat(times[0])])) / np.timedelta64(1, "h")
    step_h = float(np.median(steps_h)) if steps_h.size else 1.0
    # Resampling leaves the middle of each interval in `time_offset`, which is no reason to overrule the new stamps.
    others = [each for each in times[1:] if (np.abs(each - times[0]) / np.timedelta64(1, "h") > step_h).any()]
    chosen = next((each for each in (times[0], *others) if sun.agrees(each)), times[0])
    advice = "ARM's times must stay UTC, and a mean must be stamped with the middle of its interval"
    check_against_sun(chosen, sun, name, advice, slack_h=max(0.5, step_h))
    return chosen


def _site(dataset: xr.Dataset, name: str) -> dict[str, float]:
    """Merging gives the position a value for each sample."""
    site = {}
    for ours, theirs in _SITE.items():
        values = np.ravel(_values(dataset.variables[theirs])) if theirs in dataset.variables else np.zeros(0)
        if (known := values[np.isfinite(values)]).size:
            if theirs != "alt" and np.ptp(known) > 0.01:
                raise InputError(
                    f"{name} is not from one site: {theirs} runs from {known.min():g} to {known.max():g}; "
                    "a calibration holds for one instrument, so give one at a time"
                )
            site[ours] = round(float(np.median(known)), 4)
    return site if len(site) == len(_SITE) else {}


def _filter_curves(dataset: xr.Dataset, filters: list[int], along: tuple, name: str) -> dict[str, np.ndarray]:
    curves = {}
    for ours, theirs in ("filter_wavelength_nm", "wavelength"), ("filter_response", "normalized_transmittance"):
        keys = [f"{theirs}_filter{number}" for number in filters]
        if not set(keys) <= set(dataset.variables):
            return {}
        curves[ours] = np.stack([_one_curve(dataset.variables[key], along, name) for key in keys])
    return curves


def _one_curve(variable: xr.Variable, along: tuple, name: str) -> np.ndarray:
    """Merging repeats a curve for each sample; a hundred of the copies show whether the instrument changed."""
    if not along or along[0] not in variable.dims:
        return _values(variable)
    copies = _values(
        variable.isel({along[0]: slice(None, None, 1 + variable.sizes[along[0]] // 100)}).transpose(*along, ...)
    )
    given = copies[np.isfinite(copies).any(axis=1)]
    if not np.allclose(given, given[:1], rtol=1e-4, equal_nan=True):
        raise InputError(f"{name} joins days with different filters; a calibration holds for one instrument")
    return given[0] if len(given) else copies[0]


def _centres_nm(dataset: xr.Dataset, filters: list[int], curves: dict[str, np.ndarray], name: str) -> list[float]:
    """The measured centres, from the attributes or the curves; failing those the nominal ones."""
    centres = []
    for place, number in enumerate(filters):
        attrs = [each.attrs for key, each in dataset.variables.items() if str(key).endswith(f"_filter{number}")]
        centre = _stated_nm(attrs, "centroid_wavelength") or _stated_nm(attrs, "actual_wavelength")
        if centre is None and curves:
            nm, response = curves["filter_wavelength_nm"][place], curves["filter_response"][place]
            if (known := np.isfinite(nm + response)).any() and (area := np.trapezoid(response[known], nm[known])) > 0:
                centre = round(float(np.trapezoid((nm * response)[known], nm[known]) / area), 1)
        if (centre := centre or _stated_nm(attrs, "explanation_of_narrowband_channel")) is None:
            message = f"{name} has lost the centroid_wavelength of its filters, so the nominal wavelengths are used"
            warnings.warn(f"{message}; keep the attributes with keep_attrs=True", InputWarning, stacklevel=2)
        centres.append(centre or _NOMINAL_NM[number])
    return centres


def _stated_nm(attrs: list[dict], key: str) -> float | None:
    matches = (re.search(r"(?<![\d.-])[3-9]\d\d(\.\d+)?(?!\d)", str(each.get(key, ""))) for each in attrs)
    return next((float(match[0]) for match in matches if match), None)
