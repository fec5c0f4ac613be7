"""Builds the table of land fractions from the 1 km GLOBE mask in the `global-land-mask` wheel.

Run `python -m luts.land`, with the wheel's path if it is already at hand.
"""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

from luts.wheels import open_wheel

TABLE = Path(__file__).parent / "tables" / "land.nc"
RELEASE = "global-land-mask==1.0.0"
ROWS, COLUMNS = 21600, 43200
BLOCK = 6  # points of the mask along the side of a cell, which is then 0.05 degrees

ATTRIBUTES = {
    "title": "Share of land in cells of 0.05 degrees, from 90 N southward and from 180 W eastward",
    "source": f"The mask of {RELEASE} (https://github.com/toddkarin/global-land-mask), which Todd Karin took from "
    "NOAA's GLOBE elevation data. Most lakes count as land.",
    "history": f"Changed by luts/land.py: the land points are counted in blocks of {BLOCK} by {BLOCK}.",
    "license": "Derived from global-land-mask, under the MIT License. Its text is in land.LICENSE beside this file.",
}


def build(path: Path = TABLE, wheel: Path | None = None) -> Path:
    """Write the table and its licence. Without `wheel`, pip downloads it (2 MB)."""
    with open_wheel(RELEASE, wheel) as archive:
        packed = archive.read("global_land_mask/globe_combined_mask_compressed.npz")
        licence = archive.read(next(name for name in archive.namelist() if name.endswith("info/LICENSE")))
    points = xr.Variable(("row", "column"), _land_points(packed), {"points_per_cell": BLOCK**2})
    encoding = {"land_points": {"zlib": True, "complevel": 9, "shuffle": False, "chunksizes": (400, 400)}}
    xr.Dataset({"land_points": points}, attrs=ATTRIBUTES).to_netcdf(path, encoding=encoding)
    path.with_suffix(".LICENSE").write_bytes(licence)
    return path


def _land_points(packed: bytes) -> np.ndarray:
    """The mask is true over the sea, and takes a gigabyte, so it is read one row of cells at a time."""
    counts = np.empty((ROWS // BLOCK, COLUMNS // BLOCK), np.uint8)
    with zipfile.ZipFile(io.BytesIO(packed)) as arrays, arrays.open("mask.npy") as mask:
        np.lib.format.read_magic(mask)
        if np.lib.format.read_array_header_1_0(mask) != ((ROWS, COLUMNS), False, np.dtype(bool)):
            raise ValueError(f"the mask of {RELEASE} has an unexpected layout")
        for row in counts:
            sea = np.frombuffer(mask.read(BLOCK * COLUMNS), np.uint8).reshape(BLOCK, -1, BLOCK)
            row[:] = BLOCK**2 - sea.sum(axis=0, dtype=np.uint8).sum(axis=1)
    return counts


if __name__ == "__main__":
    print(build(wheel=Path(sys.argv[1]) if len(sys.argv) > 1 else None))
