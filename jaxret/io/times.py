"""Dates and times in their common spellings, to UTC. An ambiguous date is never guessed."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxret.errors import InputError, InputWarning
from jaxret.io.numbers import MISSING
from jaxret.io.time_zones import OFFSET_HOURS

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEARS = (1900, 2200)
_PLAIN_ISO = r"\d{4}-\d\d-\d\d[t ]\d\d:\d\d:\d\d(?:\.\d{1,9})?z?"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)(?:[t _.-]?(\d\d):?(\d\d):?(\d\d)?)?(?!\d)"
_BARE_CLOCK = r"^(\d+[-/.:]\w+[-/.:]\d+)[t_ ]+(\d\d?)(\d\d)(\d\d)?(?![\d:.,])"
_UNIX_SECONDS = r"1[0-8]\d{8}(?:\.\d*)?"  # 2001 to 2030; a compact date would start with 19 or 20
_STATED_ZONE = r":\d\d(?:[.,]\d+)?\s*(?:[ap]\.?m\.?)?\s*(?:[-+(]|(?![ap]\.?m)[a-z])|\dz$|^" + _UNIX_SECONDS + "$"
_SPELLING = re.compile(
    r"""^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)? (?P<joint>[-/.:\s])\s*
    (?P<second>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)? [-/.:,\s]+ (?P<third>\d{1,4})
    (?: (?:[t_,\s]+|\sat\s) (?P<hour>\d{1,2}):(?P<minute>\d\d) (?::(?P<seconds>\d\d(?:[.,]\d+)?))?
        \s* (?:(?P<half>[ap])\.?m\.?)?
        \s* \(?(?P<zone>[a-z]{1,4})?\)? \s* (?:(?P<sign>[-+])(?P<zone_hour>\d{1,2})(?::?(?P<zone_minute>\d\d))?)?
    )?$""",
    re.VERBOSE | re.ASCII,
)


class AmbiguousDatesError(InputError):
    """Dates that could be read in each of `orders`."""

    def __init__(self, message: str, orders: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.orders = orders


def check_date_order(date_order: str | None) -> None:
    """Refuse a value that is no order of day, month and year."""
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"date_order must be one of {', '.join(DATE_ORDERS)}, not {date_order!r}")


def states_zone(cells: np.ndarray) -> np.ndarray:
    """Which cells carry their own offset or zone."""
    if cells.dtype.kind == "M":
        return np.zeros(len(cells), bool)
    row_of, distinct = pd.factorize(cells)
    return pd.Series(distinct, dtype=object).str.lower().str.contains(_STATED_ZONE).to_numpy(dtype=bool)[row_of]


def parse_times(
    cells: np.ndarray, name: str, date_order: str | None = None, shown: np.ndarray | None = None
) -> np.ndarray:
    """UTC times (datetime64[ns]) from text; NaT, with a warning, for a cell that is no time.

    A time without an offset is UTC. `date_order` says how to read 03/04/2020 when no other row settles it.
    Messages quote `shown`, where the file's own cells are not those that are parsed.
    """
    check_date_order(date_order)
    # A matchup table repeats each time for every wavelength.
    row_of, distinct = pd.factorize(pd.Series(cells, dtype=object).fillna("").astype(str))
    text = pd.Series(distinct, dtype=object).str.strip().str.lower()
    times = np.full(len(text), np.datetime64("NaT", "s"), "datetime64[ns]")
    plain = text.str.fullmatch(_PLAIN_ISO).to_numpy(dtype=bool)
    if plain.any():
        parsed = pd.to_datetime(text[plain].str.upper().str.rstrip("Z"), format="ISO8601", errors="coerce")
        times[plain] = parsed.where(parsed.dt.year.between(*_YEARS)).to_numpy("datetime64[ns]")
    if (unix := ~plain & (text.str.len() < 18).to_numpy()).any():
        unix[unix] = text[unix].str.fullmatch(_UNIX_SECONDS).to_numpy(dtype=bool)
        times[unix] = np.round(1e3 * text[unix].to_numpy(dtype=object).astype(float)).astype("datetime64[ms]")
    blank = text.isin(MISSING).to_numpy()
    if (spelled := np.isnat(times) & ~blank).any():
        times[spelled] = _spelled_times(text[spelled], name, date_order)

    unreadable = (np.isnat(times) & ~blank)[row_of]
    if unreadable.any():
        row = int(np.argmax(unreadable))
        cell = (cells if shown is None else shown)[row]
        problem = f"{name}: {cell!r} in row {row + 1} is not a date and time such as 2020-04-03T10:28:00+02:00"
        if np.isnat(times).all():
            is_count = re.fullmatch(r"[3-6]\d{4}([.,]\d*)?", str(cell))  # its first day depends on the program
            raise InputError(
                problem + ("; it looks like a spreadsheet's count of days, so format it as a date" if is_count else "")
            )
        warnings.warn(f"{problem}; {unreadable.sum()} such rows have no time", InputWarning, stacklevel=2)
    return times[row_of]


def _spelled_times(text: pd.Series, name: str, date_order: str | None) -> np.ndarray:
    spelled = text.str.replace(r"^(\d{8,14})\.0$", r"\1", regex=True)  # whole numbers in a column of floats
    spelled = spelled.str.replace(_COMPACT, _expand_compact, regex=True)
    parts = spelled.str.replace(_BARE_CLOCK, _expand_clock, regex=True).str.extract(_SPELLING).fillna("")
    parts.loc[(parts["joint"] == ":") & ~parts["third"].str.fullmatch(r"\d{4}") & (parts["hour"] == "")] = ""  # a clock
    readings = {order: _dates(parts, order) for order in DATE_ORDERS}
    dates = readings[date_order] if date_order else _settled(readings, parts, text, name)
    # A four-digit year in front, or a month in letters, leaves no doubt whatever the order of the other rows.
    for order in ("ymd", "dmy", "mdy"):
        dates = np.where(np.isnat(dates) & _is_explicit(parts), readings[order], dates)
    return dates + _time_of_day(parts)


def _expand_compact(match: re.Match[str]) -> str:
    year, month, day, hour, minute, seconds = match.groups()
    return f"{year}-{month}-{day}" + (f" {hour}:{minute}:{seconds or '00'}" if hour else "")


def _expand_clock(match: re.Match[str]) -> str:
    date, hour, minute, seconds = match.groups()
    return f"{date} {hour}:{minute}:{seconds or '00'}"


def _is_explicit(parts: pd.DataFrame) -> np.ndarray:
    named_month = (parts["first"].str.isalpha() | parts["second"].str.isalpha()) & (parts["third"].str.len() == 4)
    return ((parts["first"].str.len() == 4) | named_month).to_numpy(dtype=bool)


def _settled(readings: dict[str, np.ndarray], parts: pd.DataFrame, text: pd.Series, name: str) -> np.ndarray:
    """The one reading that fits every row."""
    open_rows = ~_is_explicit(parts) & np.any([~np.isnat(dates) for dates in readings.values()], axis=0)
    # Nobody writes the month first with points, or with AERONET's colons.
    if (parts["joint"].isin([".", ":"]) & (parts["third"].str.len() == 4))[open_rows].all():
        return readings["dmy"]
    fitting = [order for order, dates in readings.items() if not np.isnat(dates[open_rows]).any()]
    if not fitting:
        problem = f"{name}: no one order of day and month fits all its dates"
        raise AmbiguousDatesError(f"{problem}; give --date-order dmy or mdy")
    differs = np.any([readings[order] != readings[fitting[0]] for order in fitting], axis=0) & open_rows
    if differs.any():
        raise AmbiguousDatesError(
            f"{name}: the order of day, month and year in {text[differs].iloc[0]!r} is ambiguous; "
            f"give --date-order {' or '.join(fitting)}",
            fitting,
        )
    return readings[fitting[0]]


def _dates(parts: pd.DataFrame, order: str) -> np.ndarray:
    field = dict(zip(order, (parts["first"], parts["second"], parts["third"]), strict=True))
    year, digits = _number(field["y"]), field["y"].str.len().to_numpy()
    year = np.select([digits == 4, digits == 2], [year, year + np.where(year < 70, 2000, 1900)], np.nan)
    named = field["m"].str[:3].map({month: number for number, month in enumerate(_MONTHS, 1)}).to_numpy(dtype=float)
    month, day = np.where(np.isnan(named), _number(field["m"]), named), _number(field["d"])
    valid = (year >= _YEARS[0]) & (year <= _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int).astype("timedelta64[D]")
    valid &= dates.astype("datetime64[M]") == months
    return np.where(valid, dates, np.datetime64("NaT", "D")).astype("datetime64[ns]")


def _time_of_day(parts: pd.DataFrame) -> np.ndarray:
    """Time since midnight less the zone's offset; NaT where the clock is impossible."""
    hour, minute, seconds, zone_hour, zone_minute = (
        np.nan_to_num(_number(parts[name].str.replace(",", ".")))
        for name in ("hour", "minute", "seconds", "zone_hour", "zone_minute")
    )
    twelve_hours = (parts["half"] != "").to_numpy()
    valid = (minute < 60) & (seconds < 61) & (zone_hour <= 14) & (zone_minute < 60) & ~(twelve_hours & (hour > 12))
    hour = np.where(twelve_hours, hour % 12 + 12 * (parts["half"] == "p").to_numpy(), hour)
    clock_s = 3600 * hour + 60 * minute + seconds
    offset_s = np.where(parts["sign"] == "-", -1, 1) * (3600 * zone_hour + 60 * zone_minute)
    named_hours = parts["zone"].map({"": 0, **OFFSET_HOURS}).to_numpy(dtype=float)
    valid &= np.isfinite(named_hours)
    offset_s = np.where(parts["sign"] == "", 3600 * np.nan_to_num(named_hours), offset_s)
    since_midnight = np.round((clock_s - offset_s) * 1e9).astype("int64").astype("timedelta64[ns]")
    return np.where(valid & (clock_s <= 86400), since_midnight, np.timedelta64("NaT", "s"))


def _number(text: pd.Series) -> np.ndarray:
    return pd.to_numeric(text.where(text.str[:1].str.isdigit()), errors="coerce").to_numpy(dtype=float)
