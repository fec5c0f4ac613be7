"""The one place that chooses a solver, cheapens it, and loads the kernel tables that it needs."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from jaxret.particles import Kernels
from jaxret.particles.tables import load_needed
from jaxret.rt import DiscreteOrdinates, Iterative, Solver

View = Literal["fluxes", "above", "multi-angle", "below", "zenith"]
_THIN_DEPTH, _THIN_SLANT_DEPTH = 3.5, 24  # up to these, doubling moves the fluxes of 8 streams by under 1e-4


def choose_solver(view: View, streams: int = 8, stokes: int = 1, plane_parallel: bool = False) -> Solver:
    """The default solver for fluxes; or for radiances from above in one or many views, from below, or at the zenith."""
    # From above, multiple scattering is smooth in azimuth, and air has three Fourier modes. At the zenith there is one.
    modes = {"above": max(3, streams // 2), "multi-angle": max(4, streams // 2), "zenith": 1}.get(view)
    return DiscreteOrdinates(streams, stokes, pseudo_spherical=not plane_parallel, modes=modes)


def cheapened(solver: Solver, streams: int, modes: int | None = None, stokes: int = 3) -> Solver:
    """A rougher solver, which only steers a search: at most so many streams, modes and Stokes parameters.

    A solver of the user's own is returned as it is.
    """
    if not isinstance(solver, DiscreteOrdinates):
        return solver
    solver = solver.direct if isinstance(solver, Iterative) else solver  # it is the faster one with few streams
    streams, stokes = min(streams, solver.streams), min(stokes, solver.stokes)
    modes = modes and min(modes, solver.modes or modes)
    return replace(solver, streams=streams, stokes=stokes, modes=modes, doubling=False)


def needs_doubling(solver: Solver, depth: np.ndarray, sza_deg: np.ndarray) -> np.ndarray:
    """Where fluxes in double precision need more than `undoubled(solver)`, for layers no thicker than `depth`."""
    if not isinstance(solver, DiscreteOrdinates) or solver.streams > 8:
        return np.ones(np.broadcast(depth, sza_deg).shape, bool)
    return ~((depth < _THIN_DEPTH) & (depth < _THIN_SLANT_DEPTH * np.cos(np.radians(sza_deg))))


def undoubled(solver: Solver) -> Solver:
    """The same solver for thin layers alone, which compiles and runs faster."""
    return replace(solver, doubling=False) if isinstance(solver, DiscreteOrdinates) else solver


def kernels_for(solver: Solver, shape: str, absorption: str, radiances: bool = True, **less: Any) -> Kernels:
    """As much of the kernel tables as this solver needs, for radiances or for fluxes alone.

    `less` may hold `from_deg` and `wavelength_nm`, as `jaxret.particles.tables.load_needed` takes them.
    """
    return load_needed(shape, absorption, max(solver.streams, 1) + 1, solver.stokes, radiances, **less)
