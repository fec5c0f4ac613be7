"""Fluxes of 8 layers, beside CDISORT."""

from functools import partial

import jax
import numpy as np
from jax import Array

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers

from . import peers
from .timing import duration, gradient_cost, keep_to_one_core, time_scenes


def diffuse_at_ground(streams: int, optical_depth: Array, ssa: Array, greek: Array, albedo: Array) -> Array:
    layers = Layers(optical_depth, ssa, greek)
    return DiscreteOrdinates(streams).fluxes(layers, Lambertian(albedo), peers.SZA_DEG).down[-1]


def main() -> None:
    keep_to_one_core()
    for streams in 16, 8:
        batch = peers.scenes(4096, streams=streams)
        scalar = batch._replace(greek=np.ascontiguousarray(batch.greek[..., 0]))
        function, chunk = partial(diffuse_at_ground, streams), 512 // streams
        with jax.enable_x64():
            ours = time_scenes(function, scalar, chunk)
            gradient = gradient_cost(function, scalar, chunk, ours)
        theirs = peers.cdisort_seconds(streams=streams)
        difference = np.abs(np.asarray(ours.result) / peers.cdisort(batch, streams) - 1).max()
        print(
            f"fluxes, {streams} streams: {ours} against CDISORT's {duration(theirs)}, "
            f"{theirs / ours.per_scene_s:.1f} times as fast; they differ by {difference:.0e}; {gradient}"
        )


if __name__ == "__main__":
    main()
