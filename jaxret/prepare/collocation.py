"""AERONET's values at the times and wavelengths of other observations. NaN where it has none near enough."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from jaxret.errors import InputError, InputWarning
from jaxret.geometry import distance_km as distance_km
from jaxret.io.aeronet import Aeronet

SAME_SITE_KM = 50.0

_SHORT_FIT_NM = (335, 505)
_FAR_EXTRAPOLATION = 0.12  # in ln wavelength; from 340 to 305 nm is 0.11
# Round figures for mineral dust as spheroids at 1020 nm.
_DUST_DEPOLARISATION = 0.3
_SPHERE_BACKSCATTER_GAIN = 4.0
_PRODUCT_NAMES = {"aod": "direct-sun AOD", "inversions": "inversions"}


def aod_at(record: Aeronet, time: ArrayLike, wavelength_nm: ArrayLike, window_min: float = 15) -> np.ndarray:
    """AOD over (time, wavelength), linear in time, and quadratic in ln AOD against ln wavelength.

    Up to 500 nm the quadratic is fitted to the channels from 340 to 500 nm. Beyond, or if those are fewer than three,
    it passes through the three channels around the wavelength.
    """
    sun, time, targets_nm = _direct_sun(record), _as_times(time), np.atleast_1d(np.asarray(wavelength_nm, float))
    sun = sun.isel(time=np.isin(_days(record, sun.time.values), _days(record, time)[:, None] + [-1, 0, 1]))
    aod = np.empty((len(time), len(targets_nm)))
    for column, target_nm in enumerate(targets_nm):
        aod[:, column] = _interpolate(record, sun, _quadratic(record, sun, target_nm), time, window_min)
    return aod


def nearest_aod(record: Aeronet, time: ArrayLike, wavelength_nm: ArrayLike, window_min: float = 120) -> np.ndarray:
    """AOD over (time, wavelength) of the nearest measurement, moved from its nearest channel by the Angstrom law.

    The exponent is that of the channel and its neighbour across the wavelength, or else of the nearest two.
    """
    sun, targets_nm = _direct_sun(record), np.atleast_1d(np.asarray(wavelength_nm, float))
    row = nearest_row(sun.time.values, (sun.aod.values > 0).sum(axis=1) >= 2, time, window_min)
    rows, inverse = np.unique(row[row >= 0], return_inverse=True)
    sun, aod = sun.isel(time=rows), np.full((len(row), len(targets_nm)), np.nan)
    for column, target_nm in enumerate(targets_nm):
        aod[row >= 0, column] = np.exp(_fit(sun, _around(sun, target_nm, 2), target_nm, degree=1)[inverse, 0])
    return aod


def angstrom_exponent(record: Aeronet, time: ArrayLike, window_min: float = 15, nearest: bool = False) -> np.ndarray:
    """The exponent fitted to the channels from 440 to 870 nm, as AERONET's is; linear in time, or the nearest."""
    sun = _direct_sun(record)
    used = (sun.aod.values > 0) & (sun.wavelength.values >= 435) & (sun.wavelength.values <= 875)
    used &= (used & (sun.wavelength.values > 600)).any(axis=1, keepdims=True)
    exponent = -_fit(sun, used, 600, degree=1)[:, 1]
    if nearest:
        return _take(exponent, nearest_row(sun.time.values, np.isfinite(exponent), time, window_min))
    return _interpolate(record, sun, exponent, _as_times(time), window_min)


def column_at(record: Aeronet, name: str, time: ArrayLike, window_min: float = 24 * 60) -> np.ndarray:
    """`ozone_du`, `no2_du`, `water_cm` or `pressure_hpa`, from the AOD files or else from the inversions."""
    time = _as_times(time)
    values = np.full(len(time), np.nan)
    for product in record.aod, record.inversions:
        if product is not None and name in product:
            known = product[name].where(product[name] >= 0).values
            values = np.where(np.isnan(values), _interpolate(record, product, known, time, window_min), values)
    return values


def nearest_inversion(
    record: Aeronet,
    time: ArrayLike,
    need: Sequence[str] = ("dvdlnr", "n"),
    window_min: float | None = None,
    max_sky_residual: float | None = None,
) -> xr.Dataset:
    """For each time, along `obs`, the nearest inversion that has the variables in `need`.

    It is sought in that local solar day, or within `window_min`. `found` says where there is one, and
    `inversion_time` when it was made.
    """
    inversions, time = _product(record, "inversions"), _as_times(time)
    usable = np.ones(inversions.sizes["time"], dtype=bool)
    for name in need:
        known = np.isfinite(inversions[name].values).reshape(len(usable), -1)
        usable &= known.all(axis=1) if name == "dvdlnr" else known.any(axis=1)
    if max_sky_residual is not None:
        usable &= ~(inversions.sky_residual.values > max_sky_residual)
    own_time, daily = inversions.time.values, inversions.daily.values
    if window_min is None:
        # A daily mean is stamped 12:00 UTC; it stands for noon of that date at the site.
        own_time = np.where(daily, own_time - solar_offset(record.site.longitude_deg), own_time)
        row = _nearest_that_day(record, own_time, usable & ~daily, time)
        row = np.where(row >= 0, row, _nearest_that_day(record, own_time, usable & daily, time))
    else:
        row = nearest_row(own_time, usable & ~daily, time, window_min)
    variables = {name: (("obs", *data.dims[1:]), _take(data.values, row)) for name, data in inversions.items()}
    variables |= {"found": (("obs",), row >= 0), "inversion_time": (("obs",), _take(inversions.time.values, row))}
    return xr.Dataset(variables, inversions.drop_dims("time").coords, inversions.attrs)


def spectrum_at(values: xr.DataArray, wavelength_nm: ArrayLike) -> np.ndarray:
    """(rows, wavelength) values at other wavelengths: linear between each row's known ones, constant beyond."""
    targets_nm, rows = np.atleast_1d(np.asarray(wavelength_nm, float)), values.transpose(..., "wavelength").values
    result = np.full((len(rows), len(targets_nm)), np.nan)
    patterns, pattern_of = np.unique(np.isfinite(rows), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if known.any():
            weights = [np.interp(targets_nm, values.wavelength.values[known], unit) for unit in np.eye(known.sum())]
            result[pattern_of == number] = rows[pattern_of == number][:, known] @ np.array(weights)
    return result


def sphere_fraction(inversions: xr.Dataset) -> np.ndarray:
    """The share of spheres by volume: AERONET's sphericity, or else an estimate from the depolarisation ratio.

    The ratio at 1020 nm gives the spheroids' share of the backscatter, since spheres depolarise none of theirs. A
    volume of coarse spheres backscatters several times as much as one of spheroids.
    """
    ratio = np.clip(spectrum_at(inversions.depolarisation, 1020)[:, 0], 0, _DUST_DEPOLARISATION)
    by_spheroids = ratio * (1 + _DUST_DEPOLARISATION) / (_DUST_DEPOLARISATION * (1 + ratio))
    estimate = (1 - by_spheroids) / (1 - by_spheroids + _SPHERE_BACKSCATTER_GAIN * by_spheroids)
    return np.clip(np.where(np.isnan(inversions.sphere_fraction), estimate, inversions.sphere_fraction), 0, 1)


def solar_day(time: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """The date in local mean solar time, so that no day's daylight is split at midnight UTC."""
    return (np.asarray(time, "datetime64[ns]") + solar_offset(longitude_deg)).astype("datetime64[D]")


def solar_offset(longitude_deg: ArrayLike) -> np.ndarray:
    """Local mean solar time minus UTC."""
    return np.round(240 * ((np.asarray(longitude_deg) + 180) % 360 - 180)).astype("timedelta64[s]")


def nearest_row(own_time: np.ndarray, usable: np.ndarray, time: ArrayLike, window_min: float) -> np.ndarray:
    """For each time, the index of the nearest usable one of the rising `own_time`; -1 if none is in the window."""
    rows, gaps_min = _neighbours(own_time, usable, _as_times(time))
    return _nearer(rows, np.where(gaps_min <= window_min, gaps_min, np.inf))


def require_overlap(record: Aeronet, time: ArrayLike, product: str) -> None:
    """Refuse AERONET files whose "aod" or "inversions" share no day with the observations."""
    data, time = _direct_sun(record) if product == "aod" else _product(record, product), _as_times(time)
    own = np.where(data.daily, data.time.values.astype("datetime64[D]").astype(int), _days(record, data.time.values))
    if len(time := time[~np.isnat(time)]) and not np.isin(_days(record, time), own).any():
        raise InputError(
            f"AERONET has {_PRODUCT_NAMES[product]} on none of the days observed ({_span(time)}): "
            f"{data.attrs.get('source', 'its record')} covers {_span(data.time.values)}"
        )


def require_same_site(record: Aeronet, latitude_deg: float, longitude_deg: float, name: str) -> None:
    """Refuse AERONET files from another place than the instrument in `name`."""
    site = record.site
    if (km := float(distance_km(site.latitude_deg, site.longitude_deg, latitude_deg, longitude_deg))) > SAME_SITE_KM:
        raise InputError(
            f"{name} is at {latitude_deg:.2f}, {longitude_deg:.2f}, {km:.0f} km from the AERONET site {site.name}; "
            f"give the files of a site within {SAME_SITE_KM:.0f} km"
        )


def _product(record: Aeronet, product: str) -> xr.Dataset:
    data: xr.Dataset | None = getattr(record, product)
    if data is None or not data.sizes["time"]:
        raise InputError(f"--aeronet has no file of {_PRODUCT_NAMES[product]} for {record.site.name}")
    return data


def _direct_sun(record: Aeronet) -> xr.Dataset:
    sun = _product(record, "aod")[["aod", "exact_wavelength_nm", "daily"]]
    if sun.daily.all():
        source = sun.attrs.get("source", "the AERONET record")
        raise InputError(f"{source} holds daily averages; AOD at a given time needs AERONET's All Points file")
    return sun.isel(time=~sun.daily.values) if sun.daily.any() else sun


def _quadratic(record: Aeronet, sun: xr.Dataset, target_nm: float) -> np.ndarray:
    """Each measurement's AOD at one wavelength."""
    channels_nm, measured = sun.wavelength.values, sun.aod.values > 0
    used = _around(sun, target_nm, 3)
    if target_nm <= _SHORT_FIT_NM[1]:
        short = measured & (channels_nm >= _SHORT_FIT_NM[0]) & (channels_nm <= _SHORT_FIT_NM[1])
        used = np.where(short.sum(axis=1, keepdims=True) >= 3, short, used)
    aod = np.exp(_fit(sun, used, target_nm, degree=2)[:, 0])

    # A measurement that lost a channel yields to the day's others, or the series would jump by a per cent or two.
    reach = np.where(used, np.abs(np.log(channels_nm / target_nm)), np.inf).min(axis=1)
    merit, day_of = pd.Series(np.where(np.isnan(aod), np.nan, used.sum(axis=1) - reach)), _days(record, sun.time.values)
    aod[merit < merit.groupby(day_of).transform("median")] = np.nan
    one_sided = ~(used & (channels_nm <= target_nm)).any(axis=1) | ~(used & (channels_nm >= target_nm)).any(axis=1)
    if (far := np.isfinite(aod) & one_sided & (reach > _FAR_EXTRAPOLATION)).any():
        message = f"AERONET has no channel near {target_nm:g} nm on {len(set(day_of[far]))} days; AOD is extrapolated"
        warnings.warn(message, InputWarning, stacklevel=3)
    return aod


def _around(sun: xr.Dataset, target_nm: float, count: int) -> np.ndarray:
    """In each row, the measured channels on either side of the wavelength, then the next nearest, `count` in all."""
    offset = np.where(sun.aod.values > 0, np.log(sun.wavelength.values / target_nm), np.nan)
    rank = np.where(np.isnan(offset), np.inf, np.abs(offset))
    for side in offset < 0, offset >= 0:
        on_side = np.where(side, rank, np.inf)
        rank = np.where(side & (on_side == on_side.min(axis=1, keepdims=True)), -1, rank)
    return (np.argsort(np.argsort(rank, axis=1), axis=1) < count) & np.isfinite(rank)


def _fit(sun: xr.Dataset, used: np.ndarray, centre_nm: float, degree: int) -> np.ndarray:
    """Each row's polynomial for ln AOD in ln(wavelength / centre), constant first; a line through two channels."""
    x, y = np.log(sun.exact_wavelength_nm.values / centre_nm), np.log(np.where(used, sun.aod.values, 1))
    count, powers = used.sum(axis=1), np.arange(degree + 1)
    fitted = (powers < count[:, None]) & (count[:, None] >= 2)
    design = x[..., None] ** powers * used[..., None] * fitted[:, None, :]
    normal = np.einsum("rci,rcj->rij", design, design) + np.eye(degree + 1) * ~fitted[:, None, :]
    coefficients = np.linalg.solve(normal, np.einsum("rci,rc->ri", design, y)[..., None])[..., 0]
    return np.where(count[:, None] >= 2, coefficients, np.nan)


def _interpolate(
    record: Aeronet, data: xr.Dataset, values: np.ndarray, time: np.ndarray, window_min: float
) -> np.ndarray:
    """Linear between the neighbours if one is within the window; the nearer alone if a night lies between them."""
    rows, gaps_min = _neighbours(data.time.values, np.isfinite(values), time)
    before, after = _take(values, rows)
    first_day, second_day = _days(record, _take(data.time.values, rows))
    between = (rows >= 0).all(axis=0) & (first_day == second_day)
    weight = np.divide(gaps_min[0], gaps_min.sum(axis=0), out=np.zeros(len(time)), where=between)
    value = np.where(between, before + weight * (after - before), _take(values, _nearer(rows, gaps_min)))
    return np.where(gaps_min.min(axis=0) <= window_min, value, np.nan)


def _nearest_that_day(record: Aeronet, own_time: np.ndarray, usable: np.ndarray, time: np.ndarray) -> np.ndarray:
    rows, gaps_min = _neighbours(own_time, usable, time)
    return _nearer(rows, np.where(_days(record, _take(own_time, rows)) == _days(record, time), gaps_min, np.inf))


def _neighbours(own_time: np.ndarray, usable: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The usable rows before and after each time, and the minutes to them: (2, time), -1 and infinity for none."""
    after = np.searchsorted(own_time[usable], time, side="right")
    rows = np.where(np.isnat(time), -1, np.r_[-1, np.flatnonzero(usable), -1][[after, after + 1]])
    return rows, np.where(rows >= 0, np.abs(_take(own_time, rows) - time) / np.timedelta64(1, "m"), np.inf)


def _nearer(rows: np.ndarray, gaps_min: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(gaps_min).any(axis=0), np.where(gaps_min[0] <= gaps_min[1], *rows), -1)


def _take(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """values[rows], with NaN, NaT or False for row -1."""
    fill = {"M": np.datetime64("NaT", "s"), "b": False}.get(values.dtype.kind, np.nan)
    return np.concatenate([values, np.full((1, *values.shape[1:]), fill, values.dtype)])[rows]


def _days(record: Aeronet, time: np.ndarray) -> np.ndarray:
    return solar_day(time, record.site.longitude_deg).astype(np.int64)


def _as_times(time: ArrayLike) -> np.ndarray:
    return np.atleast_1d(np.asarray(time, "datetime64[ns]"))


def _span(time: np.ndarray) -> str:
    return f"{time.min().astype('datetime64[D]')} to {time.max().astype('datetime64[D]')}"
