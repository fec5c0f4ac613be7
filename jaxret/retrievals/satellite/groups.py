"""The good rows, in as few groups as can each share one kernel table and one compiled program."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxret.atmosphere.molecules import rayleigh_optical_depth
from jaxret.batch import Execution
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver, kernels_for, needs_doubling, undoubled
from jaxret.particles import Kernels
from jaxret.particles.tables import load_needed
from jaxret.prepare.shapes import Shape
from jaxret.rt import Solver
from jaxret.settings.satellite import Settings

from .aerosol import shapes_of
from .flags import Flag

CHUNK = 8
_USUAL_SPAN_NM = (300.0, 1020.0)  # tables are cut to the sizes that these need; a fixed span keeps one program


class Group(NamedTuple):
    rows: pd.DataFrame
    shape: str
    solver: Solver

    def kernels(self, settings: Settings, shape: str | None = None, ssa_only: bool = False) -> Kernels:
        """As much of the group's kernel tables, or of those of another shape, as its rows and solver need."""
        span_nm = np.array(_USUAL_SPAN_NM) if self.rows["wavelength_nm"].between(*_USUAL_SPAN_NM).all() else None
        if ssa_only:
            return load_needed(shape or self.shape, settings.absorption, moments=1, wavelength_nm=span_nm)
        return kernels_for(self.solver, shape or self.shape, settings.absorption, wavelength_nm=span_nm)


def default_solver(settings: Settings) -> Solver:
    return choose_solver("above", settings.streams, settings.stokes, settings.plane_parallel)


def groups(rows: pd.DataFrame, settings: Settings, solver: Solver, execution: Execution | None) -> Iterator[Group]:
    """The good rows whose real index their kernel table holds."""
    good = rows[rows["flag"] == Flag.GOOD]
    shapes = shapes_of(good, settings)
    # Spheres go with whichever spheroids there are, which saves compiling a second program.
    spheroids = shapes.shape[shapes.shape != Shape.SPHERE]
    table_of_row = np.where(shapes.shape == Shape.SPHERE, next(iter(spheroids), Shape.SPHERE), shapes.shape)
    for shape in np.unique(table_of_row):
        group = Group(good[table_of_row == shape], shapes.table(shape), solver)
        if (execution or Execution()).precision == "double" and _all_thin(group.rows, solver):
            group = group._replace(solver=undoubled(solver))
        kernels = group.kernels(settings)
        if settings.max_k > kernels.k_range[1]:
            raise InputError(f"--max-k: the {group.shape} table holds k up to {kernels.k_range[1]:g}")
        fraction = (group.rows["sphere_fraction"] * (1 - group.rows["coarse_spheroids"] / 2)).to_numpy()
        if (covered := np.asarray(kernels.covers(group.rows["real_index"].to_numpy(), 0.0, fraction))).any():
            yield group._replace(rows=group.rows[covered])


def _all_thin(rows: pd.DataFrame, solver: Solver) -> bool:
    """No layer holds more than half of the aerosol."""
    air = rayleigh_optical_depth(rows["wavelength_nm"].to_numpy(), rows["pressure_hpa"].to_numpy())
    depth = rows["aod"] / 2 + air + rows["ozone_optical_depth"] + rows["no2_optical_depth"]
    return not needs_doubling(solver, depth.to_numpy(), rows[["sza_deg", "vza_deg"]].max(axis=1).to_numpy()).any()
