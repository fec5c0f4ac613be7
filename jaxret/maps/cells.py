"""Which cell and period an observation falls in, and the axes that cover those cells."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from jaxret.maps.settings import Settings

SEASONS = ("DJF", "MAM", "JJA", "SON")
_MONTHS_IN = {"month": 1, "season": 3, "year": 12}
_ON_THE_EDGE = 1e-9  # 0.3 / 0.1 falls just short of 3
_WORTH_TURNING_DEG = 60  # a map that nearly circles the globe stays at -180 to 180


@dataclass(frozen=True)
class Axes:
    """The coordinates of a map, and the index of each cell along each of its dimensions."""

    coords: dict[str, xr.Variable]
    index: dict[str, np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each dimension."""
        return tuple(self.coords[dim].size for dim in self.index)


class Cells:
    """Numbers each pair of a period and a cell on the globe. A cell holds its southern and western edges."""

    def __init__(self, settings: Settings) -> None:
        self._by, self._rows = settings.by, round(180 / settings.degrees)
        self._is_pooled = settings.by in ("season", "month") and not settings.each_year
        self._columns, self._degrees = 2 * self._rows, 180 / self._rows

    def numbers(self, time: np.ndarray, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        """The number of each observation's cell and period. Longitudes may run from -180 or from 0."""
        row = np.floor((latitude_deg + 90) / self._degrees + _ON_THE_EDGE).astype(np.int64).clip(max=self._rows - 1)
        column = np.floor((longitude_deg + 180) / self._degrees + _ON_THE_EDGE).astype(np.int64) % self._columns
        return (self._periods(time) * self._rows + row) * self._columns + column

    def axes(self, numbers: np.ndarray) -> Axes:
        """The smallest box around these cells, with the periods that occur in them."""
        rest, column = np.divmod(numbers, self._columns)
        period, row = np.divmod(rest, self._rows)
        periods, place = np.unique(period, return_inverse=True)
        coords = self._period_axis(periods)
        index = {dim: place for dim in list(coords)[:1]}
        west = self._westernmost(np.unique(column))
        index |= {"latitude": row - row.min(), "longitude": (column - west) % self._columns}
        for dim, first, axis in ("latitude", row.min() - self._rows / 2, "Y"), ("longitude", west - self._rows, "X"):
            edges = self._degrees * (first + np.arange(index[dim].max() + 2))
            centres = (edges[:-1] + self._degrees / 2).round(9)
            coords[dim] = xr.Variable(dim, centres, {"axis": axis, "bounds": f"{dim}_bounds"})
            coords[f"{dim}_bounds"] = xr.Variable((dim, "edge"), np.stack([edges[:-1], edges[1:]], 1).round(9))
        return Axes(coords, index)

    def _periods(self, time: np.ndarray) -> np.ndarray:
        if self._by == "all":
            return np.zeros(time.shape, np.int64)
        length = _MONTHS_IN[self._by]
        periods = (time.astype("datetime64[M]").astype(np.int64) + self._lead_months) // length
        return periods % (12 // length) if self._is_pooled else periods

    @property
    def _lead_months(self) -> int:
        """December belongs with the January that follows it."""
        return int(self._by == "season")

    def _period_axis(self, periods: np.ndarray) -> dict[str, xr.Variable]:
        if self._by == "all":
            return {}
        if self._is_pooled:
            labels = np.array(SEASONS)[periods] if self._by == "season" else (periods + 1).astype(np.int32)
            attrs = {"long_name": f"{self._by}, pooled over the years"} | (
                {"units": "1"} if self._by == "month" else {}
            )
            return {self._by: xr.Variable(self._by, labels, attrs)}
        months = (periods[:, None] + [0, 1]) * _MONTHS_IN[self._by] - self._lead_months
        edges = months.astype("datetime64[M]").astype("datetime64[ns]")
        attrs = {"long_name": f"start of the {self._by}, UTC", "axis": "T", "bounds": "time_bounds"}
        return {"time": xr.Variable("time", edges[:, 0], attrs), "time_bounds": xr.Variable(("time", "edge"), edges)}

    def _westernmost(self, columns: np.ndarray) -> int:
        """A map begins after the widest empty stretch of longitude, and so may run on past 180 degrees."""
        gaps = np.diff(columns, prepend=columns[-1] - self._columns)
        return int(columns[gaps.argmax() if (gaps.max() - gaps[0]) * self._degrees > _WORTH_TURNING_DEG else 0])
