"""V0, each channel's signal above the atmosphere at 1 AU: against AERONET on clean mornings, or from Langley fits."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.settings.base import Spectrum
from jaxret.settings.shadowband import ShadowbandSettings

from .channels import listed_nm
from .screening import longest, unsteady

_MIN_SAMPLES = 10
_MAX_SCATTER = 0.015  # in ln V0, about a day's mean or a Langley line
_MAX_AIR_MASS = 5.0
_LANGLEY_MIN_AIR_MASS = 2.0
_LANGLEY_MIN_SPAN = 1.5
# What one estimate is taken to be worth, in ln V0, until several show their own scatter.
_ONE_ESTIMATE_ERROR = {"aeronet": 0.01, "langley": 0.03, "given": 0.01}
_LEAST_ERROR = 0.003
# Aerosol that peaks toward noon leaves a Langley line straight but its intercept wrong, every day alike. No scatter
# shows that, so this share of the AOD during the fits is added to the error of ln V0.
_LANGLEY_ERROR_PER_AOD = 0.5


@dataclass(frozen=True)
class Calibration:
    """A record's V0, in the unit of its signals. Arrays have the channel last, and NaN where there is no estimate."""

    method: str  # "aeronet", "langley" or "given"
    months: np.ndarray
    v0: np.ndarray  # by month
    error: np.ndarray  # relative, 1 sigma
    months_away: np.ndarray  # to the month that V0 comes from
    days: np.ndarray
    langley: np.ndarray  # by day, then morning and afternoon
    daily: np.ndarray | None  # by day, against AERONET

    def on(self, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """V0 and its relative error for each of these local days."""
        month = np.minimum(np.searchsorted(self.months, day.astype("datetime64[M]")), len(self.months) - 1)
        return self.v0[month], self.error[month]


def calibrate(parts: Iterable[xr.Dataset], name: str, settings: ShadowbandSettings) -> Calibration:
    """Find V0 for each month of a record.

    Args:
        parts: scenes of whole days, with `ln_signal`, which is ln V0 - air mass x AOD.
        name: what messages call the record.
        settings: the options.

    Returns:
        The calibration. A record with no V0 in any channel is refused.
    """
    by_day: dict[np.datetime64, np.ndarray] = {}
    for part in parts:
        by_day |= _estimates(part, settings)
    if not by_day:
        raise InputError(f"{name}: the sun is down at every sample; check the site, and that times are UTC")
    wavelength_nm, has_aod = part.wavelength.values, "aod" in part
    days = np.array(sorted(by_day), "datetime64[D]")
    langley, langley_aod, daily = np.split(np.array([by_day[day] for day in days]), [2, 4], axis=1)

    method = "given" if settings.v0 is not None else "aeronet" if has_aod else "langley"
    estimates = langley if method == "langley" else daily
    if settings.v0 is not None:
        estimates = np.broadcast_to(np.log(_given(settings.v0, wavelength_nm)), estimates.shape)
    months = np.unique(days.astype("datetime64[M]"))
    ln_v0, error, away = _by_month(days, months, estimates, method)
    if method == "langley":
        error = np.hypot(error, _LANGLEY_ERROR_PER_AOD * _by_month(days, months, langley_aod, method)[0])
    against_aeronet = np.exp(daily[:, 0]) if has_aod else None
    calibration = Calibration(method, months, np.exp(ln_v0), error, away, days, np.exp(langley), against_aeronet)
    _report(calibration, wavelength_nm, name, settings)
    return calibration


def _estimates(part: xr.Dataset, settings: ShadowbandSettings) -> dict[np.datetime64, np.ndarray]:
    """By day, as (5, channel): ln V0 of the two Langley fits, their AOD, and ln V0 against AERONET."""
    wavelength_nm, air_mass, morning = part.wavelength.values, part.aerosol_air_mass.values, part.morning.values
    day, ln_signal = part.local_day.values.astype("datetime64[D]"), part.ln_signal.values
    ln_signal = np.where(_steady(part.time.values, ln_signal, air_mass[:, None], settings), ln_signal, np.nan)
    against_aeronet = np.full_like(ln_signal, np.nan)
    if "aod" in part:
        clean = morning & (part.aod_440.values < settings.clean_aod)
        against_aeronet[clean] = (ln_signal + air_mass[:, None] * part.aod.values)[clean]
    estimates = {}
    for date in np.unique(day[(part.sza_deg.values < 90) & ~np.isnat(day)]):
        samples = np.flatnonzero((day == date) & (air_mass <= _MAX_AIR_MASS))
        halves = samples[morning[samples]], samples[~morning[samples]]
        fits = np.array([_langley(air_mass[half], ln_signal[half], wavelength_nm, settings) for half in halves])
        daily = [_clipped_fit(None, y)[0] for y in against_aeronet[samples].T]
        estimates[date] = np.vstack([fits[:, 0], fits[:, 1], daily])
    return estimates


def _steady(time: np.ndarray, ln_signal: np.ndarray, air_mass: np.ndarray, settings: ShadowbandSettings) -> np.ndarray:
    """Samples with no passing cloud. V0 is not yet known, but the brightest beams give it well enough for this."""
    finite = np.isfinite(ln_signal)
    rough = [np.percentile(y[ok], 98) if ok.any() else np.nan for y, ok in zip(ln_signal.T, finite.T, strict=True)]
    cloud = unsteady(time, (np.array(rough) - ln_signal) / air_mass, settings)
    alive = ~np.isnan(ln_signal) & (finite.sum(axis=0) >= finite.sum(axis=0).max() / 2)
    return finite & ~np.take_along_axis(cloud, longest(alive), axis=1)


def _langley(
    air_mass: np.ndarray, ln_signal: np.ndarray, wavelength_nm: np.ndarray, settings: ShadowbandSettings
) -> np.ndarray:
    """ln V0 and AOD, as (2, channel), from half a day; NaN if it was short, unsteady or hazy."""
    low_sun = air_mass >= _LANGLEY_MIN_AIR_MASS
    ln_v0, slope = np.transpose([_clipped_fit(air_mass[low_sun], y) for y in ln_signal[low_sun].T])
    judge = np.argmin(np.where(np.isnan(slope), np.inf, np.abs(wavelength_nm - 440)))
    return np.where(-0.03 < -slope[judge] < settings.langley_max_aod, [ln_v0, -slope], np.nan)


def _clipped_fit(x: np.ndarray | None, y: np.ndarray) -> tuple[float, float]:
    """Intercept and slope of a line, or the mean without `x`, dropping points beyond 3 sigma until none is left."""
    kept = np.isfinite(y)
    while kept.sum() >= _MIN_SAMPLES and (x is None or np.ptp(x[kept]) >= _LANGLEY_MIN_SPAN):
        slope, intercept = (0.0, y[kept].mean()) if x is None else np.polyfit(x[kept], y[kept], 1)
        residual = y - intercept - (0 if x is None else slope * x)
        scatter = residual[kept].std()
        outliers = kept & (np.abs(residual) > 3 * scatter + 1e-9)
        if not outliers.any():
            return (intercept, slope) if scatter <= _MAX_SCATTER else (np.nan, np.nan)
        kept &= ~outliers
    return np.nan, np.nan


def _by_month(days: np.ndarray, months: np.ndarray, estimates: np.ndarray, method: str) -> np.ndarray:
    """Each month's median ln V0, its error, and the months to its source, from estimates over (day, any, channel)."""
    result = np.full((3, len(months), estimates.shape[-1]), np.nan)
    month_of_day = days.astype("datetime64[M]")
    for channel, values in enumerate(np.moveaxis(estimates, -1, 0)):
        calibrated = np.unique(month_of_day[np.isfinite(values).any(axis=1)])
        for i, month in enumerate(months if calibrated.size else ()):
            source = calibrated[np.argmin(np.abs(calibrated - month))]
            sample = values[month_of_day == source]
            sample = sample[np.isfinite(sample)] if method != "given" else sample.ravel()[:1]
            median = np.median(sample)
            error = np.sqrt(_ONE_ESTIMATE_ERROR[method] ** 2 + np.sum((sample - median) ** 2)) / sample.size
            result[:, i, channel] = median, max(error, _LEAST_ERROR), (source - month).astype(int)
    return result


def _given(v0: Spectrum, wavelength_nm: np.ndarray) -> np.ndarray:
    if not v0.wavelength_nm and len(wavelength_nm) == 1:
        return np.array(v0.values)
    distance = np.abs(np.subtract.outer(wavelength_nm, v0.wavelength_nm or (np.inf,)))
    if (lacking := wavelength_nm[distance.min(axis=1) > 5]).size:
        raise InputError(f"--v0 has no value for {lacking[0]:g} nm; give one for each channel, as NM=V0,NM=V0")
    return np.array(v0.values)[distance.argmin(axis=1)]


def _report(calibration: Calibration, wavelength_nm: np.ndarray, name: str, settings: ShadowbandSettings) -> None:
    """Refuse a record with no V0 at all, and warn of channels without one and months that borrow one."""
    lacking = np.isnan(calibration.v0).all(axis=0)
    if calibration.method == "aeronet":
        cause = f"no cloud-free morning with AERONET AOD440 below {settings.clean_aod:g}"
        cure = "add days that have one, raise --clean-aod, or give --v0"
        cure += "; a Langley fit (without --aeronet) is possible" if np.isfinite(calibration.langley).any() else ""
    else:
        cause = f"no steady, cloud-free half day at air mass 2-5 with AOD below {settings.langley_max_aod:g}"
        cure = "add clear days, or give --aeronet or --v0"
    if lacking.all():
        raise InputError(f"{name} cannot be calibrated: it has {cause}; {cure}")
    if lacking.any():
        cause = "on the days that calibrate the others, its beam is faint or unsteady, or its beam or AOD is missing"
        message = f"{name}: {listed_nm(wavelength_nm[lacking])} cannot be calibrated: {cause}"
        warnings.warn(message, InputWarning, stacklevel=2)
    if (borrowing := calibration.months[(np.abs(calibration.months_away) > 0).any(axis=1)]).size:
        listed = ", ".join(map(str, borrowing))
        message = f"{name}: V0 for {listed} is that of the nearest calibrated month (see v0_months_away)"
        warnings.warn(message, InputWarning, stacklevel=2)
