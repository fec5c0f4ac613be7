"""The fit of one tile of pixels, with its errors."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxret.inverse import LeastSquares, LevenbergMarquardt
from jaxret.inverse.marginals import marginals
from jaxret.inverse.neighbours import Coupling
from jaxret.inverse.stepwise import StackFit, fit_stepwise
from jaxret.inverse.tiles import blend, group_tiles, windowed_shares
from jaxret.retrievals.composition.jacobian import Linearised, slope_drivers
from jaxret.retrievals.composition.model import Inputs
from jaxret.retrievals.composition.scene import Stack
from jaxret.retrievals.composition.terms import Targets, Terms, TracedFit, rescale_along

_STALE = 0.05  # a change in `slope_drivers` that calls for new slopes


@dataclass(frozen=True)
class Setup:
    """What all tiles share."""

    terms: Terms
    optimiser: LeastSquares | None
    max_iterations: int
    max_residual: float

    def stepper(self, pixels: int) -> LevenbergMarquardt:
        if isinstance(self.optimiser, LevenbergMarquardt):
            return replace(self.optimiser, damping=self.optimiser.damping / pixels)
        # The Jacobian is approximate, so the last tenth of a standard deviation is not to be had.
        return LevenbergMarquardt(self.max_iterations, rtol=1e-4, atol=0.02 * pixels, damping=0.01 / pixels)


def fit_tile(setup: Setup, stack: Stack) -> dict[str, np.ndarray]:
    """The named results of each pixel."""
    fit = _fit(setup, stack)
    poor = ~(_residual(stack, fit) <= setup.max_residual)
    if (cut := poor[stack.coupling.first] | poor[stack.coupling.second]).any():
        # A pixel that cannot be fitted, such as one with unflagged cloud, must not pull its neighbours.
        stack = stack._replace(coupling=Coupling(*(part[~cut] for part in stack.coupling)))
        fit = _fit(setup, stack)

    rows, windows = stack.measured.shape[1], group_tiles(stack.position, stack.coupling)
    information, prior = (part.mT @ part for part in np.split(np.nan_to_num(fit.blocks), [rows], axis=1))
    parts = (marginals(information[at], prior[at], stack.coupling.among(at)) for at, _ in windows)
    covariance, kernel = blend(windows, parts, len(fit.x))
    optics = setup.terms.linearised(fit.x, stack.known)
    results: dict[str, Any] = dict(optics.products)
    for name, slopes in optics.product_slopes.items():
        slopes = slopes.reshape(len(fit.x), -1, fit.x.shape[1])
        variance = np.sum((slopes @ covariance) * slopes, axis=-1).reshape(results[name].shape)
        results[f"{name}_uncertainty"] = np.where(np.isnan(results[name]), np.nan, np.sqrt(np.maximum(variance, 0)))
    starts = [place.start for place in setup.terms.priors.unknowns.slices.values()]
    return results | {
        "degrees_of_freedom": np.add.reduceat(np.einsum("pxx->px", kernel), starts, axis=1),
        "fitted": stack.measured + _misfit(stack, fit),
        "calibration_offset": _calibration_offset(stack, fit),
        "residual": _residual(stack, fit),
        "chi_square": np.sum(fit.residuals[:, :rows] ** 2, axis=1) / np.isfinite(stack.measured).sum(axis=1),
        "iterations": fit.iterations,
        "converged": fit.converged,
    }


def targets_of(stack: Stack, prior_sigma: np.ndarray) -> Targets:
    present, share = np.isfinite(stack.measured), windowed_shares(stack.position, stack.coupling, prior_sigma)
    return Targets(np.where(present, stack.measured, 0), np.where(present, 1 / stack.sigma, 0), _offsets(stack), share)


def _offsets(stack: Stack) -> np.ndarray:
    """(pixels, measurements, bands): each band's calibration error, in units of the random errors."""
    bands = stack.known["wavelength_nm"].shape[1]
    in_band = np.eye(bands).repeat(stack.measured.shape[1] // bands - 2, axis=0)  # AOD and AAOD follow the radiances
    return np.nan_to_num(stack.calibration / stack.sigma)[..., None] * np.pad(in_band, ((0, 2 * bands), (0, 0)))


def _misfit(stack: Stack, fit: StackFit) -> np.ndarray:
    """Fitted minus measured, with each band's calibration fitted too."""
    whitened = fit.residuals[:, : stack.measured.shape[1], None]
    return rescale_along(_offsets(stack), whitened, power=-0.5)[..., 0] * stack.sigma


def _calibration_offset(stack: Stack, fit: StackFit) -> np.ndarray:
    """(pixels, bands): how much too bright the fit takes the instrument to be, in units of its calibration error."""
    return -np.einsum("prb,pr->pb", _offsets(stack), np.nan_to_num(_misfit(stack, fit) / stack.sigma))


def _residual(stack: Stack, fit: StackFit) -> np.ndarray:
    relative = _misfit(stack, fit) / stack.scale
    counted = np.isfinite(stack.measured * stack.scale)
    return np.sqrt(np.sum(np.where(counted, relative, 0) ** 2, axis=1) / counted.sum(axis=1))


def _fit(setup: Setup, stack: Stack) -> StackFit:
    terms, priors = setup.terms, setup.terms.priors
    targets = targets_of(stack, priors.sigma)
    if setup.optimiser is None or isinstance(setup.optimiser, LevenbergMarquardt):
        model, bounds = _Evaluations(terms, stack.known, targets), (priors.lower, priors.upper)
        return fit_stepwise(model.residuals, model.blocks, stack.coupling, stack.start, bounds, setup.stepper)

    # Any other optimiser traces the whole problem, and so is compiled for each size of group.
    traced, groups = TracedFit(terms.optics, terms.signal, setup.optimiser), stack.coupling.groups(len(stack.start))
    problems = [(*_rows((stack.known, targets, stack.start), at), stack.coupling.among(at)) for at in groups]
    fits = [terms.run(traced, (terms.kernels, priors), _rows(problem, np.newaxis)) for problem in problems]
    order = np.argsort(np.concatenate(groups))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[0, order], *fits)


class _Evaluations:
    """The terms for `fit_stepwise`. The solver's slopes, the costly part, are kept while the optics stay put."""

    def __init__(self, terms: Terms, known: Inputs, targets: Targets) -> None:
        self.terms, self.known, self.targets = terms, known, targets
        self.latest: tuple[np.ndarray, Linearised]
        self.kept: tuple[np.ndarray, np.ndarray] | None = None

    def residuals(self, x: np.ndarray, at: np.ndarray) -> np.ndarray:
        self.latest = at, self.terms.linearised(x, _rows(self.known, at))
        return self.terms.residuals(x, self.latest[1], _rows(self.targets, at))

    def blocks(self, _: np.ndarray, at: np.ndarray) -> np.ndarray:
        """They are asked for only where residuals just were, and first for all pixels."""
        optics = _rows(self.latest[1], np.isin(self.latest[0], at))
        drivers = slope_drivers(optics)
        if self.kept is None:
            self.kept = drivers, self.terms.radiance_slopes(optics)
        elif (stale := np.abs(drivers - self.kept[0][at]).max(axis=1) > _STALE).any():
            self.kept[0][at[stale]] = drivers[stale]
            self.kept[1][at[stale]] = self.terms.radiance_slopes(_rows(optics, stale))
        return self.terms.blocks(self.kept[1][at], optics, _rows(self.targets, at))


def _rows(tree: Any, at: np.ndarray | None) -> Any:
    return jax.tree.map(lambda leaf: leaf[at], tree)
