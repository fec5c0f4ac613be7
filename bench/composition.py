"""The multi-pixel composition fit at 36 and 360 pixels, against ten Jacobians in six bands on SASKTRAN2."""

import tempfile
from pathlib import Path

import jax
import xarray as xr

from jaxret.batch import Execution
from jaxret.io import write_sdata
from jaxret.retrievals.composition import forward, forward_arguments, simulate
from jaxret.retrievals.composition.demo import BANDS_NM, polder_scene

from .models import model_cost
from .peers import sasktran2_seconds
from .timing import command_cost, duration, marginal_seconds

FEW, MANY = (3, 3, 4), (10, 9, 4)  # pixels along x and y, and days
PEER_JACOBIANS = 10


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        counts = []
        for name, shape in ("few", FEW), ("many", MANY):
            pixels = simulate(polder_scene(*shape), seed=1, execution=Execution(progress=False))
            write_sdata(pixels, Path(folder, f"{name}.sdat"))
            counts.append(pixels.sizes["obs"])
        first, few, many = (command_cost(folder, "composition", f"{name}.sdat") for name in ("few", "few", "many"))
        good = float((xr.load_dataset(Path(folder, "many-composition.nc")).flag == 0).mean())
    ours = marginal_seconds(few, many, counts[1] - counts[0])
    theirs = PEER_JACOBIANS * len(BANDS_NM) * sasktran2_seconds(views=14, derivatives=True, streams=8)
    print(f"{counts[0]} simulated pixels together: the first run {first}; the same again {few}")
    print(f"compiling took {first.processor_s - few.processor_s:.0f} processor seconds")
    print(f"{counts[1]} pixels: {many}; {good:.0%} good")
    peer = f"{PEER_JACOBIANS} SASKTRAN2 Jacobians in {len(BANDS_NM)} bands, 14 views, 8 streams"
    print(
        f"each further pixel: {duration(ours)} against {duration(theirs)} for {peer}, {theirs / ours:.0f} times as fast"
    )
    with jax.enable_x64():
        inputs, kernels, transfer, mixing = forward_arguments(polder_scene(*FEW))
    print(model_cost(lambda kernels, inputs: forward(inputs, kernels, transfer, mixing), kernels, inputs, chunk=1))


if __name__ == "__main__":
    main()
