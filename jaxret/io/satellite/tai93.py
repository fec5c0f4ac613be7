"""TAI93, the clock of Aura, Aqua and Terra: SI seconds since 1993-01-01 00:00 UTC, leap seconds included."""

import numpy as np

EPOCH = np.datetime64("1993-01-01", "ns")
_LEAP_DAYS = np.array(
    [
        *("1993-07-01", "1994-07-01", "1996-01-01", "1997-07-01", "1999-01-01"),
        *("2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"),
    ],
    dtype="datetime64[ns]",
)
_LEAP_TAI93_S = (_LEAP_DAYS - EPOCH) / np.timedelta64(1, "s") + np.arange(1, len(_LEAP_DAYS) + 1)
_CENTURY_S = 3.1558e9


def tai93_to_utc(seconds: np.ndarray | float) -> np.ndarray:
    """UTC to the millisecond. Fill values, which are negative or huge and not always the declared one, give NaT."""
    seconds = np.asarray(seconds, dtype=float)
    known = (seconds >= 0) & (seconds < _CENTURY_S)
    elapsed_s = np.where(known, seconds - np.searchsorted(_LEAP_TAI93_S, seconds, side="right"), 0)
    return np.where(known, EPOCH + np.round(elapsed_s * 1e3).astype("timedelta64[ms]"), np.datetime64("NaT", "ns"))
