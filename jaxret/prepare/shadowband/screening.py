"""Cloud screening. Arrays are (obs, wavelength), and times may be in any order, with gaps and repeats."""

from enum import IntEnum

import numpy as np
import pandas as pd

from jaxret.settings.shadowband import ShadowbandSettings

_OPAQUE_AOD = 10.0  # stands for a beam that is gone
_SPIKE = 0.03


class Verdict(IntEnum):
    """Whether a sample and channel shows a clear sky, and if not, the first reason. The numbers are `mfrsr`'s flags."""

    CLEAR = 0
    INVALID_INPUT = 1
    LOW_SUN = 2
    NO_CALIBRATION = 3
    NO_AERONET_AOD = 4
    CLOUD = 5
    UNSTEADY_SKY = 7  # the beam is clear, but cloud is near or a signal jumps


def over_window(time: np.ndarray, values: np.ndarray, minutes: float, statistic: str) -> np.ndarray:
    """The "min", "max" or "median" of the known values in a window centred on each sample.

    In a record sampled less often, up to every 15 minutes, the window widens to reach the neighbours.
    """
    order = np.argsort(time, kind="stable")[: np.count_nonzero(~np.isnat(time))]  # NaT sorts last
    steps_min = np.diff(np.unique(time[order])) / np.timedelta64(1, "m")
    step_min = min(float(np.median(steps_min)), 15.0) if steps_min.size else 0.0
    window = pd.Timedelta(minutes=max(minutes, 2.5 * step_min))
    rolling = pd.DataFrame(values[order], index=time[order]).rolling(window, center=True, closed="both")
    result = np.full(values.shape, np.nan)
    result[order] = getattr(rolling, statistic)().to_numpy()
    return result


def unsteady(time: np.ndarray, aod: np.ndarray, settings: ShadowbandSettings) -> np.ndarray:
    """True where the beam is gone, or where its AOD varies more in 3 minutes than aerosol does."""
    aod = np.minimum(aod, _OPAQUE_AOD)
    highest, lowest = (over_window(time, aod, 3, statistic) for statistic in ("max", "min"))
    constant, share = settings.cloud_range
    return (highest - lowest >= constant + share * np.maximum(lowest, 0)) | (aod >= _OPAQUE_AOD)


def cloudy(
    time: np.ndarray, beam_aod: np.ndarray, aeronet_aod: np.ndarray | None, settings: ShadowbandSettings
) -> np.ndarray:
    """(obs, 1): cloud before the sun, judged at the longest channel that the sample has, where aerosol hides least."""
    cloud, usable = unsteady(time, beam_aod, settings), ~np.isnan(beam_aod)
    if aeronet_aod is not None:
        constant, share = settings.cloud_offset
        cloud |= np.abs(beam_aod - aeronet_aod) > constant + share * aeronet_aod
        usable &= ~np.isnan(aeronet_aod)
    return np.take_along_axis(cloud, longest(usable), axis=1)


def longest(usable: np.ndarray) -> np.ndarray:
    """(obs, 1): the index of each sample's last usable channel."""
    return usable.shape[1] - 1 - np.argmax(usable[:, ::-1], axis=1, keepdims=True)


def near(time: np.ndarray, cloud: np.ndarray, minutes: float) -> np.ndarray:
    """True so soon before or after cloud that it is probably still in the sky, and brightening it."""
    return over_window(time, cloud.astype(float), 2 * minutes, "max") > 0 if minutes else cloud


def spiky(time: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """True where a signal is 3 % off its 5-minute median: a dropout, or a passing cloud that misses the sun."""
    return np.abs(signal - (median := over_window(time, signal, 5, "median"))) > _SPIKE * np.abs(median)
