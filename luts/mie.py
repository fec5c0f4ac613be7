"""Mie theory for homogeneous spheres (Bohren and Huffman 1983, chapter 4)."""

import numba
import numpy as np

from luts.scattering import Scattering
from luts.wigner import wigner_d


def term_count(x: float) -> int:
    """Terms needed in the series: Wiscombe (1980)."""
    return int(x + 4.05 * x ** (1 / 3) + 2)


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _coefficients(x: float, indices: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """a_l and b_l as (terms, indices), for l from 1."""
    inverse = 1 / (indices * x)
    reach = max(terms, np.abs(indices).max() * x)
    derivative = np.zeros((terms + 1, len(indices)), np.complex128)
    current = np.zeros(len(indices), np.complex128)
    for degree in range(int(reach + 6 * reach ** (1 / 3)) + 10, 0, -1):  # only stable downward
        for i in range(len(indices)):
            ratio = degree * inverse[i]
            total = current[i] + ratio
            current[i] = ratio - total.conjugate() * (1 / (total.real**2 + total.imag**2))
        if degree <= terms + 1:
            derivative[degree - 1] = current

    a = np.empty((terms, len(indices)), np.complex128)
    b = np.empty_like(a)
    before, last = np.exp(1j * x), -1j * np.exp(1j * x)  # Riccati-Hankel functions; their real parts are psi
    for degree in range(1, terms + 1):
        xi = (2 * degree - 1) / x * last - before
        for i in range(len(indices)):
            electric = derivative[degree, i] * inverse[i] * x + degree / x
            magnetic = derivative[degree, i] * indices[i] + degree / x
            a[degree - 1, i] = (electric * xi.real - last.real) / (electric * xi - last)
            b[degree - 1, i] = (magnetic * xi.real - last.real) / (magnetic * xi - last)
        before, last = last, xi
    return a, b


@numba.njit(cache=True, fastmath=True)
def _series(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums for scattering and extinction, and the terms of S1 + S2 and S1 - S2 as (2, terms, real and imag)."""
    terms, count = a.shape
    sums = np.zeros((2, count))
    amplitudes = np.empty((2, terms, count), np.complex64)  # single precision halves the cost of the angular sums
    for row in range(terms):
        for i in range(count):
            plus, minus = a[row, i] + b[row, i], a[row, i] - b[row, i]
            sums[0, i] += (2 * row + 3) * (plus.real**2 + plus.imag**2 + minus.real**2 + minus.imag**2) / 2
            sums[1, i] += (2 * row + 3) * plus.real
            amplitudes[0, row, i], amplitudes[1, row, i] = (2 * row + 3) * plus, (2 * row + 3) * minus
    return sums, amplitudes.view(np.float32)


@numba.njit(cache=True, fastmath=True)
def _add_matrix(matrix: np.ndarray, plus: np.ndarray, minus: np.ndarray, weights: np.ndarray) -> None:
    """Add F11, F12 and F33 with each weight, from S1 + S2 and S1 - S2 whose rows alternate real and imaginary."""
    for i in range(matrix.shape[0]):
        for j, weight in enumerate(weights):
            for angle in range(matrix.shape[-1]):
                pr, pi, mr, mi = (
                    plus[2 * i, angle],
                    plus[2 * i + 1, angle],
                    minus[2 * i, angle],
                    minus[2 * i + 1, angle],
                )
                matrix[i, j, 0, angle] += weight * (pr * pr + pi * pi + mr * mr + mi * mi)
                matrix[i, j, 1, angle] -= weight * 2 * (pr * mr + pi * mi)
                matrix[i, j, 3, angle] += weight * (pr * pr + pi * pi - mr * mr - mi * mi)


def mie_sums(sizes: np.ndarray, weights: np.ndarray, indices: np.ndarray, angles_rad: np.ndarray) -> Scattering:
    """Weighted sums of the efficiencies over size parameters, as (indices, sums), for weights (sizes, sums)."""
    longest = term_count(sizes.max())
    same, opposite = (wigner_d(longest, 1, n, angles_rad)[1:].astype(np.float32) for n in (1, -1))
    efficiencies = np.zeros((2, len(indices), weights.shape[1]))
    matrix = np.zeros((len(indices), weights.shape[1], 4, len(angles_rad)))
    for x, weight in zip(sizes, weights, strict=True):
        terms = term_count(x)
        sums, (plus, minus) = _series(*_coefficients(float(x), indices.astype(complex), terms))
        efficiencies += 2 / x**2 * sums[..., None] * weight
        _add_matrix(matrix, plus.T @ same[:terms], minus.T @ opposite[:terms], weight / x**2)
    matrix[:, :, 2] = matrix[:, :, 0]
    absorption = np.where(indices.imag[:, None] > 0, efficiencies[1] - efficiencies[0], 0)
    return Scattering(efficiencies[0], absorption, matrix)


def mie(x: float, indices: np.ndarray, angles_rad: np.ndarray) -> Scattering:
    """Efficiencies and phase matrix of one sphere, for each refractive index."""
    return mie_sums(np.array([x]), np.ones((1, 1)), indices, angles_rad)[:, 0]
