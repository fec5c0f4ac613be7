"""From a kernel table's values at its nodes to the coefficients of its splines."""

import math

import numpy as np


def fit_table(
    kept_sizes: slice, extinction: np.ndarray, scattering: np.ndarray, greek: list[np.ndarray], phase: list[np.ndarray]
) -> np.ndarray:
    """The coefficients of a `Table`. They are made in place, a piece at a time: fresh memory costs more than the sums.

    Args:
        kept_sizes: the sizes to return.
        extinction: (n, k, size).
        scattering: the same.
        greek: (n, k, size, moment) for each kind of Greek coefficient, alpha1 first.
        phase: (n, k, size, angle) for each element of the phase matrix; it may be empty.

    Returns:
        (n + 2, k + 2, quantity, kept size).
    """
    n_count, k_count, sizes = extinction.shape
    start = 1 + sum(plane.shape[-1] for plane in greek)
    quantities = start + sum(plane.shape[-1] for plane in phase)
    hats, along_k, along_n = _hat_fit(sizes)[kept_sizes].T, _spline_fit(k_count), _spline_fit(n_count)
    table = aligned_empty((n_count + 2, k_count + 2, quantities, hats.shape[1]))
    values = np.empty((k_count, sizes, quantities))
    for node in range(n_count):
        values[..., 0] = extinction[node]
        scale = scattering[node, ..., None]
        for element, plane in enumerate(greek):
            values[..., 1 + element : start : len(greek)] = scale * (
                plane[node] / greek[0][node, ..., :1].astype(float)
            )
        for element, plane in enumerate(phase):
            np.multiply(scale, plane[node], out=values[..., start + element :: len(phase)])
        np.matmul(
            along_k, (values.swapaxes(1, 2) @ hats).reshape(k_count, -1), out=table[node].reshape(k_count + 2, -1)
        )
    for piece in np.array_split(table.reshape(n_count + 2, -1), quantities, axis=1):
        piece[:] = along_n @ piece[:n_count]
    return table


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array of doubles that starts on a multiple of 64 bytes, which JAX on a CPU uses without a copy."""
    count = math.prod(shape)
    spare = np.empty(count + 8)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + count].reshape(shape)


def _hat_fit(count: int) -> np.ndarray:
    """From means under hat functions to the hats' least-squares coefficients.

    With these, the error of a bulk value is the product of the misfits of kernel and size distribution.
    """
    mass = (4 * np.eye(count) + np.eye(count, k=1) + np.eye(count, k=-1)) / 6
    mass[0, 1] = mass[-1, -2] = 1 / 3
    return np.linalg.inv(mass)


def _spline_fit(count: int) -> np.ndarray:
    """From values at even nodes to the count + 2 coefficients of the not-a-knot cubic B-spline through them."""
    conditions = np.zeros((count + 2, count + 2))
    for node in range(count):
        conditions[node, node : node + 3] = np.array([1, 4, 1]) / 6
    conditions[-2, :5] = conditions[-1, -5:] = [1, -4, 6, -4, 1]
    return np.linalg.inv(conditions)[:, :count]
