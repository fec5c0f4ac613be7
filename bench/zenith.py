"""A year of 1-minute zenith radiances through the command, compilation included. The targets are 120 s and 1.5 GB."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from jaxret.atmosphere.sun import sun_position
from jaxret.particles import load_kernels
from jaxret.retrievals.zenith import forward, simulate

from .models import model_cost
from .timing import command_cost

SITE = (22.8, 5.5, 1377.0)
ALBEDO = "440=0.1,870=0.3"
CHANNELS_NM = (440, 500, 675, 870)


def simulated_year() -> pd.DataFrame:
    """Every minute with the sun 20 to 65 degrees from the zenith, interpolated from one simulated morning."""
    morning = np.datetime64("2021-06-21T06:30") + np.arange(17) * np.timedelta64(15, "m")
    densities = np.geomspace(30, 800, 12)
    grid = simulate(np.tile(densities, morning.size), np.repeat(morning, densities.size), site=SITE, albedo=ALBEDO)
    grid_sun = sun_position(morning, *SITE)

    minutes = np.arange("2021-01-01", "2022-01-01", dtype="datetime64[m]")
    sun = sun_position(minutes, *SITE)
    used = (sun.sza_deg > 20) & (sun.sza_deg < 65)
    days = np.flatnonzero(used) / 1440
    points = np.column_stack([sun.sza_deg[used], np.log(160) + 1.5 * np.sin(days) * np.cos(days / 7)])

    def interpolated(name: str) -> np.ndarray:
        values = np.log(grid[name].values).reshape(morning.size, densities.size)
        return np.exp(RegularGridInterpolator((grid_sun.sza_deg, np.log(densities)), values, "cubic")(points))

    brightness = (grid_sun.distance_au.mean() / sun.distance_au[used]) ** 2
    radiances = {f"radiance_{nm}": brightness * interpolated(f"radiance_{nm}") for nm in CHANNELS_NM}
    return pd.DataFrame({"time": minutes[used], **radiances, "true_aod": interpolated("aod_500")})


def main() -> None:
    year = simulated_year()
    with tempfile.TemporaryDirectory() as folder:
        year.to_csv(Path(folder, "year.csv"), index=False, float_format="%.6g")
        options = ["--site", ",".join(map(str, SITE)), "--albedo", ALBEDO, "-o", "year.nc"]
        first, again = (command_cost(folder, "zenith", "year.csv", *options) for _ in range(2))
        aod = xr.load_dataset(Path(folder, "year.nc")).aod.sel(wavelength=500).values
    print(f"{len(year):,} observations, from CSV to netCDF")
    print(f"jaxret zenith: {first} the first time, then {again}")
    print(f"retrieved {np.isfinite(aod).mean():.1%}, largest AOD error {np.nanmax(abs(aod - year.true_aod)):.1e}")
    scene = {"wavelength_nm": np.array(CHANNELS_NM, float), "mineral_cm3": 160.0, "sza_deg": 40.0, "albedo": 0.2}
    print(model_cost(forward, load_kernels(moments=17, phase=True), scene, chunk=1, chunks=64))


if __name__ == "__main__":
    main()
