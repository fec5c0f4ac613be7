"""The memory of `jaxret mfrsr` on a long record sampled as ARM's is, from its growth over some dozens of days."""

import tempfile
from pathlib import Path

import numpy as np

from jaxret.io import Site, aod_record
from jaxret.retrievals.mfrsr import simulate_record

from .timing import command_cost

FEW_DAYS, DAYS, FIVE_YEARS = 12, 48, 1826
SAMPLES_A_DAY = 4320
CHANNELS_NM = np.array([415.0, 500.0, 615.0, 673.0, 870.0])


def write_days(folder: Path) -> list[str]:
    """A netCDF file for each simulated, cloudless day, in which every daytime sample has an SSA."""
    site, start = Site("Simulated", 36.6, -97.5, 320.0), np.datetime64("2021-04-01T06:00:00")
    time = start + np.timedelta64(86_400 // SAMPLES_A_DAY, "s") * np.arange(DAYS * SAMPLES_A_DAY)
    aod = np.tile(0.25 * (CHANNELS_NM / 440) ** -1.3, (len(time[::30]), 1))
    record = simulate_record(aod_record(site, time[::30], CHANNELS_NM, aod=aod), time, CHANNELS_NM, 0.008)
    names = [f"{day:03d}.nc" for day in range(DAYS)]
    for day, name in enumerate(names):
        samples = slice(day * SAMPLES_A_DAY, (day + 1) * SAMPLES_A_DAY)
        record[["total", "diffuse"]].isel(obs=samples).to_netcdf(folder / name)
    return names


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        names = write_days(Path(folder))
        counts = FEW_DAYS, FEW_DAYS, DAYS  # the first run compiles, which takes memory of its own
        first, few, many = (command_cost(folder, "mfrsr", *names[:n], "-o", "out.nc") for n in counts)
        file_mb = Path(folder, "out.nc").stat().st_size / 2**20 / DAYS
    growth_gb = (many.peak_gb - few.peak_gb) / (DAYS - FEW_DAYS)
    print(f"{DAYS} days of {SAMPLES_A_DAY:,} samples in {len(CHANNELS_NM)} channels: {many}")
    print(f"compiling takes {first.wall_s - few.wall_s:.0f} s")
    print(f"each further day: {1024 * growth_gb:.2f} MB of memory, and {file_mb:.2f} MB of result file")
    print(f"five years, extrapolated: {many.peak_gb + growth_gb * (FIVE_YEARS - DAYS):.1f} GB")


if __name__ == "__main__":
    main()
