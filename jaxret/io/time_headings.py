"""What a column's heading says about time: its role, its zone and its format."""

import re
from datetime import tzinfo
from typing import NamedTuple

from jaxret.io.time_zones import LOCAL_WORDS, OFFSET_HOURS, parse_zone

_WORDS = {
    "date": ("date", "datum", "fecha"),
    "time": ("time", "clock", "zeit", "uhrzeit", "hora", "heure"),
}
_ROLES = {
    "stamp": r"date time|time date|(date )?time stamp",
    "date": r"date",
    "time": r"time( day)?",
    "year": r"year|yr",
    "month": r"month|mon?",
    "day": r"day( month)?",
    "day_of_year": r"doy|day year|julian day|jday",
    "hour": r"(decimal )?(hours?|hr)( day)?",
    "minute": r"minutes?|min",
    "second": r"seconds?|sec",
    "zone": r"time zone|tz|(time zone |tz )?offset( from)?",
}
_COMPOUNDS = {"datetime": "date time", "timestamp": "time stamp", "timezone": "time zone", "localtime": "local time"}
_FORMAT = re.compile(r"(yyyy|yy|mmm|mm|dd|hh|ss|t)+|iso(8601)?|8601|24h?")
_UNIT = re.compile(r"h|hr|hours?|decimal|s|sec|seconds|min|minutes|fraction")
_FILLERS = {"of", "and", "in", "the", "obs", "observation", "measurement", "sample", "standard", "std", "since"}
_OFFSET = re.compile(r"(?:utc?|gmt)\s*[-+\u2212]\s*\d[\d:.]*|[a-z]{4,}/[a-z_]{4,}", re.IGNORECASE)


class Heading(NamedTuple):
    """`zone` is None where the heading names none, or none that can be known; then `local` says if it is not UTC."""

    role: str
    zone: tzinfo | None
    local: bool
    format: str  # "ddmmyyyy", "hhmm" ...
    unit: str  # "h", "m", "s" or "f" (a fraction of a day) for a clock that is one number

    @property
    def order(self) -> str | None:
        """The order of day, month and year that it spells out."""
        letters = "".join(dict.fromkeys(re.sub("[^dmy]", "", self.format.partition("hh")[0])))
        return letters if letters in ("dmy", "mdy", "ymd") else None


def time_heading(heading: str, unit: str = "") -> Heading | None:
    """The meaning of `Date (UTC)`, `local_time` or `Time.hh.mm.ss.`; None for a column that is not the row's time.

    `unit` is the cell under the heading in a row of units, which may name the zone or the format.
    """
    if unit and (both := _read(f"{heading} ({unit})")) and _read(heading):
        return both
    return _read(heading)


def _read(heading: str) -> Heading | None:
    if len(heading) > 60:
        return None
    zone = parse_zone(match[0]) if (match := _OFFSET.search(heading)) else None
    heading = _OFFSET.sub(" ", heading) if zone else heading
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower())
    words = " ".join(_COMPOUNDS.get(word, word) for word in words).split()
    words = [next((key for key, same in _WORDS.items() if word in same), word) for word in words]
    local = any(word in LOCAL_WORDS for word in words)
    zones = [word for word in words if word in OFFSET_HOURS]
    spelling = "".join(word for word in words if _FORMAT.fullmatch(word))
    rest = [word for word in words if not (word in (*LOCAL_WORDS, *zones, *_FILLERS) or _FORMAT.fullmatch(word))]
    role, units = _role(rest), []
    if role is None:
        units = [word for word in rest if _UNIT.fullmatch(word)]
        rest = [word for word in rest if word not in (*units, "midnight")]
        role = _role(rest)
    if not rest and not units:  # a bare `UTC`, `hhmm` or `yyyymmdd`
        dated, clocked = "dd" in spelling and "yy" in spelling, "hhmm" in spelling
        names_zone = bool({"utc", "ut", "gmt", "lst", "lt"} & set(words))
        role = "stamp" if dated and clocked else "date" if dated else "time" if clocked or names_zone else None
    if role is None or (role == "zone" and rest[0] == "offset" and not zones):
        return None
    unit = {"d": "h"}.get(units[-1][0], units[-1][0]) if units else ""
    return Heading(role, zone or (parse_zone(zones[0]) if zones else None), local, spelling, unit)


def _role(words: list[str]) -> str | None:
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, " ".join(words))), None)
