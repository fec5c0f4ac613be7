"""What a pixel takes from others near it: terrain from its granule, the layer from OMI, the ground from MAIAC."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.io.satellite.maiac import SPHERE_RADIUS_M, cell_at

from .flags import SurfaceSource

_RADIUS_KM = SPHERE_RADIUS_M / 1e3
_NEIGHBOUR_KM = 50.0
_SAME_PASS = np.timedelta64(4, "h")  # Terra crosses some three hours before Aura
_SAME_ORBIT = np.timedelta64(30, "m")
_CELL_KM = np.arange(-4.5, 5)  # the 1 km cells of a 10 km one
_LEAST_CELLS = 10


def filled_elevation(swath: xr.Dataset) -> np.ndarray:
    """MODIS gives no terrain along coasts and under some thick plumes: take the nearest cell's."""
    elevation_m = swath["elevation_m"].values.copy()
    points, known = _points_km(swath), np.isfinite(elevation_m)
    found, index = _nearest(points[known], points[~known])
    elevation_m[np.flatnonzero(~known)[found]] = elevation_m[known][index]
    return elevation_m


def with_omi_layer(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each pixel without a UV aerosol index the index and layer height of the nearest good OMI pixel."""
    names = ["uv_aerosol_index", "layer_height_km"]
    values, time, points = rows[names].to_numpy(copy=True), rows["time"].to_numpy(), _points_km(rows)
    placed = np.isfinite(points[:, 0]) & ~np.isnat(time)
    donors = np.flatnonzero(placed & np.isfinite(values[:, 0]) & rows["best_quality"])
    takers = np.flatnonzero(placed & np.isnan(values[:, 0]))
    donors = donors[np.argsort(time[donors])]
    donor_time = time[donors]
    for hour, members in pd.Series(takers).groupby(pd.DatetimeIndex(time[takers]).round("h")):
        middle, group = np.datetime64(hour), members.to_numpy()
        recent = donors[slice(*np.searchsorted(donor_time, [middle - _SAME_PASS, middle + _SAME_PASS]))]
        found, index = _nearest(points[recent], points[group])
        own = values[group[found]]
        values[group[found]] = np.where(np.isnan(own), values[recent[index]], own)
    return rows.assign(**dict(zip(names, values.T, strict=True)))


class MaiacSurface:
    """The mean of MAIAC's clear 1 km cells under each MODIS pixel, gathered a tile at a time.

    Only the pixel's own overpass is used, as a reflectance factor holds for one geometry.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows
        self._total, self._cells = np.zeros(len(rows)), np.zeros(len(rows), int)

    def add(self, tile: xr.Dataset) -> None:
        rows = self._rows
        for overpass, (time, sensor) in enumerate(zip(tile.time.values, tile.sensor.values, strict=True)):
            then = np.flatnonzero(np.abs(rows["time"].to_numpy() - time) <= _SAME_ORBIT)
            near = rows.iloc[then]
            seen = near["sensor"].isin([sensor, "MODIS"]) & near["wavelength_nm"].isin(tile.wavelength.values)
            seen &= near["latitude"].notna() & near["longitude"].notna()
            then, near = then[seen], near[seen]
            row, column, inside = cell_at(tile, *_footprint(near["latitude"].to_numpy(), near["longitude"].to_numpy()))
            band = np.searchsorted(tile.wavelength.values, near["wavelength_nm"])[:, None]
            values = np.where(inside, tile["surface_reflectance"].values[overpass, row, column, band], np.nan)
            self._total[then] += np.nansum(values, axis=1)
            self._cells[then] += np.isfinite(values).sum(axis=1)

    def applied(self) -> pd.DataFrame:
        rows = self._rows
        used = (self._cells >= _LEAST_CELLS) & ~(rows["from_table"] & rows["albedo"].notna())
        return rows.assign(
            albedo=np.where(used, np.maximum(self._total, 0) / np.maximum(self._cells, 1), rows["albedo"]),
            surface_source=np.where(used, SurfaceSource.MAIAC, rows["surface_source"]),
        )


def _footprint(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points 1 km apart on the ground around each pixel: a square of the sinusoidal grid would be sheared."""
    north_deg, east_deg = (np.degrees(km.ravel() / _RADIUS_KM) for km in np.meshgrid(_CELL_KM, _CELL_KM))
    return latitude[:, None] + north_deg, longitude[:, None] + east_deg / np.cos(np.radians(latitude))[:, None]


def _points_km(pixels: xr.Dataset | pd.DataFrame) -> np.ndarray:
    """Positions in space, where the date line is no edge."""
    latitude, longitude = (np.radians(pixels[name].to_numpy()) for name in ("latitude", "longitude"))
    ring = np.cos(latitude)
    return _RADIUS_KM * np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=1)


def _nearest(donors: np.ndarray, takers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which takers have a donor within reach, and for those the nearest."""
    from scipy.spatial import KDTree  # slow to import, and a table does without it

    distance_km, index = KDTree(donors).query(takers, distance_upper_bound=_NEIGHBOUR_KM)
    found = np.isfinite(distance_km)
    return found, index[found]
