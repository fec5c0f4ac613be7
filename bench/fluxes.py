"""Fluxes of 8 layers, beside CDISORT."""

from functools import partial

import jax
import numpy as np
from jax import Array

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers

from . import peers
from .timing import seconds_per_scene


def diffuse_at_ground(streams: int, optical_depth: Array, ssa: Array, greek: Array, albedo: Array) -> Array:
    layers = Layers(optical_depth, ssa, greek)
    return DiscreteOrdinates(streams).fluxes(layers, Lambertian(albedo), peers.SZA_DEG).down[-1]


def main() -> None:
    for streams in 16, 8:
        batch = peers.scenes(4096, streams=streams)
        scalar = batch._replace(greek=np.ascontiguousarray(batch.greek[..., 0]))
        with jax.enable_x64():
            ours, flux = seconds_per_scene(partial(diffuse_at_ground, streams), scalar, chunk=512 // streams)
        theirs = peers.cdisort_seconds(streams=streams)
        difference = np.abs(np.asarray(flux) / peers.cdisort(batch, streams) - 1).max()
        print(
            f"fluxes, {streams} streams: {ours * 1e6:.1f} us against CDISORT's {theirs * 1e6:.0f} us, "
            f"{theirs / ours:.1f} times as fast; they differ by {difference:.0e}"
        )


if __name__ == "__main__":
    main()
