"""What a folder already holds, and so what is left to ask for. The files' names and dates are the only record."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

from jaxret.download.products import Request
from jaxret.download.replies import data_lines
from jaxret.errors import InputError

_DAY = timedelta(days=1)
_STILL_ARRIVING, _KEPT_WHILE_ARRIVING = timedelta(days=3), timedelta(hours=1)
# Level 2.0 appears after the instrument's next calibration. The lower levels can change at any time.
_AWAITING_CALIBRATION, _KEPT_WHILE_PROVISIONAL = timedelta(days=730), timedelta(days=30)


def plan(wanted: Request, folder: Path, refresh: bool) -> tuple[list[Request], list[Request]]:
    """The files that serve as they are, and the requests to make: for expired files, and for the days in no file.

    No two files overlap, so that no scan is held twice.
    """
    held = [each for each in saved(wanted, folder) if each.first <= wanted.last and each.last >= wanted.first]
    kept = [each for each in held if not refresh and _is_current(each, folder) and _is_whole(each, folder)]
    asked = [each for each in held if each not in kept]
    day = wanted.first
    for each in held:
        asked += _by_year(wanted, day, each.first - _DAY)
        day = max(day, each.last + _DAY)
    asked += _by_year(wanted, day, wanted.last)
    return kept, sorted(asked, key=lambda each: each.first)


def saved(wanted: Request, folder: Path) -> Iterator[Request]:
    """The requests of this site, product and level whose files are in the folder, in order of time."""
    for path in sorted(wanted.path(folder).parent.glob("*")):
        if match := re.fullmatch(r"(\d{8})_(\d{8})" + re.escape(wanted.name_ending()), path.name):
            try:
                yield replace(wanted, first=date.fromisoformat(match[1]), last=date.fromisoformat(match[2]))
            except ValueError:
                continue


def _by_year(wanted: Request, first: date, last: date) -> list[Request]:
    """A year is few enough requests for the service, and little to lose when a transfer fails."""
    years = range(first.year, last.year + 1) if first <= last else ()
    return [replace(wanted, first=max(first, date(year, 1, 1)), last=min(last, date(year, 12, 31))) for year in years]


def _is_current(request: Request, folder: Path) -> bool:
    fetched = datetime.fromtimestamp(request.path(folder).stat().st_mtime, UTC)
    age, delay = datetime.now(UTC) - fetched, fetched - datetime.combine(request.last, time(), UTC)
    if delay < _STILL_ARRIVING:
        return age < _KEPT_WHILE_ARRIVING
    return age < _KEPT_WHILE_PROVISIONAL or (request.level == 2 and delay > _AWAITING_CALIBRATION)


def _is_whole(request: Request, folder: Path) -> bool:
    with request.path(folder).open("rb") as file:
        try:
            return all(data_lines(iter(lambda: file.read(2**20), b""), request.site, str(request)))
        except InputError:
            return False
