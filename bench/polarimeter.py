"""A box of 1,000 pixels of a simulated HARP2 granule: the seconds for each pixel, and the peak memory.

`python -m bench.polarimeter ROWS COLUMNS` takes another box.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.batch import Execution
from jaxret.io import read_result
from jaxret.retrievals.composition import simulate
from tests.io.pace_granules import HARP2_NM, START, granule, write

from .timing import command_cost, marginal_seconds

LATITUDE_DEG, LONGITUDE_DEG, BIN_DEG = 13.5, 2.6, 0.047
SAVANNA = [0.05, 0.1, 0.15, 0.3]
FEW = 4, 4


def smoke(angles: dict[str, np.ndarray], nm: np.ndarray) -> list[np.ndarray]:
    """I, Q and U, with noise, of smoke that thins toward the east. Views that the reader drops repeat a neighbour."""
    bands_nm = np.unique(HARP2_NM)
    own = [np.flatnonzero(nm[:, 0] == centre) for centre in bands_nm]
    taken = np.array([views[np.linspace(0, views.size - 1, 10).round().astype(int)] for views in own])
    rows, columns, _ = angles["solar_zenith_angle"].shape
    by_view = {
        name: xr.DataArray(values.reshape(rows * columns, -1)[:, taken], dims=("obs", "wavelength", "view"))
        for name, values in angles.items()
    }
    iy, ix = (xr.DataArray(index.ravel(), dims="obs") for index in np.indices((rows, columns)))
    ground = xr.DataArray(SAVANNA, dims="wavelength") * (1 + 0.2 * np.sin(2.1 * ix + 1.3 * iy))
    scene = {
        "time": START,
        "ix": ix + 1,
        "iy": iy + 1,
        "elevation_m": 200.0,
        "sza_deg": by_view["solar_zenith_angle"].mean("view"),
        "vza_deg": by_view["sensor_zenith_angle"],
        "raa_deg": (180 - by_view["sensor_azimuth_angle"] + by_view["solar_azimuth_angle"]) % 360,
        "fine_volume": 0.14 * 0.98**ix,
        "BC": 0.035,
        "BrC": 0.15,
        "surface_isotropic": ground,
    }
    noise = {"seed": 1, "radiance_error": 0.02, "polarisation_error": 0.005}
    pixels = simulate(
        xr.Dataset(scene, {"wavelength": bands_nm}), execution=Execution(progress=False), ozone_du=280, **noise
    )  # type: ignore[arg-type]
    nearest = np.abs(taken.ravel() - np.arange(len(nm))[:, None]).argmin(axis=1)
    stokes = "reflectance", "reflectance_q", "reflectance_u"
    return [pixels[name].values.reshape(rows, columns, -1, 1)[:, :, nearest] for name in stokes]


def box(rows: int, columns: int) -> str:
    north, east = LATITUDE_DEG + BIN_DEG * (rows - 0.5), LONGITUDE_DEG + BIN_DEG * (columns - 0.5)
    return f"{LATITUDE_DEG - 1},{LONGITUDE_DEG - 1},{north},{east}"


def main(rows: int = 40, columns: int = 25) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(granule("HARP2", rows, columns, LATITUDE_DEG, LONGITUDE_DEG, light=smoke), Path(folder, "simulated.nc"))
        _, few, many = (  # the first run compiles the model
            command_cost(folder, "composition", "simulated.nc", "--box", box(*size), "-o", "result.nc")
            for size in (FEW, FEW, (rows, columns))
        )
        result = read_result(Path(folder, "result.nc"))
    count = result.sizes["obs"]
    seconds = marginal_seconds(few, many, count - FEW[0] * FEW[1])
    print(f"Simulated {result.attrs['measurements']}, 4 bands of 10 views over land, tied in space")
    print(f"{count:,} pixels: {many}; {seconds:.2f} processor s a pixel; {np.mean(result.flag.values == 0):.0%} good")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
