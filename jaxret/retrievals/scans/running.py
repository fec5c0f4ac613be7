"""Running a fit over many scans, on kernel tables that are contracted once for each radiometer's channels."""

from typing import Any

import jax
import numpy as np

from jaxret.batch import Execution, map_observations
from jaxret.particles import Kernels
from jaxret.particles.bins import on_bins
from jaxret.particles.tables import load_needed
from jaxret.rt import Solver

_ANY_NM = 550.0


def tables_for(solver: Solver, wavelength_nm: np.ndarray, settings: Any) -> Kernels:
    return on_bins(whole_tables(solver, settings), wavelength_nm)


def phase_angles_deg(solver: Solver, settings: Any) -> np.ndarray:
    """The scattering angles at which the tables give the phase function."""
    return np.asarray(whole_tables(solver, settings).tables[0].grid.angle_deg)


def whole_tables(solver: Solver, settings: Any) -> Kernels:
    return load_needed(settings.shape, settings.absorption, max(solver.streams, 1) + 1, solver.stokes, phase=True)


def map_scans(
    fit: Any, wavelength_nm: np.ndarray, scans: Any, settings: Any, execution: Execution | None, *more: Any
) -> Any:
    """`fit(tables, scan)`, or `fit((tables, *more), scan)`, for every scan. `wavelength_nm` is (scans, channels)."""
    radiometers, which = np.unique(wavelength_nm.round(6), axis=0, return_inverse=True)
    parts = []
    # With no scans, the results still take their form from the program.
    for number, channels_nm in enumerate(
        radiometers if len(radiometers) else [np.full(wavelength_nm.shape[1], _ANY_NM)]
    ):
        tables, own = tables_for(fit.solver, channels_nm, settings), which.ravel() == number
        chosen = jax.tree.map(lambda leaf, own=own: leaf[own], scans)
        parts.append(map_observations(fit, (tables, *more) if more else tables, chosen, chunk=1, execution=execution))
    if len(parts) == 1:
        return parts[0]
    place = np.argsort(np.argsort(which.ravel(), kind="stable"))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[place], *parts)
