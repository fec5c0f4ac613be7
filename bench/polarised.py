"""I, Q and U of 8 layers at 16 streams, and their Jacobian in every layer input, beside SASKTRAN2."""

from functools import partial

import jax
import numpy as np
from jax import Array

from jaxret.rt import DiscreteOrdinates, Iterative, Lambertian, Layers, Solver

from . import peers
from .timing import Timing, duration, gradient_cost, keep_to_one_core, seconds, time_scenes

VIEW_DEG = np.array([35.0]), np.array([120.0])


def stokes(solver: Solver, optical_depth: Array, ssa: Array, greek: Array, albedo: Array) -> Array:
    return solver.radiance(Layers(optical_depth, ssa, greek), Lambertian(albedo), peers.SZA_DEG, *VIEW_DEG)


def beside_sasktran2(ours: Timing, batch: peers.Scenes, derivatives: bool) -> tuple[str, np.ndarray]:
    total, intensity = seconds(peers.sasktran2(batch, *VIEW_DEG, derivatives), repeats=1 if derivatives else 3)
    theirs = total / len(batch.albedo)
    return f"{ours} against SASKTRAN2's {duration(theirs)}, {theirs / ours.per_scene_s:.1f} times as fast", intensity


def main() -> None:
    keep_to_one_core()
    batch = peers.scenes(8)
    for solver in DiscreteOrdinates(16, stokes=3), Iterative(16, stokes=3):
        function = partial(stokes, solver)
        with jax.enable_x64():
            value = time_scenes(function, batch, chunk=1)
            times, intensity = beside_sasktran2(value, batch, derivatives=False)
            gradient = gradient_cost(function, batch, 1, value)
            jacobian = time_scenes(jax.jacrev(function, argnums=(0, 1, 2, 3)), batch, chunk=1)
        difference = np.abs(np.asarray(value.result)[..., 0] / intensity - 1).max()
        print(f"{type(solver).__name__}\n  I, Q and U: {times}; they differ by {difference:.0e}; I {gradient}")
        times, _ = beside_sasktran2(jacobian, peers.Scenes(*(x[:2] for x in batch)), derivatives=True)
        print(f"  their Jacobian: {times}; {jacobian.per_scene_s / value.per_scene_s:.1f} times the value")


if __name__ == "__main__":
    main()
