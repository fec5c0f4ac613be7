"""What all AERONET text files share: the column line, the times and the site."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxret.errors import InputError
from jaxret.io.delimited import Sheet, read_sheet
from jaxret.io.times import parse_times

_DATE, _TIME = r"date_?\(dd.*", r"time_?\(hh.*"
_SITE_NAME = r"(aeronet_)*site(_name)?"
_POSITION = (r"(site_)?latitude\(degrees\)", r"(site_)?longitude\(degrees\)", r"(site_)?elevation\(m\)")


@dataclass(frozen=True)
class Site:
    """A place on the ground. Longitude is positive to the east."""

    name: str
    latitude_deg: float
    longitude_deg: float
    elevation_m: float


@dataclass(frozen=True)
class AeronetFile:
    """One file, split into columns that are read by position, since names repeat."""

    sheet: Sheet
    keys: list[str]  # the names in lower case, without blanks
    time: np.ndarray  # NaT in a damaged row

    @property
    def names(self) -> list[str]:
        return self.sheet.names

    @property
    def preamble(self) -> str:
        return self.sheet.preamble

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN for -999 and N/A."""
        return self.sheet.numbers(list(columns))

    def find(self, pattern: str) -> int | None:
        """The position of the first column whose key matches."""
        return _find(self.keys, pattern)

    def site(self) -> Site:
        """The site of a file that has only one."""
        (site, _), *others = self.sites()
        if others:
            raise InputError(f"{self.sheet.name} holds several sites, such as {site.name} and {others[0][0].name}")
        return site

    def sites(self) -> list[tuple[Site, np.ndarray]]:
        """Each site, with a mask of its rows. Version 3 has the site in columns, version 2 above the header."""
        dated = ~np.isnat(self.time)
        position = [column for column in map(self.find, _POSITION) if column is not None]
        if len(position) < len(_POSITION):
            return [(self._site_in_preamble(), dated)]
        places = self.numbers(position)
        column = self.find(_SITE_NAME)
        names = np.full(len(dated), "", dtype=object) if column is None else self.sheet.text(column)
        sites = []
        for name in dict.fromkeys(names[dated]):
            rows = dated & (names == name)
            known = places[rows & np.isfinite(places).all(axis=1)]
            sites.append((self._checked(name, *(np.median(known, axis=0) if len(known) else [np.nan] * 3)), rows))
        return sites

    def _site_in_preamble(self) -> Site:
        def value(key: str) -> float:
            match = re.search(rf"\b{key}\s*=\s*(-?[0-9]+(?:[.,][0-9]+)?)", self.preamble, re.IGNORECASE)
            return float(match[1].replace(",", ".")) if match else np.nan

        name = re.search(r"\blocations?\s*=\s*([^,;|\s\"]+)", self.preamble, re.IGNORECASE)
        return self._checked(name[1] if name else "", value("lat"), value("long"), value("elev"))

    def _checked(self, name: str, latitude_deg: float, longitude_deg: float, elevation_m: float) -> Site:
        if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360 and -500 <= elevation_m <= 9000):
            raise InputError(
                f"{self.sheet.name} gives no valid site position: it needs the columns of latitude, longitude and "
                "elevation (version 3), or the header line with long=, lat= and elev= (version 2)"
            )
        name = name or f"{latitude_deg:.2f},{longitude_deg:.2f}"
        return Site(name, float(latitude_deg), float(longitude_deg), float(elevation_m))


def open_aeronet(path: str | os.PathLike[str]) -> AeronetFile:
    """Find the column line by its date and time, however many lines stand above it."""
    sheet = read_sheet(path, _is_column_line, "AERONET's Date(dd:mm:yyyy) and Time(hh:mm:ss)")
    keys = _keys(sheet.names)
    date, clock = (sheet.text(column) for column in (_find(keys, _DATE), _find(keys, _TIME)) if column is not None)
    time = parse_times(np.where(clock == "", "", date + " " + clock), sheet.name, "dmy")
    if np.isnat(time).all():
        raise InputError(f"{sheet.name} has no row with a date and time")
    return AeronetFile(sheet, keys, time)


def _keys(names: list[str]) -> list[str]:
    return [re.sub(r"\s+", "_", re.sub(r"\s+(?=[(\[])", "", name.lower())) for name in names]


def _find(keys: list[str], pattern: str) -> int | None:
    return next((column for column, key in enumerate(keys) if re.fullmatch(pattern, key)), None)


def _is_column_line(cells: list[str]) -> int:
    keys = _keys([cell for cell in cells if "(" in cell])
    return _find(keys, _DATE) is not None and _find(keys, _TIME) is not None
