"""Time zones as tables name them: an offset, an abbreviation, or a name of the IANA database."""

import re
import warnings
import zoneinfo
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from jaxret.errors import InputError, InputWarning

ZONE_ADVICE = "give --time-zone, such as UTC-7 or America/Denver"
# Hours east of Greenwich. Abbreviations that several zones share are left out, and listed below.
OFFSET_HOURS = {
    **dict.fromkeys(("utc", "ut", "gmt", "z", "zulu", "wet"), 0),
    **{"west": 1, "cet": 1, "mez": 1, "wat": 1, "cest": 2, "mesz": 2, "eet": 2, "sast": 2, "cat": 2, "eest": 3},
    **{"eat": 3, "msk": 3, "pkt": 5, "npt": 5.75, "ict": 7, "wib": 7, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9},
    **{"kst": 9, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "art": -3},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}
LOCAL_WORDS = {"local", "lt", "lst", "ldt", "solar", "cst", "ist", "bst", "ast", "gst", "sst"}
_OFFSET = re.compile(r"(?:utc?|gmt)?\s*([-+]?)\s*(\d{1,2})(?::?(\d\d)(?::00)?|([.,]\d+))?\s*h?")


def parse_zone(text: str) -> tzinfo | None:
    """The zone that `UTC-7`, `+05:30`, `-7`, `MST` or `America/Denver` names; None for anything else."""
    word = text.strip().lower().replace("\u2212", "-")
    if word in OFFSET_HOURS:
        return timezone(timedelta(hours=OFFSET_HOURS[word]))
    if match := _OFFSET.fullmatch(word):
        hours = int(match[2]) + int(match[3] or 0) / 60 + float((match[4] or "0").replace(",", "."))
        return timezone(timedelta(hours=-hours if match[1] == "-" else hours)) if hours <= 14 else None
    if re.fullmatch(r"[a-z]+(/[\w+-]+){1,2}", word):
        for key in text.strip(), text.strip().title():
            try:
                return zoneinfo.ZoneInfo(key)
            except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
                continue
    return None


def chosen_zone(time_zone: str | float | None) -> tzinfo | None:
    """The zone of the option `--time-zone`, or None if it is not given."""
    if time_zone is None:
        return None
    if (zone := parse_zone(str(time_zone))) is None:
        raise InputError(f"the time zone {time_zone!r} is unknown, or names several; {ZONE_ADVICE}")
    return zone


def to_utc(times: np.ndarray, zone: tzinfo, name: str) -> np.ndarray:
    """Clock times of a zone as UTC. The hour that summer time skips or repeats is NaT, with a warning."""
    if (offset := zone.utcoffset(None)) is not None:
        return times - np.timedelta64(offset)
    aware = pd.DatetimeIndex(times).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    utc = aware.tz_convert(UTC).tz_localize(None).to_numpy("datetime64[ns]")
    if lost := int((np.isnat(utc) & ~np.isnat(times)).sum()):
        message = f"{name}: {lost} rows lie in the hour that summer time skips or repeats in {zone}, and have no time"
        warnings.warn(message, InputWarning, stacklevel=2)
    return utc
