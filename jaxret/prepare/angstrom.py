"""The Angstrom exponent of an optical depth, and its error."""

import numpy as np
from numpy.typing import ArrayLike


def angstrom_fit(wavelength_nm: ArrayLike, depth: ArrayLike, uncertainty: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Minus the least-squares slope of ln depth against ln wavelength over the last axis, and its 1 sigma error.

    Channels without a positive depth are left out; with fewer than two wavelengths both are NaN. The channels' errors
    are taken as independent, which overstates the error where they move together.
    """
    wavelength_nm, depth, error = np.broadcast_arrays(wavelength_nm, depth, uncertainty)
    used = np.isfinite(depth) & (depth > 0)
    depth = np.where(used, depth, 1.0)
    x = np.where(used, np.log(wavelength_nm), 0)
    x = np.where(used, x - x.sum(axis=-1, keepdims=True) / np.maximum(used.sum(axis=-1, keepdims=True), 1), 0)
    variance = np.sum(x**2, axis=-1, keepdims=True)
    weights = x / np.where(variance > 1e-12, variance, np.nan)
    relative = np.where(used, error / depth, 0)
    return -np.sum(weights * np.log(depth), axis=-1), np.sqrt(np.sum((weights * relative) ** 2, axis=-1))
