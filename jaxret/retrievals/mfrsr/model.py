"""The forward model of one sample at one wavelength, and its inverse. Pure JAX."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward import DiffuseRatio
from jaxret.forward.rows import Row, column_of, row_optics
from jaxret.forward.sizes import MODE_OF_BIN
from jaxret.forward.solvers import choose_solver
from jaxret.inverse.roots import RootFinder
from jaxret.particles import AERONET_RADII_UM, Kernels
from jaxret.retrievals.absorption.solve import Absorption, Solution, differentiable_k, solve_for_k
from jaxret.rt import Solver

DEFAULT_SOLVER = choose_solver("fluxes")

_FINE_BINS = int(np.sum(MODE_OF_BIN == 0))
_BIN_WIDTH = float(np.log(AERONET_RADII_UM[1] / AERONET_RADII_UM[0]))

# The inputs that the error budget moves. Keeping the derivative of k in the others would only cost memory.
_K_INPUTS = (
    *("aod", "dd_ratio", "layer_height_km", "real_index", "sphere_fraction", "albedo"),
    *("ozone_optical_depth", "fine_radius_um", "coarse_radius_um"),
)


def forward(kernels: Kernels, row: Row, k: Array, solver: Solver = DEFAULT_SOLVER) -> Array:
    """The diffuse horizontal over the direct-normal irradiance at the ground.

    `row` holds one number for each of `wavelength_nm`, `sza_deg`, `aod`, `real_index`, `sphere_fraction`,
    `pressure_hpa`, `albedo`, `layer_height_km` and `layer_width_km`; the six mode columns of a matchup table, or
    AERONET's 22 bins as `dvdlnr`; and, if there is any, `ozone_optical_depth` and `no2_optical_depth`. `kernels` come
    from `jaxret.particles.load_kernels`, with at least `solver.streams + 1` moments.
    """
    radiometer = DiffuseRatio(row["wavelength_nm"], row["sza_deg"])
    return radiometer.from_optics(row_optics(kernels, row, k), column_of(row), solver)


def invert(
    kernels: Kernels, row: Row, solver: Solver = DEFAULT_SOLVER, optimiser: RootFinder | None = None
) -> Absorption:
    """The `k` and `ssa` at which `forward` gives `row["dd_ratio"]`, differentiable in everything in `row`."""
    model = partial(forward, solver=solver)
    return differentiable_k(model, kernels, row, measured="dd_ratio", k_max=kernels.k_range[1], optimiser=optimiser)


@dataclass(frozen=True)
class RowSolver:
    """As `invert`, with the derivatives worked out: what a run maps over its rows."""

    solver: Solver
    optimiser: RootFinder | None

    def __call__(self, tables: tuple[Kernels, Kernels], row: Row) -> Solution:
        """`tables` are the kernels, and the same with one moment, in which SSA is much quicker to look up."""
        kernels, without_moments = tables
        model = partial(forward, solver=self.solver)
        solution = solve_for_k(
            model,
            kernels,
            row,
            measured="dd_ratio",
            k_max=kernels.k_range[1],
            # Without its derivatives the model itself is the cheap one: 4 streams would start 0.02 off in SSA.
            cheap_model=partial(model, kernels, row),
            optimiser=self.optimiser,
            particles=lambda _, row, k: row_optics(without_moments, row, k),
        )
        kept = {name: value for name, value in solution.k_sensitivity.items() if name in _K_INPUTS}
        return solution._replace(k_sensitivity=kept, ssa_sensitivity=_by_mode(solution.ssa_sensitivity, row))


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
