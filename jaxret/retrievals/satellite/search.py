"""The search for each row's k: a scan of a cheap model gives the start, and shows whether there is a second root."""

from typing import Any

import jax
import numpy as np

from jaxret.batch import Execution, map_observations
from jaxret.batch.runner import compile_ahead
from jaxret.forward.solvers import cheapened
from jaxret.inverse.roots import RootFinder, RootStatus
from jaxret.retrievals.absorption.solve import K_SCALE, Solution
from jaxret.settings.satellite import Settings

from .assumptions import model_rows
from .groups import CHUNK, Group
from .programs import DIFFERENTIATED, CheapScan, ExactSolution, Tables, Task

# A last step of 0.04 in u = ln(1 + k / K_SCALE) is at most 0.01 in SSA, and leaves about 2e-4.
TOLERANCE = 0.04
_NODES = np.linspace(0, 1, 4)
_STEPS = np.linspace(0, 1, 49)
# From the values at the nodes to the cubic through them: its coefficients, and its values at the steps.
_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_CUBIC = np.vander(_STEPS, len(_NODES), increasing=True) @ _POWERS
_CHEAP_STREAMS, _CHEAP_MODES, _SCAN_CHUNK = 6, 3, 4
_MANY_ROWS = 30_000  # from here, faster code repays its compilation


def search(group: Group, settings: Settings, optimiser: RootFinder | None, execution: Execution) -> Solution:
    """The solution of every row, as NumPy arrays. The two programs compile side by side."""
    rows, top = model_rows(group.rows), _to_u(settings.max_k)
    exact = ExactSolution(group.solver, optimiser, settings.max_k, newest_kernels=len(group.rows) >= _MANY_ROWS)
    tables = _tables(group, settings, ssa_only=False), _tables(group, settings, ssa_only=True)
    one_step = np.full(len(group.rows), np.inf)
    compile_ahead(exact, tables, Task(rows, one_step, one_step), chunk=CHUNK, execution=execution)

    cheap = CheapScan(cheapened(group.solver, _CHEAP_STREAMS, _CHEAP_MODES))
    shared = tables[0].kernels, _to_k(top * _NODES)
    scan = np.log(map_observations(cheap, shared, rows, chunk=_SCAN_CHUNK, execution=execution))
    measured = np.log(rows["reflectance"])
    start = top * _lowest_root(scan @ _CUBIC.T - measured[:, None])

    # Nine rows in ten need one step. The others go on afterwards, or each would hold up the rest of its chunk.
    solution = map_observations(exact, tables, Task(rows, _to_k(start), one_step), chunk=CHUNK, execution=execution)
    if optimiser is None and (far := abs(_to_u(solution.k) - start) > TOLERANCE).any():
        task = jax.tree.map(lambda values: values[far], Task(rows, solution.k, np.full(len(far), TOLERANCE)))
        finished = map_observations(exact, tables, task, chunk=CHUNK, execution=execution)
        for values, new in zip(jax.tree.leaves(solution), jax.tree.leaves(finished), strict=True):
            values[far] = new

    # The cheap model's bias drops out if it is compared with itself at the solution.
    at_solution = np.polynomial.polynomial.polyval(_to_u(solution.k) / top, _POWERS @ scan.T, tensor=False)
    above = scan @ _CUBIC.T > np.where(solution.status == RootStatus.FOUND, at_solution, measured)[:, None]
    several = np.count_nonzero(np.diff(above), axis=1) > 1
    of_k, of_ssa = (
        dict(zip(DIFFERENTIATED, slopes["all"].T, strict=True))
        for slopes in (solution.k_sensitivity, solution.ssa_sensitivity)
    )
    status: Any = np.where(several, RootStatus.SEVERAL, solution.status)
    return solution._replace(status=status, k_sensitivity=of_k, ssa_sensitivity=of_ssa)


def _tables(group: Group, settings: Settings, ssa_only: bool) -> Tables:
    other = {"sphere": "sphere", "dubovik": "omi"}.get(group.shape, "dubovik")
    return Tables(group.kernels(settings, None, ssa_only), group.kernels(settings, other, ssa_only).spheroid)


def _lowest_root(miss: np.ndarray) -> np.ndarray:
    """Where each row, which is known at the steps, first meets 0; or else where it comes nearest."""
    crossing = miss[:, :-1] * miss[:, 1:] <= 0
    step = crossing.argmax(axis=1)
    before, after = np.take_along_axis(miss, step[:, None] + [0, 1], axis=1).T
    between = _STEPS[step] + _STEPS[1] * before / np.where(before == after, 1, before - after)
    return np.where(crossing.any(axis=1), between, _STEPS[abs(miss).argmin(axis=1)])


def _to_u(k: Any) -> np.ndarray:
    return np.log1p(k / K_SCALE)


def _to_k(u: np.ndarray) -> np.ndarray:
    return K_SCALE * np.expm1(u)
