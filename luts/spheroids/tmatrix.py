"""The T-matrix of a spheroid by the method of fundamental solutions.

Rings of dipoles inside the particle radiate the scattered field, rings outside it the internal field, and their
strengths make both tangential parts of E and curl E continuous. Unlike the extended boundary condition method this
stays accurate in double precision for large, elongated particles.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from luts.spheroids.rings import Rings, green_modes, rings_on_upper_half, tangential_fields
from luts.wigner import wigner_d


def semi_axes(axis_ratio: float, x: float = 1.0) -> tuple[float, float]:
    """Equatorial and polar semi-axis at the volume of a sphere of radius x. An axis ratio above 1 is oblate."""
    return x * axis_ratio ** (1 / 3), x * axis_ratio ** (-2 / 3)


def is_magnetic(degree: np.ndarray, order: np.ndarray | int) -> np.ndarray:
    """(parity, ...): whether the wave of that parity in z is the M wave. Otherwise it is the N wave."""
    odd = (degree + order) % 2 == 1
    return np.stack([odd, ~odd])


def _regular_waves(rings: Rings, max_degree: int, max_order: int) -> np.ndarray:
    """Tangential parts of the waves M and N = curl M, as (M or N, order, 2 rings, degree).

    They are scaled as superpositions of plane waves whose amplitudes are orthonormal over all directions.
    """
    radius, theta = np.hypot(rings.rho, rings.z), np.arctan2(rings.rho, rings.z)
    degree = np.arange(max_degree + 1)[:, None, None]
    plus, zero, minus = (wigner_d(max_degree, np.arange(max_order + 1), n, theta) for n in (1, 0, -1))
    total, difference = (plus + minus) / 2, (plus - minus) / 2
    bessel = spherical_jn(degree, radius)
    slope = spherical_jn(degree, radius, derivative=True) + bessel / radius
    outward = rings.tangent_rho * np.sin(theta) + rings.tangent_z * np.cos(theta)
    southward = rings.tangent_rho * np.cos(theta) - rings.tangent_z * np.sin(theta)
    radial = np.sqrt(degree * (degree + 1)) * bessel / radius * zero
    m_wave = np.concatenate([southward * bessel * total, 1j * bessel * difference], axis=-1)
    n_wave = np.concatenate([1j * (outward * radial - southward * slope * difference), slope * total], axis=-1)
    scale = np.sqrt(4 * np.pi * (2 * degree + 1)) * 1j ** (degree % 4)
    return np.moveaxis(np.stack([m_wave, n_wave]) * scale, 1, -1)


class _Exterior(NamedTuple):
    """For one order, all that does not depend on the refractive index. The first axis is the parity."""

    response: np.ndarray  # from a scattered wave's E on the surface to its curl E there, then to its far field
    source: np.ndarray  # for each incident wave, its curl E less the response to its E
    offset: np.ndarray  # the far-field response to each incident wave's E


class Spheroid:
    """One shape and size parameter, ready to be solved for any refractive index with a real part up to `max_index`."""

    def __init__(self, axis_ratio: float, x: float, max_index: float) -> None:
        a, c = semi_axes(axis_ratio, x)
        longest, elongation = max(a, c), max(axis_ratio, 1 / axis_ratio)
        self.max_degree = int(longest + 3 * longest ** (1 / 3) + 3)
        self.max_order = int(a + 3 * a ** (1 / 3) + 3)
        # Small particles need relatively more rings and azimuths to resolve their near field.
        spare_rings, spare_azimuths = (20, 6.75) if x < 10 else (10, 4.5)
        internal_size = max_index * longest
        needed = internal_size if x < 10 else 0.9 * internal_size
        count = int(np.ceil(max(needed + spare_rings * max(1, elongation / 1.5), internal_size + 2) / 2))
        # The sources lie on confocal spheroids; the inner one must stay clear of the foci.
        depth = min(6.5 / count, 0.7 * np.arctanh(min(1 / elongation, 0.99)))
        oscillations = max(self.max_order, (self.max_order + max_index * a) / 2)
        self._azimuths = int(oscillations + spare_azimuths * a / (depth * min(a, c)) + 4)
        self._surface = rings_on_upper_half(a, c, count)
        inner, self._outer = (
            rings_on_upper_half(a * np.cosh(d) + c * np.sinh(d), c * np.cosh(d) + a * np.sinh(d), count)
            for d in (-depth, depth)
        )
        self._exterior = self._eliminate_exterior(inner)

    def _eliminate_exterior(self, inner: Rings) -> list[_Exterior]:
        modes = green_modes(self._surface, inner, 1.0, self.max_order, self._azimuths)
        on_surface, on_sources = (_regular_waves(r, self.max_degree, self.max_order) for r in (self._surface, inner))
        blocks = []
        for order in range(self.max_order + 1):
            first = max(order, 1)
            magnetic = is_magnetic(np.arange(first, self.max_degree + 1), order)[:, None]
            m_wave, n_wave = on_surface[:, order, :, first:]
            incident, incident_curl = np.where(magnetic, m_wave, n_wave), np.where(magnetic, n_wave, m_wave)
            # By reciprocity a dipole feeds an outgoing wave as the regular wave acts on it; its image does the same.
            far_field = 2 * np.conj(np.where(magnetic, *on_sources[:, order, :, first:])).mT
            fields = tangential_fields(modes, self._surface, inner, order)
            outputs = np.concatenate([fields[:, 1], far_field], axis=1)
            response = np.ascontiguousarray(np.linalg.solve(fields[:, 0].mT, outputs.mT).mT)
            curl, offset = np.split(response @ incident, [np.shape(incident)[1]], axis=1)
            blocks.append(_Exterior(response, incident_curl - curl, offset))
        return blocks

    def t_matrix(self, index: complex) -> np.ndarray:
        """(order >= 0, parity, scattered degree, incident degree): from incident waves to far-field amplitudes."""
        modes = green_modes(self._surface, self._outer, index, self.max_order, self._azimuths)
        size = 2 * len(self._surface.rho)
        t = np.zeros((self.max_order + 1, 2, self.max_degree + 1, self.max_degree + 1), complex)
        for order, exterior in enumerate(self._exterior):
            fields = tangential_fields(modes, self._surface, self._outer, order)
            response = exterior.response @ fields[:, 0]
            dipoles = np.linalg.solve(fields[:, 1] - response[:, :size], exterior.source)
            first = max(order, 1)
            t[order, :, first:, first:] = response[:, size:] @ dipoles - exterior.offset
        return t
