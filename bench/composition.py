"""The multi-pixel composition fit at 36 and 360 pixels, against ten Jacobians in six bands on SASKTRAN2."""

import resource
import sys

import numpy as np

import jaxret
from jaxret.batch import Execution
from jaxret.retrievals.composition import simulate
from jaxret.retrievals.composition.demo import BANDS_NM, polder_scene

from .peers import sasktran2_seconds
from .timing import clock

QUIET = Execution(progress=False)


def peak_memory_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    timings = []
    for nx, ny, days, runs in (3, 3, 4, 2), (10, 9, 4, 1):  # the first of all runs compiles the model
        pixels = simulate(polder_scene(nx, ny, days), seed=1, execution=QUIET)
        for _ in range(runs):
            start = clock()
            result = jaxret.composition(pixels, execution=QUIET)
            seconds = (clock() - start) / pixels.sizes["obs"]
        timings.append((result, seconds, peak_memory_gb()))
    peer = 10 * len(BANDS_NM) * sasktran2_seconds(views=14, derivatives=True, streams=8)
    print(f"SASKTRAN2, 10 Jacobians in {len(BANDS_NM)} bands, 14 views, 8 streams: {peer:.1f} s a pixel")
    for result, seconds, memory_gb in timings:
        print(
            f"jaxret, {result.sizes['obs']} simulated pixels together: {seconds:.2f} s a pixel, {peer / seconds:.0f} "
            f"times as fast; peak memory {memory_gb:.1f} GB; {np.mean(result.flag.values == 0):.0%} good"
        )


if __name__ == "__main__":
    main()
