"""Simulated observations, in the form that `jaxret.satellite` reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from jax import Array

from jaxret.batch import Execution, map_observations
from jaxret.forward.rows import Row
from jaxret.io.aeronet import AeronetSources, given_sites
from jaxret.io.sources import Sources
from jaxret.io.tables import read_table
from jaxret.particles import Kernels
from jaxret.rt import Solver
from jaxret.settings.satellite import Settings

from .assumptions import complete, model_rows
from .gather import gather
from .groups import CHUNK, default_solver, groups
from .model import forward, particles
from .tables import NUMBERS, TEXT


def simulate(
    table: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Simulate the reflectances of a matchup table.

    Args:
        table: a matchup table that has `imag_index` in place of `reflectance`, as a path or a Dataset.
        aeronet: with it, `table` may be a table of pixels, whose AOD and particles are found as in a retrieval.
        solver: any `jaxret.rt.Solver`, in place of the default.
        execution: device, precision and the like.
        **settings: the options of `jaxret.satellite`.

    Returns:
        The table with `reflectance` and the true `ssa`. They are NaN in a row that is impossible or outside the kernel
        tables.
    """
    unscreened: dict[str, Any] = {"min_aod": 0, "max_zenith_deg": 89}
    chosen = Settings.resolve(**unscreened | settings)
    sites, solver = given_sites(aeronet, chosen.date_order), solver or default_solver(chosen)
    given = read_table(
        table,
        ["imag_index"],
        ["time", *NUMBERS],
        text=TEXT,
        what="table to simulate",
        date_order=chosen.date_order,
        time_zone=chosen.time_zone,
    )
    given["reflectance"] = xr.ones_like(given["imag_index"])
    rows = complete(gather(given, sites, chosen)[0], sites, chosen)
    values = np.full((2, len(rows)), np.nan)
    for group in groups(rows, chosen, solver, execution):
        inputs = model_rows(group.rows) | {"imag_index": given["imag_index"].values[group.rows.index]}
        del inputs["cloud_optical_depth"]
        function, kernels = _Simulator(group.solver), group.kernels(chosen)
        values[:, group.rows.index] = map_observations(function, kernels, inputs, chunk=CHUNK, execution=execution)
    return given.assign(reflectance=("obs", values[0]), ssa=("obs", values[1]))


@dataclass(frozen=True)
class _Simulator:
    solver: Solver

    def __call__(self, kernels: Kernels, row: Row) -> tuple[Array, Array]:
        k = row["imag_index"]
        return forward(kernels, row, k, self.solver), particles(kernels, row, k).ssa
