"""A satellite inversion with its whole error budget, against the published search over 8 nodes on SASKTRAN2."""

import resource

import jax
import numpy as np

import jaxret
from jaxret.retrievals.satellite import simulate
from jaxret.retrievals.satellite.demo import scenes

from .peers import sasktran2_seconds
from .timing import seconds

NODES = 8
COPIES = 4


def main() -> None:
    with jax.enable_x64(True):
        truth = simulate(scenes())
    table = truth.isel(obs=np.tile(np.arange(truth.sizes["obs"]), COPIES))
    rows = table.sizes["obs"]
    total, result = seconds(lambda: jaxret.satellite(table), repeats=1)
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    ours, theirs = total / rows, NODES * sasktran2_seconds()
    error = np.abs(result["ssa"].values - table["ssa"].values)
    print(f"{rows} rows of smoke, dust and urban aerosol, from table to result, polarised")
    print(f"jaxret, with all derivatives and errors:   {ours * 1e3:7.1f} ms a row")
    print(f"SASKTRAN2, {NODES} radiances at 16 streams:     {theirs * 1e3:7.1f} ms a row; {theirs / ours:.0f} times as long")
    print(f"retrieved {np.isfinite(error).mean():.1%}, largest SSA error {np.nanmax(error):.1e}, peak {memory_gb:.2f} GB")


if __name__ == "__main__":
    main()
