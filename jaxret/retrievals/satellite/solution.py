"""Solving all the sound rows, and turning their derivatives into errors."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxret.batch import Execution, map_observations
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.inverse.roots import RootFinder, RootStatus
from jaxret.particles import Kernels, load_kernels
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.prepare.shapes import Shape
from jaxret.report.budget import aaod_terms, error_budget, total_error
from jaxret.report.flags import first_that_applies
from jaxret.retrievals.absorption.solve import Solution
from jaxret.rt import Solver
from jaxret.settings.satellite import Settings

from .aerosol import shapes_of
from .assumptions import model_rows
from .errors import SOURCES, calibration_error, error_sources
from .flags import Flag
from .model import cloud
from .search import RowSolver, Tables

CHUNK = 8
INPUTS = (
    *("reflectance", "aod", "albedo", "pressure_hpa", "real_index", "sphere_fraction", *MODE_COLUMNS, "radius_scale"),
    *("layer_height_km", "layer_width_km", "scale_height_km"),
    *("ozone_optical_depth", "ozone_du", "no2_optical_depth", "no2_du", "cloud_optical_depth"),
)
RETRIEVED = ("k", "k_uncertainty", "ssa", "ssa_uncertainty", "aaod", "aaod_uncertainty")
_COLUMNS = [
    *(*RETRIEVED, "misfit", "near_critical_reflectance"),
    *(f"sensitivity_{name}" for name in INPUTS),
    *(f"{quantity}_error_{source}" for quantity in ("ssa", "aaod") for source in SOURCES),
]
_FLAG_OF_STATUS = {
    RootStatus.BELOW: Flag.TOO_BRIGHT,
    RootStatus.ABOVE: Flag.TOO_DARK,
    RootStatus.NOT_CONVERGED: Flag.NOT_CONVERGED,
    RootStatus.SEVERAL: Flag.TWO_SOLUTIONS,
}


def default_solver(settings: Settings) -> Solver:
    return choose_solver("above", settings.streams, settings.stokes, settings.plane_parallel)


def by_shape(rows: pd.DataFrame, solver: Solver, settings: Settings) -> Iterator[tuple[str, Kernels, pd.DataFrame]]:
    """Each kernel table in use, with its good rows."""
    good = rows[rows["flag"] == Flag.GOOD]
    shapes = shapes_of(good, settings)
    # Spheres go with whichever spheroids there are, which saves compiling a second program.
    spheroids = shapes.shape[shapes.shape != Shape.SPHERE]
    table_of_row = np.where(shapes.shape == Shape.SPHERE, next(iter(spheroids), Shape.SPHERE), shapes.shape)
    for shape in np.unique(table_of_row):
        kernels = kernels_for(solver, table := shapes.table(shape), settings.absorption)
        if settings.max_k > kernels.k_range[1]:
            raise InputError(f"--max-k: the {table} table holds k up to {kernels.k_range[1]:g}")
        yield table, kernels, good[table_of_row == shape]


def covered(kernels: Kernels, rows: pd.DataFrame) -> np.ndarray:
    """Whether the tables hold each row's real index."""
    fraction = (rows["sphere_fraction"] * (1 - rows["coarse_spheroids"] / 2)).to_numpy()
    return np.asarray(kernels.covers(rows["real_index"].to_numpy(), np.zeros(len(rows)), fraction))


def solve(
    rows: pd.DataFrame, settings: Settings, solver: Solver, optimiser: RootFinder | None, execution: Execution | None
) -> pd.DataFrame:
    """The rows with what was retrieved, which is NaN wherever there is a flag."""
    rows, parts = rows.copy(), []
    function = RowSolver(solver, optimiser, settings.max_k)
    for shape, kernels, group in by_shape(rows, solver, settings):
        inside = covered(kernels, group)
        rows.loc[group.index[~inside], "flag"] = np.int8(Flag.INDEX_OUTSIDE_TABLE)
        if (group := group[inside]).empty:
            continue
        droplets = jax.jit(cloud, static_argnums=1)(Kernels(kernels.sphere, None), jnp.result_type(float))
        tables = Tables(kernels, load_kernels(shape, settings.absorption, moments=1), droplets)
        solution = map_observations(function, tables, model_rows(group), chunk=CHUNK, execution=execution)
        retrieved = _retrieved(solution, group, settings)
        if kernels.spheroid is None:
            retrieved["sensitivity_sphere_fraction"] = np.nan
        flag = first_that_applies(
            *((flag, solution.status == status) for status, flag in _FLAG_OF_STATUS.items()),
            (Flag.INSENSITIVE, np.abs(solution.slope) < settings.min_response),
            (Flag.NOT_CONVERGED, retrieved["ssa_uncertainty"].isna()),
        )
        rows.loc[group.index, "flag"] = flag
        parts.append(retrieved[flag == Flag.GOOD])
    return rows.join(pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS, dtype=float))


def _retrieved(solution: Solution, rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    sources, aod, ssa = error_sources(rows, settings), rows["aod"].to_numpy(), np.asarray(solution.ssa)
    slopes = {name: np.asarray(slope) for name, slope in solution.ssa_sensitivity.items()}
    ssa_terms = error_budget(slopes, sources)
    absorption_terms = aaod_terms(aod, ssa, ssa_terms, sources)
    k_terms = error_budget({name: np.asarray(slope) for name, slope in solution.k_sensitivity.items()}, sources)
    aerosol_signal = -slopes["aod"] * aod * np.asarray(solution.slope)  # d ln reflectance / d ln AOD at fixed k
    columns = {
        "k": solution.k,
        "k_uncertainty": total_error(k_terms),
        "ssa": ssa,
        "ssa_uncertainty": total_error(ssa_terms),
        "aaod": (1 - ssa) * aod,
        "aaod_uncertainty": total_error(absorption_terms),
        "misfit": solution.misfit,
        "near_critical_reflectance": np.abs(aerosol_signal) < calibration_error(rows, settings),
    }
    for gas in "ozone", "no2":
        slopes[f"{gas}_du"] = slopes[f"{gas}_optical_depth"] * rows[f"{gas}_per_du"].to_numpy()
    for name in (*MODE_COLUMNS, "layer_height_km", "layer_width_km", "scale_height_km"):
        slopes[name] = np.where(rows[name].isna(), np.nan, slopes[name])  # not an input of this row
    columns |= {f"sensitivity_{name}": slopes[name] for name in INPUTS}
    columns |= {f"ssa_error_{source}": term for source, term in ssa_terms.items()}
    columns |= {f"aaod_error_{source}": term for source, term in absorption_terms.items()}
    return pd.DataFrame(columns, rows.index, dtype=float)
