"""Sorting the sound rows by the tables and solver that they need, and solving them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.batch import Execution, map_observations
from jaxret.batch.progress import progress_bar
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
from .observations import Index, Observations

CHUNK = 64
_MANY_ROWS = 10_000
_GROUP_ROWS = 2**16  # at most, so that the derivatives of a long table are never all in memory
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

    where: Index
    rows: dict[str, np.ndarray]
    tables: tuple[Tables, Tables]
    function: RowSolver


def solved(observations: Observations, flag: np.ndarray, method: Method) -> Iterator[tuple[Group, Any]]:
    """Each of the `groups`, with its `Solution` of NumPy arrays."""
    count, execution = int(np.sum(flag == Flag.GOOD)), method.execution
    with progress_bar(count, count > _GROUP_ROWS and execution.progress) as advance:
        execution = replace(execution, progress=False) if count > _GROUP_ROWS else execution
        for group in groups(observations, flag, method):
            yield group, map_observations(group.function, group.tables, group.rows, chunk=CHUNK, execution=execution)
            advance(len(group.where[0]))


def groups(observations: Observations, flag: np.ndarray, method: Method) -> Iterator[Group]:
    """The rows that `flag` leaves good. It gets the flags of those that are impossible or outside the tables."""
    for where, shape, solver in _kinds(observations, flag == Flag.GOOD, method):
        tables = _load(shape, observations.select(observations.rows["wavelength_nm"], where), method)
        function = RowSolver(solver, method.optimiser)
        if method.is_long or len(where[0]) >= _MANY_ROWS:  # worth a program of their own
            spheres = observations.select(observations.rows["sphere_fraction"], where)
            only = [table for table, share in enumerate((1, 0)) if (spheres == share).all()]
            function = replace(function, newest_kernels=True, only_table=only[0] if only else None)
        for start in range(0, len(where[0]), _GROUP_ROWS):
            part = _alike_together(observations, tuple(index[start : start + _GROUP_ROWS] for index in where))
            rows = {name: observations.select(x, part, name == "dvdlnr") for name, x in observations.rows.items()}
            outside = ~np.asarray(tables[0].kernels.covers(rows["real_index"], rows.get("imag_index", 0.0)))
            flag[part] = faults = np.select([impossible(rows), outside], [Flag.INVALID_INPUT, Flag.INDEX_OUTSIDE_TABLE])
            if not faults.all():
                rows = {name: values[faults == 0] for name, values in rows.items()} if faults.any() else rows
                yield Group(tuple(index[faults == 0] for index in part), rows, tables, function)


def _kinds(observations: Observations, good: np.ndarray, method: Method) -> Iterator[tuple[Index, str, Solver]]:
    """The good rows, by the shape of their tables and by their solver."""
    shapes: dict[str, list[Shape]] = {}
    for shape in Shape:
        # Spheres come with spheroids too, since the shape error compares the two.
        compared = Shape.DUBOVIK if shape is Shape.SPHERE and method.settings.sphere_fraction_error else shape
        shapes.setdefault(observations.shapes.table(compared), []).append(shape)
    thick = _are_thick(observations.rows, method)
    for table, members in shapes.items():
        for is_thick, solver in (False, undoubled(method.solver)), (True, method.solver):
            if (where := good & np.isin(observations.shapes.shape, members) & (thick == is_thick)).any():
                yield np.nonzero(where), table, solver


def _alike_together(observations: Observations, where: Index) -> Index:
    """Rows of one index read the same part of the tables, and those of one channel too need as many steps."""
    order = np.lexsort(
        [observations.select(observations.rows[name], where) for name in ("wavelength_nm", "real_index")]
    )
    return tuple(index[order] for index in where)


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
