"""Tests a file's clock against the sun: against its own solar zenith angles, or its daylight."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxret.errors import InputError, InputWarning
from jaxret.io.time_zones import ZONE_ADVICE

_TOLERANCE_DEG = 3.0  # covers refraction, and the minutes that a scan takes
_CLOSE_DEG = 0.7
_SHIFTS_H = np.array(sorted(np.arange(-14, 14.1, 0.25), key=abs))
_SAMPLE = 300
LOCAL_CLOCK = f"if its clock is local, {ZONE_ADVICE}"


class StatedSun(NamedTuple):
    """The solar zenith angle that a file states, and the place, in degrees: one value, or one for each row."""

    sza_deg: ArrayLike
    latitude_deg: ArrayLike
    longitude_deg: ArrayLike

    def miss_deg(self, time: np.ndarray) -> np.ndarray:
        """How far the sun at these UTC times is from the stated one; NaN where there is nothing to compare."""
        stated = np.asarray(self.sza_deg, float)
        usable = (stated > 0) & (stated < 89) & (np.abs(self.latitude_deg) <= 90) & (np.abs(self.longitude_deg) <= 360)
        return np.abs(rough_sza_deg(time, self.latitude_deg, self.longitude_deg) - np.where(usable, stated, np.nan))

    def agrees(self, time: np.ndarray) -> bool:
        """Whether no row contradicts these UTC times."""
        return not (self.miss_deg(time) > _TOLERANCE_DEG).any()


def rough_sza_deg(time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """The unrefracted solar zenith angle to 0.03 degrees, by the Astronomical Almanac's short formula.

    It serves checks alone, and spares every reader the import of JAX and pvlib that `sun_position` needs.
    """
    days = (np.asarray(time, "datetime64[ms]") - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    anomaly, tilt = np.radians(357.528 + 0.9856003 * days), np.radians(23.439 - 4e-7 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + np.asarray(longitude_deg, float)) - ascension
    latitude = np.radians(np.asarray(latitude_deg, float))
    cosine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def check_against_sun(
    time: np.ndarray, sun: StatedSun, name: str, advice: str = LOCAL_CLOCK, slack_h: float = 0.5
) -> None:
    """Refuse a clock that the file's own sun shows to be shifted, and warn of any other disagreement.

    Args:
        time: UTC, one for each row.
        sun: the file's solar zenith angles and position.
        name: the file, for messages.
        advice: what the user can do about a shifted clock.
        slack_h: a shift up to this many hours is only warned of, as where rows are means over an interval.
    """
    miss_deg = sun.miss_deg(time)
    if not (wrong := np.flatnonzero(miss_deg > _TOLERANCE_DEG)).size:
        return
    rows = wrong[:: max(1, wrong.size // _SAMPLE)]
    sza_deg, latitude_deg, longitude_deg = (np.broadcast_to(values, time.shape)[rows] for values in sun)
    problem = (
        f"{name}: the clock disagrees with the file's own solar zenith angle in {wrong.size} rows (at "
        f"{np.datetime_as_string(time[rows[0]], 'm')} UTC the sun is at "
        f"{rough_sza_deg(time[rows[0]], latitude_deg[0], longitude_deg[0]):.1f} degrees, not {sza_deg[0]:.1f})"
    )
    shifted = time[rows] - (3600 * _SHIFTS_H[:, None]).astype("timedelta64[s]")
    # The lower quartile finds one of the two shifts of a clock that keeps summer time.
    misses = np.quantile(StatedSun(sza_deg, latitude_deg, longitude_deg).miss_deg(shifted), [0.25, 0.5, 1], axis=1)
    # Within a day or two the shift is one, and must fit every row: a wrong date can pass for a shift all morning.
    is_long = np.unique(time[rows]).size > 50 and np.ptp(time[rows]) > np.timedelta64(2, "D")
    typical = misses[0 if is_long else 2]
    best = int(np.argmin(misses[1] + typical))
    if StatedSun(sza_deg, latitude_deg, -longitude_deg).miss_deg(time[rows]).max() < _CLOSE_DEG:
        cause, sure = "it agrees if the longitude changes its sign, which must be positive to the east", True
    elif typical[best] < _CLOSE_DEG:
        cause, sure = f"it agrees if the times are UTC{_SHIFTS_H[best]:+g}; {advice}", abs(_SHIFTS_H[best]) > slack_h
    else:
        cause, sure = "check the time zone, the order of day and month, and the position", False
    if sure and np.unique(time[rows]).size >= 3 and np.ptp(sza_deg) > 2 * _CLOSE_DEG:
        raise InputError(f"{problem}; {cause}")
    warnings.warn(f"{problem}; {cause}", InputWarning, stacklevel=2)


def check_daylight(
    time: np.ndarray, signal: np.ndarray, latitude_deg: ArrayLike, longitude_deg: ArrayLike, name: str
) -> None:
    """Warn if a signal of sunlight, one value for each row, is strong while the clock says that the sun has set."""
    if not (signal > 0).any():
        return
    bright = signal > 0.1 * np.quantile(signal[signal > 0], 0.99)
    dark = rough_sza_deg(time, latitude_deg, longitude_deg)[bright] > 92
    if dark.sum() >= 3 and dark.mean() > 0.005:
        first = np.datetime_as_string(time[bright][dark][0], "m")
        problem = f"{name}: {dark.sum()} rows show daylight while the sun is down, the first at {first} UTC"
        warnings.warn(f"{problem}; check the site, and {LOCAL_CLOCK}", InputWarning, stacklevel=2)
