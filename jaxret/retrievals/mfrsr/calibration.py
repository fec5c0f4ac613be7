"""V0, each channel's signal above the atmosphere at 1 AU: against AERONET on clean mornings, or from Langley fits."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.report.variables import described
from jaxret.settings.base import Spectrum
from jaxret.settings.mfrsr import Settings

from .beam import Beam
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
    method: str  # "aeronet", "langley" or "given"
    v0: np.ndarray  # (obs, wavelength); NaN in a channel that has none
    error: np.ndarray  # relative
    variables: xr.Dataset  # by day and month, for the result


def calibrate(
    record: xr.Dataset,
    day: np.ndarray,
    beam: Beam,
    ln_signal: np.ndarray,
    aeronet: tuple[np.ndarray, np.ndarray] | None,
    settings: Settings,
) -> Calibration:
    """`ln_signal` is ln V0 - air mass x AOD; `aeronet` is its AOD in the channels and at 440 nm; `day` is local."""
    wavelength_nm, air_mass = record.wavelength.values, beam.aerosol_air_mass
    days = np.unique(day[beam.sza_deg[:, 0] < 90])
    if not days.size:
        raise InputError(f"{record.source}: the sun is down at every sample; check the site, and that times are UTC")
    ln_signal = np.where(_steady(record.time.values, ln_signal, air_mass, settings), ln_signal, np.nan)
    langley, langley_aod = np.full((2, len(days), 2, len(wavelength_nm)), np.nan)
    daily = np.full((len(days), len(wavelength_nm)), np.nan)
    for i, samples in _samples_by_day(day, days, air_mass[:, 0] <= _MAX_AIR_MASS):
        morning = beam.morning[samples, 0]
        for half, chosen in enumerate((samples[morning], samples[~morning])):
            fit = _langley(air_mass[chosen, 0], ln_signal[chosen], wavelength_nm, settings)
            langley[i, half], langley_aod[i, half] = fit
        if aeronet is not None:
            aod, aod_440 = aeronet
            clean = samples[morning & (aod_440[samples, 0] < settings.clean_aod)]
            daily[i] = [_clipped_fit(None, y)[0] for y in (ln_signal[clean] + air_mass[clean] * aod[clean]).T]

    method = "given" if settings.v0 is not None else "langley" if aeronet is None else "aeronet"
    estimates = langley if method == "langley" else daily[:, None]
    if settings.v0 is not None:
        estimates = np.broadcast_to(np.log(_given(settings.v0, wavelength_nm)), estimates.shape)
    months = np.unique(days.astype("datetime64[M]"))
    ln_v0, error, source = _by_month(days, months, estimates, method)
    _report(record, months, source, method, langley, settings)
    if method == "langley":
        error = np.hypot(error, _LANGLEY_ERROR_PER_AOD * _by_month(days, months, langley_aod, method)[0])

    units, by_month = record.attrs.get("signal_units"), ("month", "wavelength")
    variables = {
        "v0": described(by_month, np.exp(ln_v0), "signal above the atmosphere at 1 AU, as used", units),
        "v0_uncertainty": (by_month, np.exp(ln_v0) * error),
        "v0_months_away": described(by_month, source, "month that V0 comes from, counted from this one"),
    }
    by_day = {"v0_langley_morning": langley[:, 0], "v0_langley_afternoon": langley[:, 1]}
    for name, values in by_day.items():
        text = f"V0 from the {name.rpartition('_')[2]}'s Langley fit"
        variables[name] = described(("day", "wavelength"), np.exp(values), text, units)
    if aeronet is not None:
        text = "V0 from a clean morning's beam and AERONET's AOD"
        variables["v0_daily"] = described(("day", "wavelength"), np.exp(daily), text, units)
    coords = {"day": days.astype("datetime64[ns]"), "month": months.astype("datetime64[ns]")}
    month = np.minimum(np.searchsorted(months, day.astype("datetime64[M]")), len(months) - 1)
    return Calibration(method, np.exp(ln_v0)[month], error[month], xr.Dataset(variables, coords))


def _steady(time: np.ndarray, ln_signal: np.ndarray, air_mass: np.ndarray, settings: Settings) -> np.ndarray:
    """Samples with no passing cloud. V0 is not yet known, but the brightest beams give it well enough for this."""
    finite = np.isfinite(ln_signal)
    rough = [np.percentile(y[ok], 98) if ok.any() else np.nan for y, ok in zip(ln_signal.T, finite.T, strict=True)]
    cloud = unsteady(time, (np.array(rough) - ln_signal) / air_mass, settings)
    alive = ~np.isnan(ln_signal) & (finite.sum(axis=0) >= finite.sum(axis=0).max() / 2)
    return finite & ~np.take_along_axis(cloud, longest(alive), axis=1)


def _samples_by_day(day: np.ndarray, days: np.ndarray, wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    samples = np.flatnonzero(wanted)
    samples = samples[np.argsort(day[samples], kind="stable")]
    yield from enumerate(np.split(samples, np.searchsorted(day[samples], days[1:])))


def _langley(air_mass: np.ndarray, ln_signal: np.ndarray, wavelength_nm: np.ndarray, settings: Settings) -> np.ndarray:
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


def _report(
    record: xr.Dataset, months: np.ndarray, source: np.ndarray, method: str, langley: np.ndarray, settings: Settings
) -> None:
    """Refuse a record with no V0 at all, and warn of channels without one and months that borrow one."""
    lacking = np.isnan(source).all(axis=0)
    if method == "aeronet":
        cause = f"no cloud-free morning with AERONET AOD440 below {settings.clean_aod:g}"
        cure = "add days that have one, raise --clean-aod, or give --v0"
        cure += "; a Langley fit (without --aeronet) is possible" if np.isfinite(langley).any() else ""
    else:
        cause = f"no steady, cloud-free half day at air mass 2-5 with AOD below {settings.langley_max_aod:g}"
        cure = "add clear days, or give --aeronet or --v0"
    if lacking.all():
        raise InputError(f"{record.source} cannot be calibrated: it has {cause}; {cure}")
    if lacking.any():
        channels = ", ".join(f"{nm:g}" for nm in record.wavelength.values[lacking])
        warnings.warn(f"{record.source}: {channels} nm cannot be calibrated: {cause}", InputWarning, stacklevel=2)
    if (borrowing := months[(np.abs(source) > 0).any(axis=1)]).size:
        listed = ", ".join(map(str, borrowing))
        message = f"{record.source}: V0 for {listed} is that of the nearest calibrated month (see v0_months_away)"
        warnings.warn(message, InputWarning, stacklevel=2)
