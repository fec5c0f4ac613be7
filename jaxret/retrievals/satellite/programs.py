"""The two functions of one row that a run compiles: a scan of a cheap model, and Newton's method on the exact one."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward.rows import Row, aerosol_of
from jaxret.inverse.roots import RootFinder
from jaxret.particles import Kernels, Optics
from jaxret.particles.bulk import optics_at
from jaxret.particles.tables import Table
from jaxret.particles.weights import Weights, size_weights
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.retrievals.absorption.solve import Solution, solve_for_k
from jaxret.rt import Solver

from .model import LAYERS, cloud, particles, reflectance, sensor

_CHEAP_LAYERS = 3
_OF_SIZES = (*MODE_COLUMNS, "radius_scale", "sphere_fraction")
_OF_THE_REST = (
    *("aod", "real_index", "albedo", "pressure_hpa", "layer_height_km", "layer_width_km", "scale_height_km"),
    *("ozone_optical_depth", "no2_optical_depth", "cloud_optical_depth", "other_shape"),
)
DIFFERENTIATED = ("reflectance", *_OF_THE_REST, *_OF_SIZES)


class Tables(NamedTuple):
    """Kernel tables, and those of the other spheroids that give the error of shape; None if there are only spheres."""

    kernels: Kernels
    other_spheroids: Table | None


class Task(NamedTuple):
    row: Row
    start_k: Array | np.ndarray
    tolerance: Array | np.ndarray


@dataclass(frozen=True)
class CheapScan:
    """The reflectance of a column of few layers, at each of some values of k."""

    solver: Solver
    newest_kernels: ClassVar[bool] = True  # they run faster, and this program is compiled beside a larger one

    def __call__(self, shared: tuple[Kernels, Array], row: Row) -> Array:
        kernels, nodes_k = shared
        return jax.vmap(lambda k: reflectance(particles(kernels, row, k), row, self.solver, _CHEAP_LAYERS))(nodes_k)


@dataclass(frozen=True)
class ExactSolution:
    """A `Solution`, but with each sensitivity as one vector along `DIFFERENTIATED`, which compiles much faster.

    It takes two `Tables`: whole ones, and ones without the phase matrix, which is most of a look-up's cost. The sizes
    are weighed once. The search differentiates in their weights, and those derivatives are carried back at its end.
    """

    solver: Solver
    optimiser: RootFinder | None
    max_k: float
    newest_kernels: bool = False  # they take much longer to compile, and read the tables faster

    def __call__(self, shared: tuple[Tables, Tables], task: Task) -> Solution:
        (tables, ssa_tables), row = shared, task.row
        angle_deg = sensor(row).only_angle_deg()

        def weigh(sizes: Array) -> tuple[Array, Array]:
            aerosol = aerosol_of({**row, **dict(zip(_OF_SIZES, sizes, strict=True))}, 0.0)
            weights = size_weights(tables.kernels, aerosol.size, row["wavelength_nm"], aerosol.sphere_fraction)
            return jnp.stack(weights.by_table), weights.sphere_fraction

        sizes, rest = (jnp.stack([row[name] for name in names]) for names in (_OF_SIZES, _OF_THE_REST))
        weights, to_sizes, spheres = jax.vjp(weigh, sizes, has_aux=True)
        droplets = cloud(tables.kernels, weights.dtype)

        def unpacked(inputs: Row) -> Row:
            own = {"weights": Weights(tuple(inputs["weights"]), spheres)}
            return {**row, **own, **dict(zip(_OF_THE_REST, inputs["rest"], strict=True))}

        def model(_: Kernels, inputs: Row, k: Array) -> Array:
            varied = unpacked(inputs)
            optics = _particles(tables, varied, k, angle_deg) + droplets * varied["cloud_optical_depth"]
            return reflectance(optics, varied, self.solver, LAYERS)

        solution = solve_for_k(
            model,
            tables.kernels,
            {"reflectance": row["reflectance"], "rest": rest, "weights": weights},
            measured="reflectance",
            k_max=self.max_k,
            start_k=task.start_k,
            tolerance=task.tolerance,  # type: ignore[arg-type]
            optimiser=self.optimiser,
            particles=lambda _, inputs, k: _particles(ssa_tables, unpacked(inputs), k, None),
        )
        both = jax.tree.map(lambda *pair: jnp.stack(pair), solution.k_sensitivity, solution.ssa_sensitivity)
        of_k, of_ssa = jnp.column_stack([both["reflectance"], both["rest"], *jax.vmap(to_sizes)(both["weights"])])
        return solution._replace(k_sensitivity={"all": of_k}, ssa_sensitivity={"all": of_ssa})


def _particles(tables: Tables, inputs: Row, k: Array, angle_deg: Array | None) -> Optics:
    """At 1, `other_shape` would swap the spheroids for the others. It stays 0, and its derivative is the error."""

    def look_up(kernels: Kernels, weights: Weights, n: Array, k: Array, aod: Array) -> Optics:
        return optics_at(kernels, weights, n, k, angle_deg).with_extinction(aod)

    state = inputs["weights"], inputs["real_index"], k, inputs["aod"]
    optics = look_up(tables.kernels, *state)
    if tables.other_spheroids is None:
        return optics
    other = look_up(Kernels(tables.kernels.sphere, tables.other_spheroids), *jax.lax.stop_gradient(state))
    # A table of the user's own may hold an index that the other one does not.
    change = jax.tree.map(lambda new, old: jnp.where(jnp.isnan(new), 0, new - old), other, optics)
    return optics + jax.lax.stop_gradient(change) * inputs["other_shape"]
