"""A box of 1,000 pixels of a simulated HARP2 granule: the seconds for each pixel, and the peak memory.

`python -m bench.polarimeter ROWS COLUMNS` takes another box.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from jaxret.io import read_result
from tests.io.pace_granules import granule, write
from tests.retrievals.composition.harp2_smoke import smoke

from .timing import command_cost, marginal_seconds

LATITUDE_DEG, LONGITUDE_DEG, BIN_DEG = 13.5, 2.6, 0.047
FEW = 4, 4


def box(rows: int, columns: int) -> str:
    north, east = LATITUDE_DEG + BIN_DEG * (rows - 0.5), LONGITUDE_DEG + BIN_DEG * (columns - 0.5)
    return f"{LATITUDE_DEG - 1},{LONGITUDE_DEG - 1},{north},{east}"


def main(rows: int = 40, columns: int = 25) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(granule("HARP2", rows, columns, LATITUDE_DEG, LONGITUDE_DEG, light=smoke), Path(folder, "simulated.nc"))
        first, few, many = (  # the first run compiles the model
            command_cost(folder, "composition", "simulated.nc", "--box", box(*size), "-o", "result.nc")
            for size in (FEW, FEW, (rows, columns))
        )
        result = read_result(Path(folder, "result.nc"))
    count = result.sizes["obs"]
    seconds = marginal_seconds(few, many, count - FEW[0] * FEW[1])
    print(f"Simulated {result.attrs['measurements']}, 4 bands of 10 views over land, tied in space")
    print(f"{count:,} pixels: {many}; {seconds:.2f} processor s a pixel; {np.mean(result.flag.values == 0):.0%} good")
    print(f"compiling takes {first.wall_s - few.wall_s:.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
