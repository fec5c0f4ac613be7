"""The settings of `jaxret fetch`."""

import calendar
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from jaxret.download.products import LEVELS, PRODUCTS, SKY_SCANS
from jaxret.settings.base import option
from jaxret.settings.command import CommandSettings


def _to_day(value: Any, is_end: bool) -> date:
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", str(value).strip())
    if match := re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?:[T ][\d:.]+(?:Z|\+00:00)?)?)?)?", text):
        year, month = int(match[1]), int(match[2] or (12 if is_end else 1))
        with suppress(ValueError):
            return date(year, month, int(match[3] or (calendar.monthrange(year, month)[1] if is_end else 1)))
    raise ValueError(f"{value!r} is not a date such as 2018-07-15, with the year first")


def _to_names(value: Any, known: tuple[str, ...]) -> tuple[str, ...]:
    """True stands for the first of the known names, and False for none."""
    if isinstance(value, bool):
        return known[:value]
    texts = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    names = tuple(dict.fromkeys(name.strip() for text in texts for name in str(text).split(",") if name))
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"choose from {', '.join(known)}, not {unknown[0]!r}")
    return names


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Download a site's AOD, inversions and sky scans from AERONET.

    $JAXRET_AERONET_URL replaces the scheme and host of the service.
    """

    start: date | None = option(
        None,
        "the first day in UTC, as 2018-07-15, 2018-07 or 2018; it must be given",
        parse=partial(_to_day, is_end=False),
        metavar="DATE",
    )
    end: date | None = option(
        None,
        "the last day, month or year, which is included (default: today)",
        parse=partial(_to_day, is_end=True),
        metavar="DATE",
    )
    level: float = option(1.5, "AERONET's quality level", choices=LEVELS)
    products: tuple[str, ...] = option(
        ("aod", "inversions"),
        f"what to download, from {', '.join(PRODUCTS)}",
        parse=partial(_to_names, known=tuple(PRODUCTS)),
        metavar="NAME,NAME",
    )
    sky: tuple[str, ...] = option(
        (),
        f"raw sky scans too, each kind in a subfolder, from {', '.join(SKY_SCANS)}; --sky alone takes the first",
        parse=partial(_to_names, known=tuple(SKY_SCANS)),
        metavar="KIND,KIND",
    )
    refresh: bool = option(False, "download again what the folder already holds")
    timeout_s: float = option(300.0, "the seconds of silence that end an attempt", between=(0.1, 86400))
    progress: bool = option(True, "report each file as it arrives")
