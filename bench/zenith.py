"""A year of 1-minute zenith radiances through the command, compilation included. The targets are 120 s and 1.5 GB."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from jaxret.atmosphere.sun import sun_position
from jaxret.retrievals.zenith import simulate

SITE = (22.8, 5.5, 1377.0)
ALBEDO = "440=0.1,870=0.3"
CHANNELS_NM = (440, 500, 675, 870)
# Runs the command from a small process, since a child starts with its parent's peak memory.
LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "usage = resource.getrusage(resource.RUSAGE_CHILDREN); print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)"
)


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
        command = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "jaxret", "zenith", "year.csv", *options]
        environment = os.environ | dict.fromkeys(("JAXRET_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), f"{folder}/cache")
        start = time.perf_counter()
        processor_s, peak_kb = map(float, subprocess.check_output(command, cwd=folder, env=environment).split())
        wall_s = time.perf_counter() - start
        aod = xr.load_dataset(Path(folder, "year.nc")).aod.sel(wavelength=500).values
    print(f"{len(year):,} observations, from CSV to netCDF, with an empty compilation cache")
    print(f"jaxret zenith: {wall_s:.0f} s ({processor_s:.0f} processor seconds), peak {peak_kb / 2**20:.2f} GB")
    print(f"retrieved {np.isfinite(aod).mean():.1%}, largest AOD error {np.nanmax(abs(aod - year.true_aod)):.1e}")


if __name__ == "__main__":
    main()
