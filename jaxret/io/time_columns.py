"""Which of a table's columns make up its time, where it has dates and clocks in several zones."""

import re
import warnings
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np

from jaxret.errors import InputError, InputWarning
from jaxret.io.clocks import DUMMY_DATE, parse_clocks
from jaxret.io.columns import Columns
from jaxret.io.numbers import MISSING
from jaxret.io.time_headings import Heading, time_heading
from jaxret.io.times import parse_times, states_zone

_HAS_DATE = re.compile(r"\d{8}|\d+([-/.])\w+\1\d+\D+\d|\d{4}[-/]\d|\d([-/.:])\d\d?\2\d{4}|[a-z]{3}.*\b\d{4}\b", re.I)
_HAS_CLOCK = re.compile(r"\d[Tt_ ,]+(at )?\d\d?:?\d\d(?<![ ,]\d{4})|\d{10}|\d[-/.:]\d+[Tt_ ]\d{4}")
_INDEX = re.compile(r"|index|Unnamed: 0|X")  # what pandas and R call an index without a name
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?\s*([ap]m)?", re.I)
_DATE_FORMS = (("stamp",), ("date",), ("year", "month", "day"), ("year", "day_of_year"))


class UnknownTimeError(InputError):
    """The table has columns of time, but they do not give UTC."""


@dataclass
class TimeColumns:
    """The columns that are in one zone, by role."""

    zone: tzinfo | None
    local: bool
    roles: dict[str, tuple[int, Heading]] = field(default_factory=dict)

    @property
    def labelled(self) -> bool:
        return self.zone is not None or self.local

    @property
    def dated(self) -> bool:
        return any(self.roles.keys() >= set(roles) for roles in _DATE_FORMS)

    @property
    def clocked(self) -> bool:
        return bool(self.roles.keys() & {"stamp", "time", "hour"})


def time_columns(table: Columns) -> tuple[list[TimeColumns], tuple[int, Heading] | None]:
    """The columns of time, grouped by their zone, and the column that names each row's zone."""
    groups: dict[tuple, TimeColumns] = {}
    zone_column = None
    for column, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        heading = time_heading(name, unit)
        if heading is None and _INDEX.fullmatch(name) and not any(map(time_heading, table.names)):
            heading = time_heading("time") if _HAS_DATE.search("".join(table.sample(column)[:1])) else None
        if heading is None:
            continue
        if heading.role == "zone":
            zone_column = zone_column or (column, heading)
            continue
        key = (heading.zone, heading.local and heading.zone is None)
        roles = groups.setdefault(key, TimeColumns(*key)).roles
        role = _role(heading, table.sample(column)) if heading.role in ("stamp", "date", "time") else heading.role
        if role == "stamp" and heading.role != "date" and role in roles and roles[role][1].role == "date":
            del roles[role]
        if role not in roles:
            roles[role] = column, heading
        elif role == "stamp" and heading.role != "date":
            roles[role] = _surer(table, roles[role], (column, heading))
        elif table.names[twin := roles[role][0]].lower() == name.lower() and table.sample(twin) != table.sample(column):
            raise InputError(f"{table.name} has more than one column named {name.lower()}")
    return list(groups.values()), zone_column


def _surer(table: Columns, first: tuple[int, Heading], second: tuple[int, Heading]) -> tuple[int, Heading]:
    """Of two columns of date and time whose headings name no zone, the one whose cells do; else they must agree."""
    cells = [np.array(table.sample(column), object) for column, _ in (first, second)]
    zoned = [states_zone(each).any() for each in cells]
    if zoned[0] != zoned[1] or not any(cells[0]) or not any(cells[1]):
        return first if zoned[0] or not any(cells[1]) else second
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        apart = [np.subtract(*(parse_times(each, table.name, order) for each in cells)) for order in _orders(cells)]
    if all((np.abs(each) >= np.timedelta64(1, "m")).any() for each in apart):
        raise InputError(
            f"{table.name} has more than one column of time, {table.names[first[0]]} and {table.names[second[0]]}, "
            "and they differ; add (UTC) to the heading of the one that is UTC"
        )
    return first


def _orders(cells: list[np.ndarray]) -> tuple[str | None, ...]:
    return ("dmy", "mdy") if any(re.match(r"\d\d?[-/]", each[0]) for each in cells) else (None,)


def _role(heading: Heading, sample: list[str]) -> str:
    """By the cells, since `time` and `date` may each hold a date, a clock or both."""
    cells = [re.sub(DUMMY_DATE, "", cell) for cell in sample if cell.lower() not in MISSING]
    if not cells:
        return "date" if heading.role == "date" else "stamp"
    dated = [cell for cell in cells if _HAS_DATE.search(cell)]
    if any(_HAS_CLOCK.search(cell) and not re.search(r"[T ]0?0:00(:00[.0]*)?$", cell) for cell in dated):
        return "stamp"
    return "date" if dated or heading.role == "date" else "time"


def best_columns(table: Columns, groups: list[TimeColumns]) -> TimeColumns | None:
    """UTC before another known zone, that before none, and that before an unknown one; a clock before none."""
    plain = next((group for group in groups if not group.labelled), TimeColumns(None, False))
    clocks = sum(group.clocked for group in groups)
    whole = [group for group in groups if group.dated]
    for group in groups:  # `Date` beside `Time (UTC)`, or the reverse
        if group.labelled and not (group.dated and group.clocked) and (clocks == 1 or not plain.clocked):
            merged = TimeColumns(group.zone, group.local, plain.roles | group.roles)
            if merged.dated and merged.clocked and "stamp" not in plain.roles:
                if clocks > 1 and not group.dated:
                    _require_one_day(table, groups)
                whole.append(merged)
    if not whole:
        if any("time" in group.roles for group in groups):
            _refuse_undated(table, groups)
        return None
    return min(whole, key=lambda group: (not group.clocked, group.zone != UTC, group.zone is None, group.local))


def _refuse_undated(table: Columns, groups: list[TimeColumns]) -> None:
    column = next(group.roles["time"][0] for group in groups if "time" in group.roles)
    cell = next(iter(filter(None, table.sample(column))), "")
    raise UnknownTimeError(
        f"{table.name}: {cell!r} in the column {table.names[column]} is not a date and time such as "
        "2020-04-03T10:28:00+02:00, and no other column holds the date"
    )


def unnamed_clock(table: Columns) -> str | None:
    """The name of a column whose cells look like clock times, though its heading does not say so."""
    for column, name in enumerate(table.names):
        if (cells := set(table.sample(column)) - {""}) and all(map(_CLOCK.fullmatch, cells)):
            return name
    return None


def _require_one_day(table: Columns, groups: list[TimeColumns]) -> None:
    """A date without a zone, beside clocks of two zones, must be the date of both."""
    clocks = [clock_of(table, group) for group in groups if group.clocked and "stamp" not in group.roles]
    if len(clocks) > 1 and (np.abs(clocks[0] - clocks[1]) > np.timedelta64(12, "h")).any():
        raise UnknownTimeError(
            f"{table.name}: midnight falls between its two clocks, and its date could belong to either; "
            "name the time zone in the date's heading, as in Date (UTC) or Date (local)"
        )


def clock_of(table: Columns, group: TimeColumns) -> np.ndarray:
    """The time since midnight that a group's clock column, or its hours, minutes and seconds, give."""
    column, heading = group.roles.get("time") or group.roles["hour"]
    clock = parse_clocks(table.text(column), heading, table.names[column], table.name)
    for role, unit_ms in ("minute", 60_000), ("second", 1000):
        if role in group.roles and "time" not in group.roles:
            values = table.numbers([group.roles[role][0]])[:, 0]
            clock = clock + np.where((values >= 0) & (values < 61), unit_ms * values, np.nan).astype("timedelta64[ms]")
    return clock
