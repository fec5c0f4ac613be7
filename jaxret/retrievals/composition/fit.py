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

from .jacobian import Linearised, slope_drivers
from .misfit import calibration_offsets, error_inflation, lasting_errors, misfit_of
from .model import Inputs
from .scene import Stack
from .terms import Targets, Terms, TracedFit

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
    misfit, iterations = misfit_of(stack, fit), fit.iterations
    poor = ~(misfit.residual <= setup.max_residual)
    if (cut := poor[stack.coupling.first] | poor[stack.coupling.second]).any():
        # A pixel that cannot be fitted, such as one with unflagged cloud, must not pull its neighbours.
        stack = stack._replace(coupling=Coupling(*(part[~cut] for part in stack.coupling)))
        fit = _fit(setup, stack)
        misfit, iterations = misfit_of(stack, fit), iterations + fit.iterations
    inflation = error_inflation(misfit.noise, stack.coupling.groups(len(fit.x)))
    if (inflation > 1).any():
        sigma = stack.sigma * np.where(np.isfinite(stack.scale), inflation[:, None], 1)
        stack = stack._replace(sigma=sigma, start=fit.x)
        fit = _fit(setup, stack)
        misfit, iterations = misfit_of(stack, fit), iterations + fit.iterations

    return _products(setup.terms, stack, fit) | {
        "fitted": stack.measured + misfit.values,
        "calibration_offset": misfit.calibration_offset,
        "residual": misfit.residual,
        "chi_square": misfit.chi_square,
        "error_inflation": inflation,
        "iterations": iterations,
        "converged": fit.converged,
    }


def targets_of(stack: Stack, prior_sigma: np.ndarray) -> Targets:
    present, share = np.isfinite(stack.measured), windowed_shares(stack.position, stack.coupling, prior_sigma)
    measured, weight = np.where(present, stack.measured, 0), np.where(present, 1 / stack.sigma, 0)
    return Targets(measured, weight, calibration_offsets(stack), share)


def _products(terms: Terms, stack: Stack, fit: StackFit) -> dict[str, Any]:
    """The retrieved quantities, their uncertainties, and the degrees of freedom of each unknown."""
    measurements, constraints = np.split(np.nan_to_num(fit.blocks), [stack.measured.shape[1]], axis=1)
    information, prior = measurements.mT @ measurements, constraints.mT @ constraints
    pull, windows = measurements.mT @ lasting_errors(stack), group_tiles(stack.position, stack.coupling)
    parts = (marginals(information[at], prior[at], stack.coupling.among(at), pull[at]) for at, _ in windows)
    covariance, kernel = blend(windows, parts, len(fit.x))
    optics = terms.linearised(fit.x, stack.known)
    results: dict[str, Any] = dict(optics.products)
    for name, slopes in optics.product_slopes.items():
        slopes = slopes.reshape(len(fit.x), -1, fit.x.shape[1])
        variance = np.sum((slopes @ covariance) * slopes, axis=-1).reshape(results[name].shape)
        results[f"{name}_uncertainty"] = np.where(np.isnan(results[name]), np.nan, np.sqrt(np.maximum(variance, 0)))
    starts = [place.start for place in terms.priors.unknowns.slices.values()]
    return results | {"degrees_of_freedom": np.add.reduceat(np.einsum("pxx->px", kernel), starts, axis=1)}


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
