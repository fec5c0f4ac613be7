"""Finds the time of a table's rows, for every reader: which columns hold it, in what order, and in which zone."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from jaxret.errors import InputWarning
from jaxret.io.columns import Columns
from jaxret.io.numbers import MISSING
from jaxret.io.sun_check import LOCAL_CLOCK, StatedSun, check_against_sun
from jaxret.io.time_columns import TimeColumns, UnknownTimeError, best_columns, clock_of, time_columns, unnamed_clock
from jaxret.io.time_headings import Heading
from jaxret.io.time_zones import LOCAL_WORDS, ZONE_ADVICE, chosen_zone, parse_zone, to_utc
from jaxret.io.times import AmbiguousDatesError, check_date_order, parse_times, states_zone

_ZONE_NOTE = re.compile(r"(?:time[ _]?zone|utc[ _]offset)[\s\"]*(?:is|[:=,;\t])[\s\"]*([\w/+:.-]*\w)", re.I)
_LOCAL_NOTE = re.compile(r"\btimes?\s+(?:(?:are|is)\s+(?:in\s+)?|in\s+)(local|[\w/+:-]+)", re.I)
_HOUR, _DAY = np.timedelta64(3600, "s"), np.timedelta64(1, "D")


def table_times(
    table: Columns,
    *,
    date_order: str | None = None,
    time_zone: str | float | None = None,
    sun: StatedSun | None = None,
    advice: str = LOCAL_CLOCK,
    needs_clock: bool = True,
) -> np.ndarray | None:
    """The UTC time of each row.

    Args:
        table: its headings, its row of units and its title lines all count.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2020 that nothing in the table settles.
        time_zone: the zone of times for which the table names none. Without it they are UTC.
        sun: the table's own solar zenith angles and position. They settle the order of a date, and test the clock.
        advice: what the message about a shifted clock tells the user to do.
        needs_clock: whether a date without a time of day is a fault.

    Returns:
        datetime64[ns], with NaT for a row whose time cannot be read; None if no column holds a date.
    """
    check_date_order(date_order)
    option = chosen_zone(time_zone)
    groups, zone_column = time_columns(table)
    if (group := best_columns(table, groups)) is None:
        return None
    if not group.clocked:
        _name_missing_clock(table, group, needs_clock)

    def read(order: str | None) -> np.ndarray:
        times, zoned = _clock_times(table, group, order)
        if (zoned | np.isnat(times)).all():
            return times
        return np.where(zoned, times, _in_utc(times, table, group, groups, zone_column, option))

    try:
        times = read(date_order if _is_dotted(table, group) else None)
    except AmbiguousDatesError as error:
        if (chosen := _order_by_evidence(table, group, groups, error.orders, read, sun, date_order)) is None:
            raise
        times = read(chosen)
    if sun is not None and (times != times.astype("datetime64[D]"))[~np.isnat(times)].any():
        check_against_sun(times, sun, table.name, advice)
    return times


def _name_missing_clock(table: Columns, group: TimeColumns, needs_clock: bool) -> None:
    problem = f"{table.name} has a date but no time of day"
    if other := unnamed_clock(table):
        problem += f"; if {other} is its clock, name that column time, and give --time-zone unless it is UTC"
        if needs_clock:
            raise UnknownTimeError(problem)
    elif not needs_clock or "date" not in group.roles or ":" in "".join(table.sample(group.roles["date"][0])[:1])[8:]:
        return
    warnings.warn(f"{problem}. Its rows are put at midnight", InputWarning, stacklevel=3)


def _clock_times(table: Columns, group: TimeColumns, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The times as the cells give them, and which of them are UTC already because the cell states its zone."""
    roles = group.roles
    if source := roles.get("stamp") or roles.get("date"):
        cells = table.text(source[0])
        dates = cells if cells.dtype.kind == "M" else parse_times(cells, table.name, order)
        if "stamp" in roles or not group.clocked:
            return dates, states_zone(cells)
    else:
        dates = _date_of_parts(table, group)
        if not group.clocked:
            return dates, np.zeros(len(table), bool)
    zoned = states_zone(table.text(roles["time"][0])) if "time" in roles else np.zeros(len(table), bool)
    return dates.astype("datetime64[D]") + clock_of(table, group), zoned


def _date_of_parts(table: Columns, group: TimeColumns) -> np.ndarray:
    roles = ("year", "month", "day") if {"month", "day"} <= group.roles.keys() else ("year", "day_of_year")
    year, *rest = table.numbers([group.roles[role][0] for role in roles]).T
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    month, day = rest if len(rest) == 2 else (np.ones_like(year), rest[0])
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day < 367)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    dates = months + np.round(86400 * np.where(valid, day - 1, 0)).astype("timedelta64[s]")
    period = "datetime64[M]" if len(rest) == 2 else "datetime64[Y]"
    valid &= dates.astype(period) == months.astype(period)
    return np.where(valid, dates, np.datetime64("NaT", "D")).astype("datetime64[ns]")


def _is_dotted(table: Columns, group: TimeColumns) -> bool:
    """03.04.2020 is read day first unless the user says otherwise."""
    source = group.roles.get("stamp") or group.roles.get("date")
    return source is not None and any(re.match(r"\d\d?\.\d\d?\.", cell) for cell in table.sample(source[0]))


def _order_by_evidence(
    table: Columns,
    group: TimeColumns,
    groups: list[TimeColumns],
    orders: Sequence[str],
    read: Callable[[str], np.ndarray],
    sun: StatedSun | None,
    option: str | None,
) -> str | None:
    """The one order that fits a column of the day of the year, or the sun; failing those, the option or heading."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        readings = {order: read(order) for order in orders}
    if days := next((each.roles["day_of_year"] for each in groups if "day_of_year" in each.roles), None):
        stated = np.floor(table.numbers([days[0]])[:, 0])
        readings = {
            order: times
            for order, times in readings.items()
            if not (np.abs((times - times.astype("datetime64[Y]")) / _DAY + 0.5 - stated) > 1.5).any()
        }
    if sun is not None and len(readings) > 1:
        readings = {order: times for order, times in readings.items() if sun.agrees(times)} or readings
    if len(readings) == 1 or option:
        return next(iter(readings)) if len(readings) == 1 else option
    column, heading = group.roles.get("stamp") or group.roles["date"]
    # A spreadsheet that rewrites the dates, with slashes, leaves the old heading standing.
    rewritten = "/" not in table.names[column] + table.units[column] and "/" in "".join(table.sample(column))
    return heading.order if heading.order in readings and not rewritten else None


def _in_utc(
    times: np.ndarray,
    table: Columns,
    group: TimeColumns,
    groups: list[TimeColumns],
    zone_column: tuple[int, Heading] | None,
    option: tzinfo | None,
) -> np.ndarray:
    """By the heading's zone, a column of zones, a second clock, a title line, or the option, in that order."""
    if group.zone is not None:
        return to_utc(times, group.zone, table.name)
    if zone_column is not None:
        return _by_zone_column(times, table, *zone_column, option)
    other = next((each for each in groups if each.zone and each.clocked and "stamp" not in each.roles), None)
    if other is not None and other.zone is not None and group.clocked:
        ahead = (times - times.astype("datetime64[D]") - clock_of(table, other) + 12 * _HOUR) % _DAY - 12 * _HOUR
        if not (np.abs(ahead) > 10.5 * _HOUR).any():  # near the date line, the day is in doubt
            return to_utc(times - ahead, other.zone, table.name)
    notes = [match[1] for pattern in (_ZONE_NOTE, _LOCAL_NOTE) for match in pattern.finditer(table.preamble)]
    if (zone := next(filter(None, map(parse_zone, notes)), option)) is not None:
        return to_utc(times, zone, table.name)
    if group.local or other is not None or LOCAL_WORDS & {note.lower() for note in notes}:
        raise UnknownTimeError(f"{table.name}: its times are local, in a time zone that it leaves open; {ZONE_ADVICE}")
    return times


def _by_zone_column(
    times: np.ndarray, table: Columns, column: int, heading: Heading, option: tzinfo | None
) -> np.ndarray:
    cells = pd.Series(table.text(column), dtype=object)
    cells = cells.mask(cells.str.lower().isin(MISSING))
    if cells.nunique() == 1:  # often written in the first row alone
        cells = cells.ffill().bfill()
    utc = times.copy()
    for text, rows in cells.groupby(cells.fillna("")).indices.items():
        if heading.unit in ("m", "s") and re.fullmatch(r"[-+]?\d+(\.0*)?", text):
            text = f"{float(text) / (60 if heading.unit == 'm' else 3600):g}"
        if (zone := parse_zone(text) or option) is None and not np.isnat(times[rows]).all():
            problem = f"the time zone {text!r} in row {rows[0] + 1} is missing, unknown or shared by several places"
            raise UnknownTimeError(f"{table.name}: {problem}; {ZONE_ADVICE}")
        if zone is not None:
            utc[rows] = to_utc(times[rows], zone, table.name)
    return utc
