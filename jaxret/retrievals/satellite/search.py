"""The inversion of one row as a run makes it: a scan of a cheap model, then Newton's method on the exact one."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward.rows import Row
from jaxret.forward.solvers import cheapened
from jaxret.inverse.roots import RootFinder, RootStatus
from jaxret.particles import Kernels, Optics
from jaxret.retrievals.absorption.solve import Solution, solve_for_k, to_k, to_u
from jaxret.rt import Solver

from .model import LAYERS, particles, reflectance

_NODES = np.linspace(0, 1, 4)
_STEPS = np.linspace(0, 1, 49)
# The cubic through the nodes, at the steps.
_CUBIC = np.vander(_STEPS, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
_CHEAP_STREAMS, _CHEAP_MODES, _CHEAP_LAYERS = 6, 3, 3
# A last step of 0.04 in u is at most 0.01 in SSA, and leaves about 2e-4. The cheap model starts most rows nearer.
TOLERANCE = 0.04
_NOT_DIFFERENTIATED = ("wavelength_nm", "sza_deg", "vza_deg", "raa_deg", "dvdlnr", "coarse_spheroids")


class Tables(NamedTuple):
    """What all rows share."""

    kernels: Kernels
    ssa_kernels: Kernels  # the same without the phase matrix, which is most of a look-up's cost
    cloud: Optics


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

    def __call__(self, tables: Tables, row: Row) -> Solution:
        fixed = {name: row[name] for name in _NOT_DIFFERENTIATED}

        def model(kernels: Kernels, varied: Row, k: Array) -> Array:
            whole = {**fixed, **varied}
            optics = particles(kernels, whole, k) + tables.cloud * whole["cloud_optical_depth"]
            return reflectance(optics, whole, self.solver, LAYERS)

        scan, measured = self._scan(tables.kernels, row), jnp.log(row["reflectance"])
        solution = solve_for_k(
            model,
            tables.kernels,
            {name: value for name, value in row.items() if name not in fixed},
            measured="reflectance",
            k_max=self.max_k,
            start_k=to_k(scan.root(measured)),
            tolerance=TOLERANCE,
            optimiser=self.optimiser,
            particles=lambda _, varied, k: particles(tables.ssa_kernels, {**fixed, **varied}, k),
        )
        # The cheap model's bias drops out if it is compared with itself at the solution.
        level = jnp.where(solution.status == RootStatus.FOUND, jnp.interp(to_u(solution.k), *scan), measured)
        status = jnp.where(scan.crossings(level) > 1, jnp.int32(RootStatus.SEVERAL), solution.status)
        return solution._replace(status=status)

    def _scan(self, kernels: Kernels, row: Row) -> Scan:
        solver = cheapened(self.solver, _CHEAP_STREAMS, _CHEAP_MODES)
        nodes, steps, cubic = (x.astype(row["reflectance"].dtype) for x in (_NODES, _STEPS, _CUBIC))
        top = to_u(self.max_k).astype(nodes.dtype)
        values = jax.vmap(lambda k: reflectance(particles(kernels, row, k), row, solver, _CHEAP_LAYERS))(
            to_k(top * nodes)
        )
        return Scan(top * steps, cubic @ jnp.log(values))
