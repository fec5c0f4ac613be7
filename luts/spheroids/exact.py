"""Exact scattering by randomly oriented spheroids: the T-matrix, averaged over orientations.

For each tilt of the particle, the scattered wave of a circularly polarised beam is expanded in helicity waves and
rotated into the beam's frame. The mean over the azimuth about the beam is then a sum over the rotated order.
"""

from functools import cache

import numba
import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import roots_legendre

from luts.scattering import Scattering
from luts.spheroids.tmatrix import Spheroid, is_magnetic
from luts.wigner import wigner_d

_ORDERS = ((0, 0), (0, 2), (2, 2), (2, -2))  # of the Wigner functions in which F11, F12, F22 + F33, F22 - F33 expand


@cache
def _jx_eigenvectors(degree: int) -> np.ndarray:
    """V, with which d(beta)[m, mu] = i^(mu - m) sum over j of V[m, j] exp(-i j beta) V[mu, j]."""
    m = np.arange(-degree, degree)
    vectors = eigh_tridiagonal(np.zeros(2 * degree + 1), np.sqrt(degree * (degree + 1) - m * (m + 1)) / 2)[1]
    return vectors.astype(np.float32)


@numba.njit(cache=True, fastmath=True)
def _mean_products(amplitudes: np.ndarray) -> np.ndarray:
    """F11, F12, F22 + F33 and F22 - F33 from amplitudes (helicity, order, angle, tilt) of a positive-helicity beam.

    The other beam is its mirror image, which swaps the helicities and turns order mu into 2 - mu.
    """
    _, orders, angles, tilts = amplitudes.shape
    products = np.zeros((4, angles))
    for row in range(orders):
        mirror = orders + 1 - row
        for angle in range(angles):
            kept, flipped = amplitudes[0, row, angle], amplitudes[1, row, angle]
            f11 = f12 = total = difference = np.float32(0)
            for tilt in range(tilts):
                a, b = kept[tilt], flipped[tilt]
                f11 += a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
                f12 += a.real * b.real + a.imag * b.imag
            if mirror < orders:
                kept_image, flipped_image = amplitudes[0, mirror, angle], amplitudes[1, mirror, angle]
                for tilt in range(tilts):
                    a, b, c, d = kept[tilt], flipped[tilt], kept_image[tilt], flipped_image[tilt]
                    total += a.real * c.real + a.imag * c.imag
                    difference += b.real * d.real + b.imag * d.imag
            products[0, angle] += f11
            products[1, angle] += 2 * f12
            products[2, angle] += 2 * total
            products[3, angle] += 2 * difference
    return products


class _RandomOrientation:
    """Averages T-matrices of one size. Only unitary steps follow the T-matrix, so single precision is enough."""

    def __init__(self, max_degree: int, max_order: int) -> None:
        degree, all_orders = np.arange(max_degree + 1), np.arange(-max_degree, max_degree + 1)
        norm = np.sqrt((2 * degree + 1) / (4 * np.pi))[:, None, None]
        cosines, weights = roots_legendre(2 * int(0.75 * max_degree + 3))
        tilts, weights = np.arccos(cosines[cosines > 0]), weights[cosines > 0]  # the particle has a mirror plane
        orders = np.arange(-max_order, max_order + 1)
        self._beam = (norm * wigner_d(max_degree, orders, 1, tilts) * np.sqrt(weights)).swapaxes(0, 1)
        # An M wave is (+ plus -) / sqrt 2 in helicity and an N wave (+ minus -) / sqrt 2; negative orders swap + and -.
        self._sign = np.where(is_magnetic(degree, orders[:, None]), 1, -1).swapaxes(0, 1).astype(np.float32)
        self._orders = orders
        self._turn = np.exp(1j * all_orders[:, None, None] * tilts).astype(np.complex64)
        self._powers = (1j ** (all_orders % 4)).astype(np.complex64)[:, None, None]

        cosines, weights = roots_legendre(2 * max_degree + 1)
        angles = np.arccos(cosines)
        self._outgoing = np.stack(
            [(norm * wigner_d(max_degree, all_orders, h, angles)).transpose(1, 2, 0) for h in (1, -1)], dtype=np.float32
        )
        factor = (np.arange(2 * max_degree + 1)[:, None] + 0.5) * weights
        self._projection = np.stack([factor * wigner_d(2 * max_degree, m, n, angles) for m, n in _ORDERS])

    def _scattered_waves(self, t: np.ndarray) -> np.ndarray:
        """(degree, order, helicity, tilt) in the particle's frame."""
        max_order, sign = len(t) - 1, self._sign[..., None]
        waves = np.zeros((t.shape[-1], len(self._orders), 2, self._beam.shape[-1]), np.complex64)
        for row, order in enumerate(self._orders):
            first = abs(order)
            incident = self._beam[row, first:] * (sign[row, :, first:] if order < 0 else 1) / 2
            by_parity = t[first, :, first:, first:] @ incident
            swapped = by_parity * sign[row, :, first:]
            kept, flipped = (swapped, by_parity) if row < max_order else (by_parity, swapped)
            waves[first:, row, 0], waves[first:, row, 1] = kept[0] + kept[1], flipped[0] + flipped[1]
        return waves

    def _rotate(self, waves: np.ndarray) -> np.ndarray:
        """Into the beam's frame, as (helicity, order, degree, tilt)."""
        top, max_order, tilts = len(waves) - 1, len(self._orders) // 2, waves.shape[-1]

        def multiply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
            return (matrix @ values.view(np.float32).reshape(len(values), -1)).view(np.complex64).reshape(-1, 2, tilts)

        rotated = np.zeros((2, 2 * top + 1, top + 1, tilts), np.complex64)
        for degree in range(1, top + 1):
            reach, span = min(degree, max_order), slice(top - degree, top + degree + 1)
            vectors = _jx_eigenvectors(degree)
            values = (
                waves[degree, max_order - reach : max_order + reach + 1] * self._powers[top - reach : top + reach + 1]
            )
            values = multiply(vectors[degree - reach : degree + reach + 1].T, values) * self._turn[span]
            rotated[:, span, degree] = (multiply(vectors, values) * self._powers[span].conj()).swapaxes(0, 1)
        return rotated

    def expansion(self, t: np.ndarray) -> np.ndarray:
        """(4, degree): coefficients of the differential cross section, in the functions of `_ORDERS`."""
        rotated = self._rotate(self._scattered_waves(t))
        amplitudes = (self._outgoing @ rotated.view(np.float32)).view(np.complex64)
        return np.einsum("ela,ea->el", self._projection, _mean_products(amplitudes))


def solve_spheroid(axis_ratio: float, x: float, indices: np.ndarray) -> Scattering:
    """Efficiencies for each index. In place of angles, `matrix` holds an expansion that `at_angles` sums."""
    spheroid = Spheroid(axis_ratio, x, max(np.abs(indices.real).max(), 1.6))
    average = _RandomOrientation(spheroid.max_degree, spheroid.max_order)
    copies = np.where(np.arange(spheroid.max_order + 1) == 0, 1, 2)  # orders m and -m
    results = []
    for index in indices:
        t = spheroid.t_matrix(index)
        extinction = copies @ np.einsum("mpll->m", t).imag / (2 * np.pi * x**2)  # the optical theorem
        scattering = copies @ np.einsum("mpij,mpij->m", t.view(float), t.view(float)) / (8 * np.pi**2 * x**2)
        results.append(Scattering(scattering, extinction - scattering, 4 / x**2 * average.expansion(t)))
    return Scattering.stack(results)


def at_angles(expanded: Scattering, angles_rad: np.ndarray) -> Scattering:
    """Sum the expansion that `solve_spheroid` returns."""
    max_degree = expanded.matrix.shape[-1] - 1
    f11, f12, total, difference = (
        expanded.matrix[..., element, :] @ wigner_d(max_degree, m, n, angles_rad)
        for element, (m, n) in enumerate(_ORDERS)
    )
    matrix = np.stack([f11, f12, (total + difference) / 2, (total - difference) / 2], axis=-2)
    return Scattering(expanded.scattering, expanded.absorption, matrix)
