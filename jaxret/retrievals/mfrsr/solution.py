"""Solving all the sound rows, and turning their derivatives into the variables of a result."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxret.batch import Execution, map_observations
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.inverse.roots import RootFinder, RootStatus
from jaxret.particles import Kernels, load_kernels
from jaxret.prepare.limits import impossible
from jaxret.prepare.shapes import Shape
from jaxret.report.budget import aaod_error, budget_variable, error_budget, total_error
from jaxret.report.flags import flag_variable
from jaxret.report.variables import described, rms_by_row
from jaxret.retrievals.absorption.solve import Solution
from jaxret.rt import Solver
from jaxret.settings.mfrsr import Settings

from .flags import Flag
from .model import RowSolver
from .observations import Observations

CHUNK = 32
_FLAG_OF_STATUS = np.zeros(len(RootStatus), np.int8)
_FLAG_OF_STATUS[[RootStatus.BELOW, RootStatus.ABOVE, RootStatus.NOT_CONVERGED, RootStatus.SEVERAL]] = (
    Flag.RATIO_TOO_HIGH,
    Flag.RATIO_TOO_LOW,
    Flag.NOT_CONVERGED,
    Flag.SEVERAL_SOLUTIONS,
)
_RETRIEVED = ("k", "k_uncertainty", "ssa", "ssa_uncertainty", "aaod", "aaod_uncertainty")


def default_solver(settings: Settings) -> Solver:
    return choose_solver("fluxes", settings.streams, settings.stokes, settings.plane_parallel)


def by_shape(
    observations: Observations, flag: np.ndarray, solver: Solver, settings: Settings
) -> Iterator[tuple[tuple[Kernels, Kernels], np.ndarray, dict[str, np.ndarray]]]:
    """For each shape: its tables as `RowSolver` takes them, where its rows are, and the rows. Updates `flag`."""
    tables: dict[str, list[Shape]] = {}
    for shape in Shape:
        # Spheres come with spheroids too, since the shape error compares the two.
        compared = Shape.DUBOVIK if shape is Shape.SPHERE and settings.sphere_fraction_error else shape
        tables.setdefault(observations.shapes.table(compared), []).append(shape)
    for table, shapes in tables.items():
        chosen = (flag == Flag.GOOD) & np.isin(observations.shapes.shape, shapes)
        if not chosen.any():
            continue
        kernels = kernels_for(solver, table, settings.absorption, radiances=False)
        rows = observations.select(chosen)
        outside = ~np.asarray(kernels.covers(rows["real_index"], rows.get("imag_index", 0.0)))
        flag[chosen] = np.select([impossible(rows), outside], [Flag.INVALID_INPUT, Flag.INDEX_OUTSIDE_TABLE], Flag.GOOD)
        sound = flag[chosen] == Flag.GOOD
        if sound.any():
            rows = rows if sound.all() else {name: values[sound] for name, values in rows.items()}
            yield (kernels, load_kernels(table, settings.absorption, moments=1)), chosen & (flag == Flag.GOOD), rows


def solve(
    observations: Observations,
    settings: Settings,
    solver: Solver,
    optimiser: RootFinder | None,
    execution: Execution | None,
) -> xr.Dataset:
    flag, dims = observations.flag.copy(), observations.dims
    inputs = _input_names(observations)
    values = {name: np.full(flag.shape, np.nan) for name in (*_RETRIEVED, "misfit")}
    # Single precision is ample for derivatives, and these two are most of a long result.
    sensitivity = np.full((*flag.shape, len(inputs)), np.nan, np.float32)
    budget = np.full((*flag.shape, len(observations.errors)), np.nan, np.float32)

    function = RowSolver(solver, optimiser)
    for kernels, chosen, rows in by_shape(observations, flag, solver, settings):
        solution: Solution = map_observations(function, kernels, rows, chunk=CHUNK, execution=execution)
        rows.clear()  # a long table's rows are much of the memory in use

        def pick(array: Any, chosen: np.ndarray = chosen) -> np.ndarray:
            return np.broadcast_to(array, chosen.shape)[chosen]

        flag[chosen] = _FLAG_OF_STATUS[solution.status]
        retrieved, terms = _with_errors(solution, observations, pick)
        for name, array in retrieved.items():
            values[name][chosen] = array
        for i, term in enumerate(terms.values()):
            budget[chosen, i] = term
        derivatives = solution.ssa_sensitivity
        for gas, depth in observations.depth_per_du.items():
            derivatives[f"{gas}_du"] = derivatives[f"{gas}_optical_depth"] * pick(depth)
        for i, name in enumerate(inputs):
            sensitivity[chosen, i] = derivatives[name]

    flag[(flag == Flag.GOOD) & ~np.isfinite(values["ssa_uncertainty"])] = Flag.NOT_CONVERGED
    for array in (*values.values(), sensitivity, budget):
        array[flag != Flag.GOOD] = np.nan
    shapes = np.broadcast_to(observations.shapes.shape, flag.shape)
    variables = {name: (dims, values[name]) for name in _RETRIEVED} | {
        "flag": flag_variable(dims, flag, Flag),
        "residual": described("obs", rms_by_row(values["misfit"]), "relative misfit before the last Newton step"),
        "ssa_sensitivity": ((*dims, "input"), sensitivity),
        "ssa_error": budget_variable(dims, budget, "SSA"),
        "particle_shape": flag_variable("obs", shapes.reshape(len(flag), -1)[:, 0], Shape, "spheroids in the mixture"),
        "shape_origin": ("obs", observations.shapes.origin.ravel()),
    }
    sources = described("error_source", list(observations.errors), "source of error", None)
    attrs = observations.known.attrs | {"shape": observations.shapes.label(flag == Flag.GOOD)}
    result = xr.Dataset(variables, {"input": inputs, "error_source": sources})
    return result.merge(observations.known).assign_attrs(attrs)


def _with_errors(
    solution: Any, observations: Observations, pick: Callable[[Any], np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """`solution` is a `Solution` of NumPy arrays."""
    sources = {
        source: {name: pick(error) if np.ndim(error) else error for name, error in errors.items()}
        for source, errors in observations.errors.items()
    }
    aod, terms = pick(observations.rows["aod"]), error_budget(solution.ssa_sensitivity, sources)
    retrieved = {
        "k": solution.k,
        "k_uncertainty": total_error(error_budget(solution.k_sensitivity, sources)),
        "ssa": solution.ssa,
        "ssa_uncertainty": total_error(terms),
        "aaod": (1 - solution.ssa) * aod,
        "aaod_uncertainty": aaod_error(aod, solution.ssa, terms, sources),
        "misfit": solution.misfit,
    }
    return retrieved, terms


def _input_names(observations: Observations) -> list[str]:
    names = {*observations.rows, "fine_volume", "coarse_volume", "ozone_du", "no2_du"}
    return sorted(names - {"dvdlnr", "no2_optical_depth"})
