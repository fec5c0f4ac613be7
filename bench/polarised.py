"""I, Q and U of 8 layers at 16 streams, and their Jacobian in every layer input, beside SASKTRAN2."""

import jax
import numpy as np
from jax import Array

from jaxret.rt import DiscreteOrdinates, Lambertian, Layers

from . import peers
from .timing import seconds, seconds_per_scene

VIEW_DEG = np.array([35.0]), np.array([120.0])


def stokes(optical_depth: Array, ssa: Array, greek: Array, albedo: Array) -> Array:
    layers = Layers(optical_depth, ssa, greek)
    return DiscreteOrdinates(16, stokes=3).radiance(layers, Lambertian(albedo), peers.SZA_DEG, *VIEW_DEG)


def main() -> None:
    batch = peers.scenes(8)
    for name, derivatives in ("polarised radiance", False), ("its Jacobian", True):
        with jax.enable_x64():
            function = jax.jacrev(stokes, argnums=(0, 1, 2, 3)) if derivatives else stokes
            ours, result = seconds_per_scene(function, batch, chunk=1)
        total, intensity = seconds(peers.sasktran2(batch, *VIEW_DEG, derivatives), repeats=1)
        theirs = total / len(batch.albedo)
        agreement = (
            "" if derivatives else f"; they differ by {np.abs(np.asarray(result)[..., 0] / intensity - 1).max():.0e}"
        )
        times = f"{ours * 1e3:.1f} ms against SASKTRAN2's {theirs * 1e3:.0f} ms"
        print(f"{name}: {times}, {theirs / ours:.1f} times as fast{agreement}")


if __name__ == "__main__":
    main()
