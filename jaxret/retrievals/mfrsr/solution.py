"""Sorting the sound rows by the tables and solver that they need, and solving them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.batch import Execution, map_observations
from jaxret.forward.solvers import choose_solver, needs_doubling, undoubled
from jaxret.inverse.roots import RootFinder
from jaxret.particles import Kernels
from jaxret.particles.tables import load_needed
from jaxret.prepare.limits import impossible
from jaxret.prepare.shapes import Shape
from jaxret.rt import Solver
from jaxret.settings.mfrsr import Settings

from .flags import Flag
from .model import RowSolver, Tables
from .observations import Observations

CHUNK = 64
_MANY_ROWS = 10_000
_USUAL_NM = np.array([295.0, 1060.0])  # one span for all usual channels, so that they share a compiled program


class Method(NamedTuple):
    """How a run solves its rows."""

    settings: Settings
    solver: Solver
    optimiser: RootFinder | None
    execution: Execution
    is_long: bool = False  # the rows are one part of many

    @classmethod
    def of(
        cls, settings: Settings, solver: Solver | None, optimiser: RootFinder | None, execution: Execution | None
    ) -> "Method":
        """With the defaults in place of None."""
        solver = solver or choose_solver("fluxes", settings.streams, settings.stokes, settings.plane_parallel)
        return cls(settings, solver, optimiser, execution or Execution())


class Group(NamedTuple):
    """Rows that one compiled program serves."""

    where: np.ndarray
    rows: dict[str, np.ndarray]
    tables: tuple[Tables, Tables]
    solver: Solver

    def solve(self, method: Method) -> Any:
        """A `Solution` of NumPy arrays."""
        function = RowSolver(self.solver, method.optimiser)
        if method.is_long or len(self.rows["aod"]) >= _MANY_ROWS:  # worth a program of their own
            only = [table for table, share in enumerate((1, 0)) if (self.rows["sphere_fraction"] == share).all()]
            function = replace(function, newest_kernels=True, only_table=only[0] if only else None)
        return map_observations(function, self.tables, self.rows, chunk=CHUNK, execution=method.execution)


def groups(observations: Observations, flag: np.ndarray, method: Method) -> Iterator[Group]:
    """The rows that `flag` leaves good. It gets the flags of those that are impossible or outside the tables."""
    shapes: dict[str, list[Shape]] = {}
    for shape in Shape:
        # Spheres come with spheroids too, since the shape error compares the two.
        compared = Shape.DUBOVIK if shape is Shape.SPHERE and method.settings.sphere_fraction_error else shape
        shapes.setdefault(observations.shapes.table(compared), []).append(shape)
    thick = _are_thick(observations.rows, method)
    for table, members in shapes.items():
        for is_thick, solver in (False, undoubled(method.solver)), (True, method.solver):
            where = (flag == Flag.GOOD) & np.isin(observations.shapes.shape, members) & (thick == is_thick)
            if not where.any():
                continue
            rows = {name: select(values, where, name == "dvdlnr") for name, values in observations.rows.items()}
            tables = _load(table, rows["wavelength_nm"], method)
            outside = ~np.asarray(tables[0].kernels.covers(rows["real_index"], rows.get("imag_index", 0.0)))
            flag[where] = faults = np.select(
                [impossible(rows), outside], [Flag.INVALID_INPUT, Flag.INDEX_OUTSIDE_TABLE]
            )
            if not faults.all():
                rows = {name: values[faults == 0] for name, values in rows.items()} if faults.any() else rows
                yield Group(where & (flag == Flag.GOOD), rows, tables, solver)


def select(values: Any, where: np.ndarray, has_bins: bool = False) -> np.ndarray:
    """The chosen elements of an array that broadcasts to `where`, along one axis."""
    return np.broadcast_to(np.asarray(values, float), where.shape + np.shape(values)[-1:] * has_bins)[where]


def _are_thick(rows: dict[str, Any], method: Method) -> np.ndarray:
    with np.errstate(all="ignore"):
        air = rayleigh_optical_depth(rows["wavelength_nm"], rows["pressure_hpa"])
        thick = needs_doubling(
            method.solver, air + np.maximum(rows["aod"], rows["ozone_optical_depth"]), rows["sza_deg"]
        )
    return thick | (method.execution.precision != "double")


def _load(shape: str, wavelength_nm: np.ndarray, method: Method) -> tuple[Tables, Tables]:
    """With all the moments that the solver needs, and with one."""
    span_nm = _USUAL_NM if _USUAL_NM[0] <= wavelength_nm.min() <= wavelength_nm.max() <= _USUAL_NM[1] else None

    def tables(moments: int, stokes: int) -> Tables:
        kernels = load_needed(shape, method.settings.absorption, moments, stokes, wavelength_nm=span_nm)
        if (own := kernels.spheroid) is None:
            return Tables(kernels, None)
        name = "omi" if shape == "dubovik" else "dubovik"
        other = load_needed(name, method.settings.absorption, moments, stokes, wavelength_nm=span_nm).tables[-1]
        if other.grid != own.grid or other.coefficients.shape != own.coefficients.shape:
            return Tables(kernels, None)
        return Tables(kernels, Kernels(None, replace(own, coefficients=other.coefficients - own.coefficients)))

    return tables(max(method.solver.streams, 1) + 1, method.solver.stokes), tables(1, 1)
