"""From exact solutions at some indices and sizes, and ray optics, to hat means at every node of a table.

The exact solutions are kept as departures from a guide: the ray model for large particles, a constant for small
ones. Departures are smooth in the index, so they can be interpolated, and they fade with size, so they can be
carried past the largest exact size without a step.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from luts import grid
from luts.scattering import Scattering
from luts.spheroids.sampling import FIRST_CELL, REAL_INDICES, SMALL_SIZES

# Past the exact sizes the model's own forward peak is kept: this weight rises from 0 at 5 degrees to 1 at 15.
_OUTSIDE_PEAK = np.sin(np.pi / 2 * np.clip((np.degrees(grid.FINE_ANGLES_RAD) - 5) / 10, 0, 1)) ** 2


def constant_guide() -> Scattering:
    """(n, k): absorption in proportion to k, and nothing else."""
    ones = np.ones((len(REAL_INDICES), len(grid.IMAG_INDICES)))
    matrix = np.zeros((*ones.shape, 4, len(grid.FINE_ANGLES_RAD)))
    matrix[:, :, 0] = 1
    return Scattering(ones, ones * grid.IMAG_INDICES, matrix)


def departure(exact: Scattering, guide: Scattering) -> Scattering:
    """Log ratios of the cross sections and F11, and differences of the other elements over F11."""
    matrix = exact.matrix / exact.matrix[..., :1, :] - guide.matrix / guide.matrix[..., :1, :]
    matrix[..., 0, :] = np.log(exact.matrix[..., 0, :] / guide.matrix[..., 0, :])
    return Scattering(np.log(exact.scattering / guide.scattering), np.log(exact.absorption / guide.absorption), matrix)


def corrected(guide: Scattering, change: Scattering, in_peak: bool) -> Scattering:
    """The inverse of `departure`. What F11 then lacks of its norm is made up in the forward peak, or everywhere."""
    scattering = guide.scattering * np.exp(change.scattering)
    f11 = guide.matrix[..., 0, :] * np.exp(change.matrix[..., 0, :])
    share = f11 * (1 - _OUTSIDE_PEAK) if in_peak else f11
    f11 = f11 + share * ((scattering - f11 @ grid.SPHERE_MEAN_WEIGHTS) / (share @ grid.SPHERE_MEAN_WEIGHTS))[..., None]
    ratios = np.clip(guide.matrix / guide.matrix[..., :1, :] + change.matrix, -1, 1)
    ratios[..., 0, :] = 1
    return Scattering(scattering, guide.absorption * np.exp(change.absorption), ratios * f11[..., None, :])


def at_all_indices(
    change: Scattering, rows: Sequence[int], columns: Sequence[int], x: float, target_x: float, guided: bool
) -> Scattering:
    """Interpolate departures found at size x to every index, for particles of size `target_x` with the same k x."""
    known, wanted = np.arcsinh(10 * x * grid.IMAG_INDICES[columns]), np.arcsinh(10 * target_x * grid.IMAG_INDICES)
    in_k = PchipInterpolator if guided else CubicSpline  # the guided nodes are too far apart for a spline

    def interpolate(part: np.ndarray) -> np.ndarray:
        part = in_k(known, part, axis=1)(np.minimum(wanted, known[-1]))
        return CubicSpline(REAL_INDICES[rows], part)(REAL_INDICES)

    return change.map(interpolate)


def faded(change: Scattering, size_ratio: float) -> Scattering:
    """Departures for particles `size_ratio` times as large. Edge effects on cross sections go as x^(-2/3)."""
    edge = size_ratio ** (-2 / 3)
    return Scattering(
        change.scattering * edge, change.absorption * edge, change.matrix * _OUTSIDE_PEAK * size_ratio**-0.5
    )


def small_cells(solved: Scattering) -> list[Scattering]:
    """Shares (n, k, 2) of the cells below FIRST_CELL, from efficiencies (n, k, SMALL_SIZES).

    Scattering over x^4 and absorption over x are nearly linear in x^2, down to the Rayleigh limit.
    """
    cardinal = CubicSpline(SMALL_SIZES**2, np.eye(len(SMALL_SIZES)))
    cells = []
    for cell in range(FIRST_CELL):
        sizes, hats = grid.size_samples(cell, 32)
        first, fourth = (
            (cardinal(sizes**2) * (sizes[:, None] / SMALL_SIZES) ** power).T @ (hats * 0.75 / sizes[:, None])
            for power in (1, 4)
        )
        matrix = np.einsum("nksea,sj->nkjea", solved.matrix, fourth)
        cells.append(Scattering(solved.scattering @ fourth, solved.absorption @ first, matrix))
    return cells


def aeronet_absorption(exact: np.ndarray, plain_rays: np.ndarray, x: float) -> np.ndarray:
    """Absorption as in AERONET's kernels (Dubovik et al. 2006), which pass to plain ray optics at x of 8 to 40."""
    weight = np.clip(np.log(x / 8) / np.log(5), 0, 1)
    return (1 - weight) * exact + weight * plain_rays
