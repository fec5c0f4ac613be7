"""The spectral response of a radiometer channel, and means over it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_SAMPLES = 601


@dataclass(frozen=True, eq=False)
class Filter:
    """A channel's response at rising wavelengths, in any unit."""

    wavelength_nm: np.ndarray
    response: np.ndarray

    @classmethod
    def flat(cls, centre_nm: float, width_nm: float) -> "Filter":
        return cls(centre_nm + width_nm * np.linspace(-0.5, 0.5, _SAMPLES), np.ones(_SAMPLES))

    @classmethod
    def gaussian(cls, centre_nm: float, fwhm_nm: float) -> "Filter":
        offset = np.linspace(-2, 2, _SAMPLES)
        return cls(centre_nm + fwhm_nm * offset, 0.5 ** ((2 * offset) ** 2))

    @classmethod
    def nominal(cls, centre_nm: float) -> "Filter":
        """For a channel whose curve is unknown: flat, 2 nm wide below 400 nm and 10 nm wide above, as AERONET's are."""
        return cls.flat(centre_nm, 2.0 if centre_nm < 400 else 10.0)

    @classmethod
    def measured(cls, wavelength_nm: ArrayLike, response: ArrayLike) -> "Filter | None":
        """From a laboratory curve with gaps and noisy wings, on a fine even grid. None if there is no curve."""
        wavelength_nm, response = np.asarray(wavelength_nm, float), np.asarray(response, float)
        known = np.isfinite(wavelength_nm) & np.isfinite(response)
        wavelength_nm, first = np.unique(wavelength_nm[known], return_index=True)
        response = np.maximum(response[known][first], 0)
        if wavelength_nm.size < 3 or not response.any():
            return None
        grid = np.linspace(wavelength_nm[0], wavelength_nm[-1], _SAMPLES)
        return cls(grid, np.interp(grid, wavelength_nm, response))

    @property
    def weights(self) -> np.ndarray:
        """Trapezoid weights that sum to 1."""
        half_steps = np.diff(self.wavelength_nm) / 2
        weights = self.response * (np.pad(half_steps, (0, 1)) + np.pad(half_steps, (1, 0)))
        return weights / weights.sum()

    def mean(self, wavelength_nm: np.ndarray, spectrum: np.ndarray) -> float:
        """The filter-weighted mean of a spectrum, which is taken as zero past its ends."""
        return float(self.weights @ np.interp(self.wavelength_nm, wavelength_nm, spectrum, left=0, right=0))


def channel_means(channel: Filter | ArrayLike, wavelength_nm: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The mean of a spectrum over a filter, or over the nominal filter at each of some wavelengths (NaN stays NaN)."""
    if isinstance(channel, Filter):
        return np.asarray(channel.mean(wavelength_nm, spectrum))
    centre_nm = np.asarray(channel, float)
    distinct, where = np.unique(centre_nm, return_inverse=True)
    means = [Filter.nominal(nm).mean(wavelength_nm, spectrum) if np.isfinite(nm) else np.nan for nm in distinct]
    return np.array(means)[where].reshape(centre_nm.shape)
