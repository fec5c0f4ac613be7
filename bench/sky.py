"""Processor seconds to invert an almucantar in a batch, from scans to result. The target is 1."""

import numpy as np

import jaxret
from jaxret.particles import AERONET_RADII_UM
from jaxret.retrievals.sky import simulate

from .timing import seconds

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
    total, result = seconds(lambda: jaxret.sky(scans, **SETTINGS), repeats=1)
    print(f"{SCANS} noisy almucantars of dust: 5 channels, 33 unknowns, spheres and spheroids, with all uncertainties")
    print(f"jaxret: {total / SCANS:.2f} s a scan and core, {float(result.iterations.mean()):.1f} iterations on average")
    print(f"good: {int((result.flag == 0).sum())}; median residual {float(result.residual.median()):.1%}")


if __name__ == "__main__":
    main()
