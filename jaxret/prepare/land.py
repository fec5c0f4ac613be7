"""The share of land at a place, from the table that `luts/land.py` builds."""

import numpy as np

from jaxret._shipped import TABLES, open_table


def land_fraction(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    """The share of land within about 5 km. Most lakes count as land.

    Args:
        latitude_deg: north, over one dimension.
        longitude_deg: east, in any turn.

    Returns:
        From 0 to 1, linear between the table's cells of 0.05 degrees. NaN where there is no position.
    """
    fraction = np.full(len(latitude_deg), np.nan)
    if not (placed := (np.abs(latitude_deg) <= 90) & np.isfinite(longitude_deg)).any():
        return fraction
    with open_table(TABLES / "land.nc") as table:
        points = table["land_points"]
        (rows, columns), full = points.shape, points.points_per_cell
        row, down = np.divmod(np.clip((90 - latitude_deg[placed]) * rows / 180 - 0.5, 0, rows - 1), 1)
        column, across = np.divmod((longitude_deg[placed] + 180) * columns / 360 - 0.5, 1)
        first = int(row.min())
        strip = points[first : int(row.max()) + 2]
    north, west = row.astype(int) - first, column.astype(int) % columns
    south, east = np.minimum(north + 1, len(strip) - 1), (west + 1) % columns
    upper, lower = ((1 - across) * strip[side, west] + across * strip[side, east] for side in (north, south))
    # Rounded, so that pure land and open sea are exactly 1 and 0, and need one surface model each.
    fraction[placed] = np.round(((1 - down) * upper + down * lower) / full, 2)
    return fraction
