"""Fields of rings of electric dipoles, at matching rings on a spheroid. Lengths are in units of 1 / wavenumber."""

from typing import NamedTuple

import numba
import numpy as np

_TABLE_STEP = 0.005  # with four Taylor terms between its entries, exp(i m R) is good to 1e-13


class Rings(NamedTuple):
    """Circles about the z axis, and the meridional unit vector at each."""

    rho: np.ndarray
    z: np.ndarray
    tangent_rho: np.ndarray
    tangent_z: np.ndarray


def rings_on_upper_half(equatorial: float, polar: float, count: int) -> Rings:
    t = (np.arange(count) + 0.5) * np.pi / (2 * count)
    along_rho, along_z = equatorial * np.cos(t), -polar * np.sin(t)
    length = np.hypot(along_rho, along_z)
    return Rings(equatorial * np.sin(t), polar * np.cos(t), along_rho / length, along_z / length)


def green_modes(points: Rings, sources: Rings, index: complex, max_order: int, azimuths: int) -> np.ndarray:
    """Azimuthal Fourier modes of the three scalar functions that make up a dipole's field.

    With G = exp(i m R) / R, a dipole p gives E = g0 p + g1 R (R.p) and curl E = g2 R x p. The result is
    (point, order, function, half, source), where the second half holds the sources' mirror images in z = 0.
    """
    phi = (np.arange(azimuths) + 0.5) * np.pi / azimuths
    transform = np.cos(np.outer(np.arange(max_order + 3), phi)) / azimuths
    reach = np.hypot(points.rho.max() + sources.rho.max(), points.z.max() + sources.z.max())
    phases = np.exp(1j * index * _TABLE_STEP * np.arange(reach / _TABLE_STEP + 2))
    count = len(points.rho)
    modes = np.empty((count, max_order + 3, 3, 2, count), complex)
    values = np.empty((azimuths, 3, 2, count), complex)
    for i in range(count):
        _green(values, points.rho[i], points.z[i], sources, np.cos(phi), complex(index), phases)
        np.dot(transform, values.view(float).reshape(azimuths, -1), out=modes[i].view(float).reshape(max_order + 3, -1))
    return modes


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _green(
    values: np.ndarray, rho: float, z: float, sources: Rings, cosines: np.ndarray, index: complex, phases: np.ndarray
) -> None:
    i_over_index = 1j / index
    for p, cosine in enumerate(cosines):
        for half in range(2):
            for j in range(len(sources.rho)):
                dz = z - (1 - 2 * half) * sources.z[j]
                distance = np.sqrt(rho * rho + sources.rho[j] * (sources.rho[j] - 2 * rho * cosine) + dz * dz)
                inverse = 1 / distance
                entry = int(distance * (1 / _TABLE_STEP) + 0.5)  # a table is several times as fast as exp
                rest = complex(-index.imag, index.real) * (distance - entry * _TABLE_STEP)
                green = phases[entry] * (1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24))))) * inverse
                near = i_over_index * inverse
                near_field = green * near * (1 + near)
                values[p, 0, half, j] = green + near_field
                values[p, 1, half, j] = (green + 3 * near_field) * (-inverse * inverse)
                values[p, 2, half, j] = green * complex(-index.imag - inverse, index.real) * inverse


@numba.njit(cache=True, fastmath=True)
def tangential_fields(modes: np.ndarray, points: Rings, sources: Rings, order: int) -> np.ndarray:
    """Tangential E and curl E of dipoles that vary round their rings as exp(i order phi).

    The result is (parity, E or curl E, 2 points, 2 sources), meridional before azimuthal on both axes. Each source
    comes with its mirror image, added for parity 0 and subtracted for parity 1.
    """
    count = len(points.rho)
    fields = np.empty((2, 2, 2 * count, 2 * count), np.complex128)
    pair = np.empty((2, 2, 2, 2), np.complex128)  # half, E or curl E, component, dipole
    for i in range(count):
        rho, t_rho, t_z = points.rho[i], points.tangent_rho[i], points.tangent_z[i]
        g, below, above = modes[i, order], modes[i, abs(order - 1)], modes[i, order + 1]
        far_below, far_above = modes[i, abs(order - 2), 1], modes[i, order + 2, 1]
        for j in range(count):
            for h in range(2):
                source_rho, s_rho, s_z = sources.rho[j], sources.tangent_rho[j], (1 - 2 * h) * sources.tangent_z[j]
                dz = points.z[i] - (1 - 2 * h) * sources.z[j]
                # Modes of g0, g1 and g2 times cos(phi), sin(phi) and their products follow from neighbouring orders.
                g0, g1, g2 = g[0, h, j], g[1, h, j], g[2, h, j]
                g0_cos, g0_sin = (below[0, h, j] + above[0, h, j]) * 0.5, (below[0, h, j] - above[0, h, j]) * 0.5j
                g1_cos, g1_sin = (below[1, h, j] + above[1, h, j]) * 0.5, (below[1, h, j] - above[1, h, j]) * 0.5j
                g2_cos, g2_sin = (below[2, h, j] + above[2, h, j]) * 0.5, (below[2, h, j] - above[2, h, j]) * 0.5j
                g1_cos_cos = (far_below[h, j] + far_above[h, j]) * 0.25 + g1 * 0.5
                g1_sin_cos = (far_below[h, j] - far_above[h, j]) * 0.25j
                # R along the point's meridian is u0 + u1 cos(phi), and along the source's v0 + v1 cos(phi).
                u0, u1 = t_rho * rho + t_z * dz, -t_rho * source_rho
                v0, v1 = s_z * dz - s_rho * source_rho, s_rho * rho
                lever = source_rho * s_z + dz * s_rho
                radial = u0 * v0 * g1 + (u0 * v1 + u1 * v0) * g1_cos + u1 * v1 * g1_cos_cos
                pair[h, 0, 0, 0] = t_z * s_z * g0 + t_rho * s_rho * g0_cos + radial
                pair[h, 0, 0, 1] = -t_rho * g0_sin - rho * (u0 * g1_sin + u1 * g1_sin_cos)
                pair[h, 0, 1, 0] = s_rho * g0_sin - source_rho * (v0 * g1_sin + v1 * g1_sin_cos)
                pair[h, 0, 1, 1] = g0_cos + rho * source_rho * (g1 - g1_cos_cos)
                pair[h, 1, 0, 0] = (t_z * v1 - t_rho * lever) * g2_sin
                pair[h, 1, 0, 1] = (t_z * rho - t_rho * dz) * g2_cos - t_z * source_rho * g2
                pair[h, 1, 1, 0] = lever * g2_cos - rho * s_z * g2
                pair[h, 1, 1, 1] = -dz * g2_sin
            for field in range(2):
                for component in range(2):
                    for dipole in range(2):
                        direct, image = pair[0, field, component, dipole], pair[1, field, component, dipole]
                        fields[0, field, component * count + i, dipole * count + j] = direct + image
                        fields[1, field, component * count + i, dipole * count + j] = direct - image
    return fields
