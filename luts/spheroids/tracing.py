"""Polarised ray tracing through a randomly oriented, clear spheroid of unit volume-equivalent radius.

Rays are binned by scattering angle and by path inside the particle, so one run serves every size and absorption.
"""

import numba
import numpy as np
from scipy.stats import qmc

from luts.spheroids.tmatrix import semi_axes

ANGLE_EDGES_RAD = np.linspace(0, np.pi, 361)
PATHS = np.geomspace(0.02, 400, 64)
_PATH_STEP = np.log(PATHS[1] / PATHS[0])
_MAX_BOUNCES = 200

Vector = tuple[float, float, float]
Jones = tuple[complex, complex, complex, complex]  # by rows: out parallel, perpendicular; in columns the same for in


@numba.njit(inline="always")
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@numba.njit(inline="always")
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@numba.njit(inline="always")
def _combine(p: float, u: Vector, q: float, v: Vector) -> Vector:
    return p * u[0] + q * v[0], p * u[1] + q * v[1], p * u[2] + q * v[2]


@numba.njit(fastmath=True, error_model="numpy")
def _unit(u: Vector, fallback: Vector) -> Vector:
    length = np.sqrt(_dot(u, u))
    return _combine(1 / length, u, 0.0, u) if length > 1e-9 else fallback


@numba.njit(fastmath=True)
def _rotate(jones: Jones, direction: Vector, old: Vector, new: Vector) -> Jones:
    """Refer the outgoing field to a new perpendicular vector. The parallel one is perpendicular x direction."""
    cosine, sine = _dot(old, new), _dot(_cross(old, direction), new)
    pp, ps, sp, ss = jones
    return cosine * pp - sine * sp, cosine * ps - sine * ss, sine * pp + cosine * sp, sine * ps + cosine * ss


@numba.njit(fastmath=True)
def _scale(jones: Jones, parallel: complex, perpendicular: complex) -> Jones:
    return parallel * jones[0], parallel * jones[1], perpendicular * jones[2], perpendicular * jones[3]


@numba.njit(inline="always")
def _power(z: complex) -> float:
    return z.real**2 + z.imag**2


@numba.njit(fastmath=True, error_model="numpy")
def _interface(direction: Vector, normal: Vector, index: float) -> tuple[complex, complex, bool, Vector]:
    """Fresnel's two reflection coefficients, whether light passes, and where to. `normal` points along the ray."""
    cosine = _dot(direction, normal)
    square = index**2 - 1 + cosine**2
    root = np.sqrt(abs(square))
    beyond = complex(root, 0) if square > 0 else complex(0, root)
    parallel, perpendicular = index**2 * cosine + beyond, cosine + beyond
    parallel = (index**2 * cosine - beyond) * parallel.conjugate() * (1 / _power(parallel))
    perpendicular = (cosine - beyond) * perpendicular.conjugate() * (1 / _power(perpendicular))
    return parallel, perpendicular, square > 0, _combine(1 / index, direction, (root - cosine) / index, normal)


@numba.njit(fastmath=True)
def _transmit(jones: Jones, parallel: complex, perpendicular: complex) -> Jones:
    """Amplitudes are scaled so that their squares are the power in the ray."""
    return _scale(jones, np.sqrt(max(1 - _power(parallel), 0.0)), np.sqrt(max(1 - _power(perpendicular), 0.0)))


@numba.njit(fastmath=True, error_model="numpy")
def _record(bins: np.ndarray, weight: float, jones: Jones, beam: Vector, ray: Vector, across: Vector) -> None:
    """Add an emerging ray's F11, F12, F22 and F33 to the bin of its scattering angle."""
    normal = _unit(_cross(beam, ray), across)
    pp, ps, sp, ss = _rotate(jones, ray, across, normal)
    pp, sp, ps, ss = _rotate((pp, sp, ps, ss), beam, (0.0, 1.0, 0.0), normal)  # transposed: the incident side
    row = bins[min(int(np.arccos(min(max(_dot(beam, ray), -1.0), 1.0)) / np.pi * len(bins)), len(bins) - 1)]
    direct, crossed = _power(pp) + _power(ss), _power(ps) + _power(sp)
    row[0] += weight * (direct + crossed) / 2
    row[1] += weight * (_power(pp) - _power(ss)) / 2
    row[2] += weight * (direct - crossed) / 2
    row[3] += weight * (pp * ss.conjugate() + ps * sp.conjugate()).real


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _trace(a: float, c: float, index: float, beams: np.ndarray, entries: np.ndarray, weights: np.ndarray) -> np.ndarray:
    histogram = np.zeros((len(PATHS), len(ANGLE_EDGES_RAD) - 1, 4))
    for i in range(len(weights)):
        beam, point = (beams[i, 0], 0.0, beams[i, 2]), (entries[i, 0], entries[i, 1], entries[i, 2])
        normal = _unit((-point[0] / a**2, -point[1] / a**2, -point[2] / c**2), beam)
        across = _unit(_cross(beam, normal), (0.0, 1.0, 0.0))
        parallel, perpendicular, _, ray = _interface(beam, normal, index)
        jones = _transmit(_rotate((1 + 0j, 0j, 0j, 1 + 0j), beam, (0.0, 1.0, 0.0), across), parallel, perpendicular)
        path = 0.0
        for _ in range(_MAX_BOUNCES):
            squeezed = (ray[0] / a**2, ray[1] / a**2, ray[2] / c**2)
            chord = -2 * _dot(point, squeezed) / _dot(ray, squeezed)
            path, point = path + chord, _combine(1.0, point, chord, ray)
            normal = _unit((point[0] / a**2, point[1] / a**2, point[2] / c**2), ray)
            turned = _unit(_cross(ray, normal), across)
            jones, across = _rotate(jones, ray, across, turned), turned
            parallel, perpendicular, passes, outgoing = _interface(ray, normal, 1 / index)
            if passes:
                row = min(int(np.log(max(path / PATHS[0], 1.0)) / _PATH_STEP + 0.5), len(PATHS) - 1)
                _record(histogram[row], weights[i], _transmit(jones, parallel, perpendicular), beam, outgoing, across)
            jones = _scale(jones, parallel, perpendicular)
            if _power(jones[0]) + _power(jones[1]) + _power(jones[2]) + _power(jones[3]) < 2e-4:
                break
            ray = _combine(1.0, ray, -2 * _dot(ray, normal), normal)
    return histogram


def trace_rays(axis_ratio: float, real_indices: np.ndarray, count: int) -> np.ndarray:
    """Power that leaves the inside, as (index, path, element, angle bin), over that falling on the equal sphere."""
    a, c = semi_axes(axis_ratio)
    cosine, area, turn = qmc.Sobol(3, seed=int(1e4 * axis_ratio)).random(count).T
    sine, zero = np.sqrt(1 - cosine**2), np.zeros(count)
    # Squeezed into a sphere, the particle still meets a uniform beam: pick points on that sphere's lit side.
    length = np.hypot(sine / a, cosine / c)
    along = np.stack([sine / a, zero, cosine / c]) / length
    first, second = np.stack([along[2], zero, -along[0]]), np.stack([zero, zero + 1, zero])
    entries = np.sqrt(area) * (np.cos(np.pi * turn) * first + np.sin(np.pi * turn) * second) - np.sqrt(1 - area) * along
    entries = np.ascontiguousarray(entries.T) * [a, a, c]
    beams, shadows = np.stack([sine, zero, cosine], axis=-1), a * np.hypot(a * cosine, c * sine)
    return np.stack([_trace(a, c, float(n), beams, entries, shadows / count).swapaxes(1, 2) for n in real_indices])
