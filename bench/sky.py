"""Processor seconds to invert an almucantar in a batch, from scans to result. The target is 1."""

from time import process_time

import numpy as np

import jaxret
from jaxret.particles import AERONET_RADII_UM, load_kernels
from jaxret.retrievals.sky import forward, simulate

from .models import model_cost
from .timing import duration, seconds

SCANS = 24
SETTINGS: dict = {"site": (37.2, -3.6, 680), "albedo": 0.1, "wavelengths_nm": (440, 500, 675, 870, 1020)}


def main() -> None:
    modes = ((0.03, 0.14, 0.45), (0.3, 2.0, 0.6))
    dvdlnr = sum(
        v / (np.sqrt(2 * np.pi) * s) * np.exp(-0.5 * (np.log(AERONET_RADII_UM / r) / s) ** 2) for v, r, s in modes
    )
    dust = {"dvdlnr": dvdlnr, "n": 1.52, "k": [0.004, 0.003, 0.002, 0.0015, 0.0015], "sphere_fraction": 0.1}
    time = np.datetime64("2020-06-21T06:20") + np.arange(SCANS) * np.timedelta64(5, "m")
    scans = simulate(dust, time, noise=True, aod_error=0.005, radiance_error=0.03, calibration_error=0.01, **SETTINGS)
    start = process_time()
    total, result = seconds(lambda: jaxret.sky(scans, **SETTINGS), repeats=1)
    compiling_s = process_time() - start - 2 * total
    print(f"{SCANS} noisy almucantars of dust: 5 channels, 33 unknowns, spheres and spheroids, with all uncertainties")
    print(f"jaxret: {duration(total / SCANS)} a scan and core, in a mean of {result.iterations.mean():.1f} iterations")
    print(f"compiling took {compiling_s:.0f} processor seconds")
    print(f"good: {int((result.flag == 0).sum())}; median residual {float(result.residual.median()):.1%}")
    scene = dust | {"wavelength_nm": SETTINGS["wavelengths_nm"], "sza_deg": 60, "albedo": 0.1}
    scene = {name: np.asarray(value, float) for name, value in scene.items()} | {"raa_deg": np.geomspace(4, 180, 25)}
    print(model_cost(forward, load_kernels(moments=9, phase=True), scene, chunk=1, chunks=64))


if __name__ == "__main__":
    main()
