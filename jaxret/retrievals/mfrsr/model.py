"""The forward model of one sample at one wavelength, and its inverse. Pure JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward import DiffuseRatio
from jaxret.forward.rows import Row, aerosol_of, column_of, row_optics
from jaxret.forward.sizes import MODE_OF_BIN
from jaxret.forward.solvers import choose_solver
from jaxret.inverse.roots import RootFinder
from jaxret.particles import AERONET_RADII_UM, Kernels, Optics
from jaxret.particles.bulk import optics_at, optics_of_many_rows
from jaxret.particles.weights import Weights, size_weights
from jaxret.retrievals.absorption.solve import Absorption, Solution, differentiable_k, solve_for_k
from jaxret.rt import Solver

DEFAULT_SOLVER = choose_solver("fluxes")

_FINE_BINS = int(np.sum(MODE_OF_BIN == 0))
_BIN_WIDTH = float(np.log(AERONET_RADII_UM[1] / AERONET_RADII_UM[0]))

# The inputs that the error budget moves. Keeping the derivative of k in the others would only cost memory.
_K_INPUTS = (
    *("aod", "dd_ratio", "layer_height_km", "real_index", "sphere_fraction", "albedo"),
    *("ozone_optical_depth", "fine_radius_um", "coarse_radius_um", "other_spheroids"),
)


def forward(kernels: Kernels, row: Row, k: Array, solver: Solver = DEFAULT_SOLVER) -> Array:
    """The signal of a shadowband radiometer at one wavelength.

    Args:
        kernels: from `jaxret.particles.load_kernels`, with at least `solver.streams + 1` moments.
        row: one number for each of `wavelength_nm`, `sza_deg`, `aod`, `real_index`, `sphere_fraction`,
            `pressure_hpa`, `albedo`, `layer_height_km` and `layer_width_km`; the six mode columns of a matchup table,
            or AERONET's 22 bins as `dvdlnr`; and, if there is any, `ozone_optical_depth` and `no2_optical_depth`.
        k: the imaginary part of the refractive index.
        solver: any `jaxret.rt.Solver`.

    Returns:
        The diffuse horizontal over the direct-normal irradiance at the ground.
    """
    return _ratio(row_optics(kernels, row, k), row, solver)


def invert(
    kernels: Kernels, row: Row, solver: Solver = DEFAULT_SOLVER, optimiser: RootFinder | None = None
) -> Absorption:
    """The absorption at which `forward` gives a measured ratio, differentiable in everything in `row`.

    Args:
        kernels: as for `forward`.
        row: as for `forward`, with the measured `dd_ratio`.
        solver: any `jaxret.rt.Solver`.
        optimiser: any `jaxret.inverse.RootFinder`, in place of Newton's method.

    Returns:
        `k` and `ssa`, which are NaN unless `status`, a `jaxret.inverse.RootStatus`, is 0.
    """
    model = partial(forward, solver=solver)
    return differentiable_k(model, kernels, row, measured="dd_ratio", k_max=kernels.k_range[1], optimiser=optimiser)


class Tables(NamedTuple):
    """The kernels, and what they gain if their spheroids give way to another mixture; None if they have none."""

    kernels: Kernels
    to_other_spheroids: Kernels | None


@dataclass(frozen=True)
class RowSolver:
    """As `invert`, with the derivatives worked out: what a run maps over its rows.

    The sizes are weighed once, outside the search, and the derivatives in the weights are carried back to them after.
    """

    solver: Solver
    optimiser: RootFinder | None
    newest_kernels: bool = False  # they take half as long again to compile, and read the tables far faster
    only_table: int | None = None  # of spheres (0) or spheroids (1), if no row has particles of the other
    small_sums: ClassVar[bool] = True

    def __call__(self, tables: tuple[Tables, Tables], row: Row) -> Solution:
        """`tables` come whole, and with one moment, in which SSA is much quicker to look up."""
        if self.only_table == 0:
            tables = Tables(tables[0].kernels, None), Tables(tables[1].kernels, None)
        whole: Any = tables[0]

        def weigh(row: Row) -> tuple[Array, ...]:
            size = aerosol_of(row, 0.0).size
            return size_weights(whole.kernels, size, row["wavelength_nm"], row["sphere_fraction"]).by_table

        def optics(tables: Tables, row: Row, k: Array) -> Optics:
            only = self.only_table if len(tables.kernels.tables) > 1 else None
            return _optics(
                partial(optics_of_many_rows, only=only) if self.newest_kernels else optics_at, tables, row, k
            )

        def model(tables: Any, row: Row, k: Array) -> Array:
            return _ratio(optics(tables, row, k), row, self.solver)

        weights, to_row = jax.vjp(weigh, row)
        weighed = {**row, "weights": jnp.stack(weights), "other_spheroids": jnp.zeros_like(row["aod"])}
        steering, steered = whole.kernels, weighed
        if (only := self.only_table) is not None:
            steering, steered = Kernels(steering.tables[only], None), weighed | {"weights": weights[only : only + 1]}
        solution = solve_for_k(
            model,
            whole,
            weighed,
            measured="dd_ratio",
            k_max=whole.kernels.k_range[1],
            # Without its derivatives the model itself is the cheap one: 4 streams would start 0.02 off in SSA.
            cheap_model=partial(model, Tables(steering, None), steered) if self.newest_kernels else "itself",
            optimiser=self.optimiser,
            particles=lambda _, row, k: optics(tables[1], row, k),
        )
        slopes = jax.tree.map(lambda *both: jnp.stack(both), solution.k_sensitivity, solution.ssa_sensitivity)
        (through_weights,) = jax.vmap(lambda slope: to_row(tuple(slope)))(slopes.pop("weights"))
        slopes |= {name: slopes[name] + slope for name, slope in through_weights.items()}
        of_k = {name: slope[0] for name, slope in slopes.items() if name in _K_INPUTS}
        of_ssa = _by_mode({name: slope[1] for name, slope in slopes.items()}, row)
        return solution._replace(k_sensitivity=of_k, ssa_sensitivity=of_ssa)


def _ratio(optics: Optics, row: Row, solver: Solver) -> Array:
    return DiffuseRatio(row["wavelength_nm"], row["sza_deg"]).from_optics(optics, column_of(row), solver)


def _optics(look_up: Callable[..., Optics], tables: Tables, row: Row, k: Array) -> Optics:
    """Of a row with `weights`. Its `other_spheroids` is 0, and is there only to be differentiated."""
    weights, n = Weights(tuple(row["weights"]), row["sphere_fraction"]), row["real_index"]
    optics = look_up(tables.kernels, weights, n, k)
    own = optics.with_extinction(row["aod"])
    if tables.to_other_spheroids is None:
        return own
    optics, spheroids, n, k = jax.lax.stop_gradient((optics, weights._replace(by_table=weights.by_table[1:]), n, k))
    gain = jax.tree.map(jnp.nan_to_num, optics_at(tables.to_other_spheroids, spheroids, n, k))
    change = (optics + gain).with_extinction(row["aod"]) + own * -1.0
    return own + jax.lax.stop_gradient(change) * row["other_spheroids"]


def _by_mode(sensitivity: dict[str, Array], row: Row) -> dict[str, Array]:
    """Replace the derivatives in 22 bins by those in the volumes below and above 0.6 um, each keeping its shape."""
    if "dvdlnr" not in row:
        return sensitivity
    sensitivity = dict(sensitivity)
    by_bin, dvdlnr = sensitivity.pop("dvdlnr"), row["dvdlnr"]
    for mode, bins in ("fine", slice(None, _FINE_BINS)), ("coarse", slice(_FINE_BINS, None)):
        volume = _BIN_WIDTH * jnp.sum(dvdlnr[bins])
        sensitivity[f"{mode}_volume"] = jnp.sum(by_bin[bins] * dvdlnr[bins]) / volume
    return sensitivity
