"""The large-particle model: traced rays, reflection from the surface, and diffraction."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import j1

from luts.grid import FINE_ANGLES_RAD, IMAG_INDICES, SPHERE_MEAN_WEIGHTS
from luts.scattering import Scattering
from luts.spheroids.sampling import REAL_INDICES, Shape
from luts.spheroids.tmatrix import semi_axes
from luts.spheroids.tracing import ANGLE_EDGES_RAD, PATHS, trace_rays
from luts.work import Piece

EDGE_TERM = 1.85  # C in Qext = G (2 + C x^(-2/3)); `join` corrects what is left against the exact solver
_SHADOW_RADII = np.geomspace(0.25, 4, 97)
_MIN_BLUR_RAD = np.radians(0.6)  # keeps the noise of the traced rays down


@cache
def _surface_reflection() -> np.ndarray:
    """(n, k, 4, angle). It is the same for every convex particle in random orientation."""
    square = (REAL_INDICES[:, None, None] + 1j * IMAG_INDICES[:, None]) ** 2
    cosine = np.sin(FINE_ANGLES_RAD / 2)
    root = np.sqrt(square - 1 + cosine**2)
    parallel, perpendicular = (square * cosine - root) / (square * cosine + root), (cosine - root) / (cosine + root)
    p, s = abs(parallel) ** 2 / 2, abs(perpendicular) ** 2 / 2
    return np.stack([p + s, p - s, p + s, (parallel * perpendicular.conj()).real], axis=-2)


def _blur(binned: np.ndarray, width_rad: float) -> np.ndarray:
    """From power in angle bins to a phase matrix on the fine angles, smoothed as waves smooth a caustic."""
    centres, shares = (ANGLE_EDGES_RAD[1:] + ANGLE_EDGES_RAD[:-1]) / 2, -np.diff(np.cos(ANGLE_EDGES_RAD)) / 2
    kernel = np.exp(-0.5 * np.minimum((centres[:, None] - FINE_ANGLES_RAD) / width_rad, 12) ** 2)
    matrix = (binned.reshape(-1, len(centres)) @ (kernel / (shares @ kernel))).reshape(*binned.shape[:-1], -1)
    f11, f12, f22, f33 = np.moveaxis(matrix, -2, 0)
    # Symmetry makes F12 vanish at both ends, F22 - F33 forward and F22 + F33 backward.
    front, back = (-np.expm1(-((angle / width_rad) ** 2)) for angle in (FINE_ANGLES_RAD, np.pi - FINE_ANGLES_RAD))
    total, difference = (f22 + f33) * back, (f22 - f33) * front
    return np.stack([f11, f12 * front * back, (total + difference) / 2, (total - difference) / 2], axis=-2)


@dataclass(frozen=True)
class Rays:
    """Ray optics of one shape, or of a mixture: the parts add with the shapes' weights."""

    histogram: np.ndarray  # as `trace_rays` gives it
    shadows: np.ndarray  # the mean shadow as discs of _SHADOW_RADII; its sum is G, the shadow over the sphere's

    def __add__(self, other: "Rays") -> "Rays":
        return Rays(self.histogram + other.histogram, self.shadows + other.shadows)

    def __mul__(self, weight: float) -> "Rays":
        return Rays(self.histogram * weight, self.shadows * weight)

    def _diffraction(self, x: float) -> np.ndarray:
        present = self.shadows > 0
        size = x * _SHADOW_RADII[present, None]
        z = np.maximum(2 * size * np.sin(FINE_ANGLES_RAD / 2), 1e-9)
        smooth = np.clip(z / 15 - 1, 0, 1)  # far rings average out over shapes and sizes; a few discs would alias them
        rings = (1 - smooth) * j1(z) ** 2 + smooth / (np.pi * z)
        pattern = self.shadows[present] @ (rings * (size / z) ** 2) * np.cos(FINE_ANGLES_RAD / 2) ** 4
        return pattern / (pattern @ SPHERE_MEAN_WEIGHTS)

    def at(self, x: float) -> Scattering:
        """Efficiencies and matrix as (n, k). The absorption is that of plain ray optics."""
        shadow, reflection = self.shadows.sum(), _surface_reflection()
        survival = np.exp(-np.minimum(2 * x * IMAG_INDICES[:, None] * PATHS, 60))
        binned = (survival @ self.histogram.reshape(len(REAL_INDICES), len(PATHS), -1)).reshape(
            *reflection.shape[:3], -1
        )
        entering = shadow * (1 - reflection[:, :, 0] @ SPHERE_MEAN_WEIGHTS)
        leaving = binned[:, :, 0].sum(axis=-1)
        absorption = entering * (1 - leaving / leaving[:, :1])  # the first k is 0
        inside = _blur(binned, max(0.7 / x, _MIN_BLUR_RAD))
        inside *= ((entering - absorption) / (inside[:, :, 0] @ SPHERE_MEAN_WEIGHTS))[..., None, None]

        half_extinction = shadow * (1 + EDGE_TERM / 2 * x ** (-2 / 3))
        matrix = (inside + shadow * reflection) * ((half_extinction - absorption) / (shadow - absorption))[
            ..., None, None
        ]
        diffraction = half_extinction * self._diffraction(x * np.sqrt(half_extinction / shadow))
        return Scattering(2 * half_extinction - absorption, absorption, matrix + np.outer([1, 0, 1, 1], diffraction))


def _shadows(axis_ratio: float) -> np.ndarray:
    """Averaged over azimuth, an ellipse diffracts as a set of discs whose radii are its half-widths."""
    a, c = semi_axes(axis_ratio)
    steps = (np.arange(200) + 0.5) / 200
    other_axis = np.hypot(a * steps, c * np.sqrt(1 - steps**2))[:, None]
    radii = np.hypot(a * np.cos(np.pi / 2 * steps), other_axis * np.sin(np.pi / 2 * steps))
    nearest = np.rint(np.interp(np.log(radii), np.log(_SHADOW_RADII), np.arange(len(_SHADOW_RADII)))).astype(int)
    return np.bincount(nearest.ravel(), ((a * other_axis / radii) ** 2).ravel() / radii.size, len(_SHADOW_RADII))


def _trace(axis_ratio: float, count: int) -> dict[str, np.ndarray]:
    return {
        "histogram": trace_rays(axis_ratio, REAL_INDICES, count).astype(np.float32),
        "shadows": _shadows(axis_ratio),
    }


def ray_piece(shape: Shape, count: int) -> Piece:
    """The arrays of the shape's `Rays`."""
    count *= 8 if shape.dominant else 1
    return Piece(f"rays_{shape.name}_{count}", partial(_trace, shape.axis_ratio, count), 1.5e-5 * count)
