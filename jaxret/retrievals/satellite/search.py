"""The inversion of one row as a run makes it: a scan of a cheap model, then Newton's method on the exact one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse.roots import RootFinder, RootStatus
from jaxret.particles import Kernels
from jaxret.retrievals.absorption.particles import Row
from jaxret.retrievals.absorption.solve import Solution, solve_for_k, to_k, to_u
from jaxret.rt import DiscreteOrdinates, Solver

from .model import forward, particles, reflectance

_NODES = np.linspace(0, 1, 4)
_STEPS = np.linspace(0, 1, 49)
# The cubic through the nodes, at the steps.
_CUBIC = np.vander(_STEPS, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
_CHEAP_STREAMS, _CHEAP_MODES, _CHEAP_LAYERS = 6, 3, 3


class Scan(NamedTuple):
    """ln(cheap reflectance) at even steps of u, the variable of the search."""

    u: Array
    value: Array

    def root(self, level: Array) -> Array:
        """The lowest u at which the curve meets a level, or else where it comes nearest."""
        miss = self.value - level
        crossing = miss[:-1] * miss[1:] <= 0
        step = jnp.argmax(crossing)
        drop = miss[step] - miss[step + 1]
        between = self.u[step] + (self.u[step + 1] - self.u[step]) * miss[step] / jnp.where(drop == 0, 1, drop)
        return jnp.where(crossing.any(), between, self.u[jnp.argmin(jnp.abs(miss))])

    def crossings(self, level: Array) -> Array:
        above = self.value > level
        return jnp.sum(above[:-1] != above[1:])


@dataclass(frozen=True)
class RowSolver:
    """What a run maps over its rows: k and SSA with all their derivatives."""

    solver: Solver
    optimiser: RootFinder | None
    max_k: float

    def __call__(self, kernels: Kernels, row: Row) -> Solution:
        def model(kernels: Kernels, row: Row, k: Array) -> Array:
            return forward(kernels, row, k, self.solver)

        scan, measured = self._scan(kernels, row), jnp.log(row["reflectance"])
        solution = solve_for_k(
            model,
            kernels,
            row,
            measured="reflectance",
            k_max=self.max_k,
            start_k=to_k(scan.root(measured)),
            optimiser=self.optimiser,
            particles=particles,
        )
        # The cheap model's bias drops out if it is compared with itself at the solution.
        level = jnp.where(solution.status == RootStatus.FOUND, jnp.interp(to_u(solution.k), *scan), measured)
        status = jnp.where(scan.crossings(level) > 1, jnp.int32(RootStatus.SEVERAL), solution.status)
        ssa_slopes, k_slopes = (
            {name: slope for name, slope in slopes.items() if name != "dvdlnr"}
            for slopes in (solution.ssa_sensitivity, solution.k_sensitivity)
        )
        return solution._replace(status=status, ssa_sensitivity=ssa_slopes, k_sensitivity=k_slopes)

    def _scan(self, kernels: Kernels, row: Row) -> Scan:
        solver = self.solver
        if isinstance(solver, DiscreteOrdinates):
            solver = replace(solver, streams=min(solver.streams, _CHEAP_STREAMS), modes=_CHEAP_MODES)
        nodes, steps, cubic = (x.astype(row["reflectance"].dtype) for x in (_NODES, _STEPS, _CUBIC))
        top = to_u(self.max_k).astype(nodes.dtype)
        values = jax.vmap(lambda k: reflectance(particles(kernels, row, k), row, solver, _CHEAP_LAYERS))(
            to_k(top * nodes)
        )
        return Scan(top * steps, cubic @ jnp.log(values))
