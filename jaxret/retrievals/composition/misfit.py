"""What is left over after a fit, and what that says of each pixel's errors."""

from typing import NamedTuple

import numpy as np

from jaxret.inverse.stepwise import StackFit

from .scene import Stack
from .terms import rescale_along

_OUTLIER = 2.0  # times the usual misfit of a group
_LEAST_NOISE = 0.25  # so that beside pixels free of noise, the others still count


class Misfit(NamedTuple):
    """Each has a row for each pixel. Each band's calibration counts as fitted too."""

    values: np.ndarray
    """Fitted minus measured."""
    calibration_offset: np.ndarray
    """How much too bright the fit takes each band to be, in units of its calibration error."""
    residual: np.ndarray
    noise: np.ndarray
    """The RMS misfit of the radiances, in units of their random errors."""
    chi_square: np.ndarray


def misfit_of(stack: Stack, fit: StackFit) -> Misfit:
    offsets, present = calibration_offsets(stack), np.isfinite(stack.measured)
    whitened = fit.residuals[:, : present.shape[1]]
    weighted = rescale_along(offsets, whitened[..., None], power=-0.5)[..., 0]
    radiances = present & np.isfinite(stack.scale)
    return Misfit(
        values=weighted * stack.sigma,
        calibration_offset=-np.einsum("prb,pr->pb", offsets, np.nan_to_num(weighted)),
        residual=_rms(weighted * stack.sigma / stack.scale, radiances),
        noise=_rms(weighted, radiances),
        chi_square=_rms(whitened, present) ** 2,
    )


def calibration_offsets(stack: Stack) -> np.ndarray:
    """(pixels, measurements, bands): each band's calibration error, in units of the random errors."""
    bands = stack.known["wavelength_nm"].shape[1]
    in_band = np.eye(bands).repeat(stack.measured.shape[1] // bands - 2, axis=0)  # AOD and AAOD follow the radiances
    return np.nan_to_num(stack.calibration / stack.sigma)[..., None] * np.pad(in_band, ((0, 2 * bands), (0, 0)))


def lasting_errors(stack: Stack) -> np.ndarray:
    """(pixels, measurements, sources): what each band's calibration and AOD error does to the fit's residuals.

    An instrument has these errors at every pixel alike, so they do not average out.
    """
    offsets = calibration_offsets(stack)
    _, rows, bands = offsets.shape
    of_aod = np.isfinite(stack.measured)[..., None] * np.eye(rows, bands, 2 * bands - rows)
    return np.concatenate([rescale_along(offsets, offsets, power=-0.5), of_aod], axis=2)


def error_inflation(noise: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Factors on the random errors, which keep thin cloud in some pixels from outvoting the clear ones.

    They are 1, unless a pixel misses both its stated errors and twice the median of its group. Then every pixel of
    the group that fits worse than the median has its errors raised in proportion.
    """
    factors = np.ones_like(noise)
    for members in groups:
        usual = np.median(noise[members])
        if noise[members].max() > max(1, _OUTLIER * usual):
            factors[members] = np.maximum(1, noise[members] / max(usual, _LEAST_NOISE))
    return factors


def _rms(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sum(np.where(counted, values, 0) ** 2, axis=1) / counted.sum(axis=1))
