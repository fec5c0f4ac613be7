"""A year of a simulated station through `jaxret joint`, beside `jaxret sky` on the same scans: time and memory."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from jaxret.forward import Aerosol, ByWavelength
from jaxret.particles import AERONET_RADII_UM, Binned
from jaxret.retrievals.joint import simulate

from .timing import command_cost, marginal_seconds

FEW, MANY = 40, 3000
_MINUTES_FROM_NOON = np.r_[-255:-135:25, 155:275:25].astype("timedelta64[m]")
OPTIONS = ("--aeronet", "aod.nc", "--albedo", "0.1", "-o", "result.nc")


def write_station(folder: str, count: int) -> None:
    """Ten scans a day at the equator, of smoke with a little dust, with 2 % of noise and a calibration 4 % off."""
    modes = ((0.04, 0.15, 0.45), (0.03, 2.5, 0.65))
    dvdlnr = sum(peak * np.exp(-0.5 * (np.log(AERONET_RADII_UM / r) / s) ** 2) for peak, r, s in modes)
    k = ByWavelength(np.array([340.0, 440, 870]), np.array([0.02, 0.012, 0.009]))
    noons = np.datetime64("2021-01-01T12:00") + np.arange(365).astype("timedelta64[D]")
    time = (noons[:, None] + _MINUTES_FROM_NOON).ravel()[:count]
    smoke = Aerosol(Binned(dvdlnr), 1.5, k, sphere_fraction=0.8)
    scans, record, aeronet = simulate(smoke, time, sky_calibration=1.04, noise=0.02, site=(0, 0, 0), albedo=0.1)
    assert aeronet.aod is not None
    for name, dataset in {"scans": scans, "record": record, "aod": aeronet.aod}.items():
        dataset.to_netcdf(Path(folder, f"{name}.nc"))


def main(many: int = MANY) -> None:
    commands = {"sky": ("sky", "scans.nc"), "joint": ("joint", "scans.nc", "record.nc")}
    with tempfile.TemporaryDirectory() as folder:
        write_station(folder, FEW)
        first, few = ({name: command_cost(folder, *words, *OPTIONS) for name, words in commands.items()} for _ in "12")
        write_station(folder, many)
        year = {name: command_cost(folder, *words, *OPTIONS) for name, words in commands.items()}
    each = {name: marginal_seconds(few[name], year[name], many - FEW) for name in commands}
    for name in commands:
        print(f"{name}: {each[name] * 1e3:.0f} ms a scan and core; {many:,} scans take {year[name]}")
        print(f"  compiling takes {first[name].wall_s - few[name].wall_s:.0f} s")
    print(f"joint over sky: {each['joint'] / each['sky']:.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
