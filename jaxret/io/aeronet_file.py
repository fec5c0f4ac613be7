"""What all AERONET text files share: the column line, the times and the site."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet_kinds import is_column_line, plain_name
from jaxret.io.columns import Columns, DatasetColumns
from jaxret.io.delimited import read_sheets
from jaxret.io.sources import source_name
from jaxret.io.sun_check import StatedSun
from jaxret.io.table_times import table_times

_SITE_NAME = r"(aeronet_)*site(_name)?"
_POSITION = (r"(site_)?latitude(_degrees)?", r"(site_)?longitude(_degrees)?", r"(site_)?elevation(_m|_meters)?")
_SZA = r"solar_?zenith_?angle(_for_measurement_start|_for_1020nm_scan)?(_degrees)?"
_KEEP_UTC = "AERONET's times are UTC, so use the file as it was downloaded, or name the zone in a column time_zone"
_SAME_PLACE_KM, _SAME_PLACE_M = 5.0, 150.0  # versions 2 and 3 can differ by 80 m in the elevation of one site
_MOST_PLACES = 20
_KM_PER_DEG = 111.2


@dataclass(frozen=True)
class Site:
    """A place on the ground.

    Attributes:
        name: what messages and results call it.
        latitude_deg: positive to the north.
        longitude_deg: positive to the east.
        elevation_m: above sea level.
    """

    name: str
    latitude_deg: float
    longitude_deg: float
    elevation_m: float


def separation(site: Site, latitude_deg: ArrayLike, longitude_deg: ArrayLike, elevation_m: ArrayLike) -> np.ndarray:
    """How far positions are from a site, on a scale where more than 1 is another place."""
    east_deg = (np.subtract(longitude_deg, site.longitude_deg) + 180) % 360 - 180
    away_deg = np.hypot(np.subtract(latitude_deg, site.latitude_deg), east_deg * np.cos(np.radians(site.latitude_deg)))
    return np.fmax(
        _KM_PER_DEG * away_deg / _SAME_PLACE_KM, abs(np.subtract(elevation_m, site.elevation_m)) / _SAME_PLACE_M
    )


class AeronetFile:
    """One file, split into columns that are read by position, since names repeat."""

    def __init__(self, sheet: Columns, date_order: str | None = None) -> None:
        self.sheet, self.names, self.preamble = sheet, sheet.names, sheet.preamble
        self.keys = [re.sub(r"\s+", "_", re.sub(r"\s+(?=[(\[])", "", name.lower())) for name in self.names]
        self.plain_names = [plain_name(name) for name in self.names]
        time = table_times(sheet, date_order=date_order, sun=self._stated_sun(), advice=_KEEP_UTC)
        if time is None or np.isnat(time).all():
            raise InputError(f"{sheet.name} has no row with a date and time")
        self.time = time  # NaT in a damaged row

    @property
    def is_daily(self) -> bool:
        """Whether the rows are daily means, which come with counts."""
        return self.find(r"n_(aod|aot|0_050*|refractive|single|\d+)(_.*)?|n\[.*") is not None or (
            "daily average" in self.preamble.lower()
        )

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN for -999 and N/A."""
        return self.sheet.numbers(list(columns))

    def find(self, pattern: str) -> int | None:
        """The position of the first column that matches, in lower case or as its `plain_name`."""
        spellings = enumerate(zip(self.keys, self.plain_names, strict=True))
        return next((column for column, pair in spellings if any(re.fullmatch(pattern, each) for each in pair)), None)

    def sites(self) -> list[tuple[Site, np.ndarray]]:
        """Each site, with a mask of its rows. A site that moved is there once for each of its places."""
        dated = ~np.isnat(self.time)
        column = self.find(_SITE_NAME)
        names = np.full(len(dated), self._name_in_preamble(), object) if column is None else self.sheet.text(column)
        return [site for name in dict.fromkeys(names[dated]) for site in self._places_of(name, dated & (names == name))]

    def _places_of(self, name: str, rows: np.ndarray) -> list[tuple[Site, np.ndarray]]:
        left = rows & np.isfinite(self._positions).all(axis=1)
        unplaced = rows & ~left
        places: list[tuple[Site, np.ndarray]] = []
        while left.any() or not places:
            first = self._checked(name, *self._positions[np.argmax(left if left.any() else rows)])
            away = separation(first, *self._positions.T)
            here = left & (away <= 1)
            if away[here].max() > 0.2:
                message = f"{self.sheet.name}: the position of {first.name} changes a little; its median is used"
                warnings.warn(message, InputWarning, stacklevel=2)
            places.append((self._checked(name, *np.median(self._positions[here], axis=0)), here))
            left = left & ~here
            if len(places) > _MOST_PLACES:
                raise InputError(
                    f"{self.sheet.name}: its position keeps changing; a photometer at a fixed site is needed"
                )
        if len(places) > 1 and unplaced.any():
            message = f"{self.sheet.name}: {name} moved, so its {unplaced.sum()} rows without a position are left out"
            warnings.warn(message, InputWarning, stacklevel=2)
        return places if len(places) > 1 else [(places[0][0], rows)]

    @cached_property
    def _positions(self) -> np.ndarray:
        """Latitude, longitude and elevation of each row. Version 3 has them in columns, version 2 above the header."""
        columns = [column for column in map(self.find, _POSITION) if column is not None]
        if len(columns) == len(_POSITION):
            return self.numbers(columns)
        found = (
            re.findall(rf"(?i)\b{key}\s*=\s*(-?\d+(?:[.,]\d+)?)", self.preamble) for key in ("lat", "long", "elev")
        )
        return np.tile([float(each[-1].replace(",", ".")) if each else np.nan for each in found], (len(self.sheet), 1))

    def _name_in_preamble(self) -> str:
        names = re.findall(r"(?i)\blocations?\s*=\s*([^,;|\s\"]+)", self.preamble)
        return next(reversed(names or re.findall(r"(?m)^AERONET Version 3.*\n ?([\w.-]+)[,;\t]*$", self.preamble)), "")

    def _stated_sun(self) -> StatedSun | None:
        if (column := self.find(_SZA)) is None or self.is_daily:
            return None
        return StatedSun(self.numbers([column])[:, 0], self._positions[:, 0], self._positions[:, 1])

    def _checked(self, name: str, latitude_deg: float, longitude_deg: float, elevation_m: float) -> Site:
        if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360 and -500 <= elevation_m <= 9000):
            raise InputError(
                f"{self.sheet.name} gives no valid site position: it needs the columns of latitude, longitude and "
                "elevation (version 3), or the header line with long=, lat= and elev= (version 2)"
            )
        name = name or f"{latitude_deg:.2f},{longitude_deg:.2f}"
        return Site(name, float(latitude_deg), float(longitude_deg), float(elevation_m))


def aeronet_parts(source: str | os.PathLike[str] | xr.Dataset, date_order: str | None = None) -> list[AeronetFile]:
    """A file's table, found by its column line; several where files of other sites or layouts were joined to it.

    A Dataset holds a file's columns as variables, as pandas reads them.
    """
    if isinstance(source, xr.Dataset):
        dim = max(source.sizes, key=source.sizes.__getitem__, default=None)
        return [AeronetFile(DatasetColumns(source, source_name(source), dim), date_order)]
    sheets = read_sheets(source, is_column_line, "AERONET's Date(dd:mm:yyyy) and Time(hh:mm:ss)")
    return [AeronetFile(sheet, date_order) for sheet in sheets]
