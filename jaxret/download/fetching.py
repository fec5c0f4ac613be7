"""The function `jaxret.fetch`."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from jaxret.download.holdings import plan, saved
from jaxret.download.products import LEVELS, PRODUCTS, SKY_SCANS, Request
from jaxret.download.progress import Progress
from jaxret.download.replies import NoData, data_lines, investigators
from jaxret.download.service import Service, service_address
from jaxret.download.settings import Settings
from jaxret.download.sites import listed_name
from jaxret.errors import InputError, InputWarning
from jaxret.io.atomic import replacing

_FIRST_DAY = date(1993, 1, 1)  # the service takes no earlier year
_POLICY = """\
AERONET's data policy, in short (the full text is at aeronet.gsfc.nasa.gov): the data are in the public domain, but a
site's principal investigator has first use of them. Consult the investigator, and say what you use the data for. In a
publication, cite the key AERONET papers and thank the investigator; where the data are central, offer co-authorship."""


def fetch(
    site: str,
    start: str | date | None = None,
    end: str | date | None = None,
    folder: str | os.PathLike[str] | None = None,
    **options: Any,
) -> list[Path]:
    """Download a site's AERONET files, and print the data policy and the investigator to credit.

    The environment variable `JAXRET_AERONET_URL` replaces the scheme and host of the service.

    Args:
        site: The site's name in AERONET's list, such as "Sao_Paulo".
        start: The first day in UTC: a date, or text such as "2018-07-15". "2018-07" and "2018" are their first day.
        end: The last day, which is included; a month or a year is its last day. The default is today.
        folder: Where to save the files, for `aeronet=folder`. The default is the site's name.
        **options: `level` (1.5), AERONET's quality level; `products` ("aod" and "inversions"; also "hybrid-inversions"
            and "phase-functions"); `sky`, for raw scans too ("almucantar", "principal-plane", "hybrid", or True for the
            first); `refresh`, to download again what the folder holds; `timeout_s` (300), the seconds of silence that
            end an attempt; `progress` (True); and `settings_file`, a TOML file of these and of `start` and `end`.

    Returns:
        The paths of the files that cover the days, whether just saved or already there.

    Raises:
        InputError: For an unknown site, an error page, a transfer that is cut every time, or no data at all.
        ConnectionError: If the service cannot be reached, or stays busy.
    """
    if not isinstance(site, str) or not site.strip():
        raise InputError(f"name an AERONET site, such as Sao_Paulo, not {site!r}")
    days = {name: day for name, day in (("start", start), ("end", end)) if day is not None}
    settings = Settings.resolve(**days, **options)
    wanted, report = _requests(site, settings), Progress(settings.progress)
    service = Service(service_address(), settings.timeout_s, report.say)

    target, kept, asked = _planned(wanted, folder, settings.refresh)
    if asked and (name := listed_name(site, service)) != site:
        wanted = [replace(request, site=name) for request in wanted]
        target, kept, asked = _planned(wanted, folder, settings.refresh)
    for request in kept:
        report.say(f"{request}: already in {request.path(target)}")
    empty = [
        request
        for number, request in enumerate(asked, 1)
        if not _download(request, target, service, report, f"{number}/{len(asked)}")
    ]
    paths = sorted(path for request in kept + asked if (path := request.path(target)).exists())
    _name_empty_replies(empty, is_all=not paths)
    _name_other_levels(wanted, target)
    print(f"{len(paths)} file{'s' * (len(paths) > 1)} of {wanted[0].site} in {target}", _POLICY, sep="\n\n")
    print(f"Investigator to credit: {_credit(paths)}", flush=True)
    return paths


def _requests(site: str, settings: Settings) -> list[Request]:
    """One for each product, over all the days."""
    today = datetime.now(UTC).date()
    first, last = settings.start, settings.end or today
    if first is None:
        raise InputError("give the first day, as in --start 2018-07-15")
    if first > today or last < _FIRST_DAY:
        raise InputError(f"--start, --end: AERONET's record runs from {_FIRST_DAY.year} to today")
    if last < first:
        raise InputError(f"--end {last} is before --start {first}")
    if not (chosen := [PRODUCTS[name] for name in settings.products] + [SKY_SCANS[name] for name in settings.sky]):
        raise InputError("neither a product nor a sky scan was asked for")
    days = max(first, _FIRST_DAY), min(last, today)
    return [Request(site, each, each.lowest_level and max(settings.level, each.lowest_level), *days) for each in chosen]


def _planned(
    wanted: list[Request], folder: str | os.PathLike[str] | None, refresh: bool
) -> tuple[Path, list[Request], list[Request]]:
    target = Path(wanted[0].site_in_names() if folder is None else folder)
    plans = [plan(request, target, refresh) for request in wanted]
    return target, [each for kept, _ in plans for each in kept], [each for _, asked in plans for each in asked]


def _download(request: Request, folder: Path, service: Service, report: Progress, place: str) -> bool:
    """Save one file, and say whether the service had any data for it."""
    path = request.path(folder)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be made a folder ({error.strerror})") from None

    def save(blocks: Iterator[bytes]) -> None:
        with replacing(path) as draft, draft.open("w", encoding="latin-1", newline="\n") as file:
            file.writelines(data_lines(report.counted(blocks), request.site, str(request)))

    try:
        with report.transfer(f"{place} {request}"):
            service.get(request.url_path(), str(request), save)
    except NoData:
        report.say(f"{place} {request}: no data")
        return False
    report.say(f"{place} {request}: saved {path} ({path.stat().st_size / 1e6:.1f} MB)")
    return True


def _name_empty_replies(empty: list[Request], is_all: bool) -> None:
    if not empty:
        return
    more = f"; and {len(empty) - 3} more" if len(empty) > 3 else ""
    message = f"the service sent an empty reply, as it has no data for: {'; '.join(map(str, empty[:3]))}{more}"
    if any(request.level == 2 for request in empty):
        message += ". Level 2.0 appears only after the instrument's next calibration; try --level 1.5"
    if is_all:
        raise InputError(message)
    warnings.warn(message, InputWarning, stacklevel=3)


def _name_other_levels(wanted: list[Request], folder: Path) -> None:
    others = (replace(each, level=level) for each in wanted for level in LEVELS if each.level not in (None, level))
    if other := next((held for request in others for held in saved(request, folder)), None):
        message = f"{folder} also holds {other}, and --aeronet would read both levels; keep a folder for each level"
        warnings.warn(message, InputWarning, stacklevel=3)


def _credit(paths: list[Path]) -> str:
    names = []
    for path in paths:
        with path.open(encoding="utf-8", errors="replace") as file:
            names += investigators(file)
    return "; ".join(dict.fromkeys(names)) or "the files name none; see the site's page at aeronet.gsfc.nasa.gov"
