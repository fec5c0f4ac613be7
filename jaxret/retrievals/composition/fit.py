"""The fit of one tile of pixels, with its errors."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxret.inverse import LeastSquares, LevenbergMarquardt
from jaxret.inverse.neighbours import Coupling
from jaxret.inverse.stepwise import StackFit, fit_stepwise
from jaxret.inverse.tiles import windowed_shares
from jaxret.retrievals.components.library import Library

from .errors import products_with_errors
from .jacobian import Linearised, slope_drivers
from .misfit import calibration_offsets, error_inflation, misfit_of
from .model import Inputs
from .scene import Stack
from .terms import Targets, Terms, TracedFit

_STALE = 0.05  # a change in `slope_drivers` that calls for new slopes


@dataclass(frozen=True)
class Setup:
    """What all tiles share."""

    terms: Terms
    library: Library
    optimiser: LeastSquares | None
    max_iterations: int
    max_residual: float

    @property
    def steps_here(self) -> bool:
        """Whether the fit is stepped from Python, over programs that are compiled for one pixel."""
        return self.optimiser is None or isinstance(self.optimiser, LevenbergMarquardt)

    def stepper(self, pixels: int) -> LevenbergMarquardt:
        if isinstance(self.optimiser, LevenbergMarquardt):
            return replace(self.optimiser, damping=self.optimiser.damping / pixels)
        return default_stepper(self.max_iterations, pixels)


def default_stepper(max_iterations: int, pixels: int) -> LevenbergMarquardt:
    """The Jacobian is approximate, so the last tenth of a standard deviation is not to be had."""
    return LevenbergMarquardt(max_iterations, rtol=1e-4, atol=0.02 * pixels, damping=0.01 / pixels)


def fit_tile(setup: Setup, stack: Stack) -> dict[str, np.ndarray]:
    """The named results of each pixel."""
    model = _Evaluations(setup.terms, stack.known)
    fit = _fit(setup, stack, model)
    misfit, iterations = misfit_of(stack, fit), fit.iterations
    poor = ~(misfit.residual <= setup.max_residual)
    if (cut := poor[stack.coupling.first] | poor[stack.coupling.second]).any():
        # A pixel that cannot be fitted, such as one with unflagged cloud, must not pull its neighbours.
        stack = stack._replace(coupling=Coupling(*(part[~cut] for part in stack.coupling)))
        fit = _fit(setup, stack, model)
        misfit, iterations = misfit_of(stack, fit), iterations + fit.iterations
    inflation = error_inflation(misfit.noise, stack.coupling.groups(len(fit.x)))
    if (inflation > 1).any():
        sigma = stack.sigma * np.where(np.isfinite(stack.scale), inflation[:, None], 1)
        stack = stack._replace(sigma=sigma, start=fit.x)
        fit = _fit(setup, stack, model)
        misfit, iterations = misfit_of(stack, fit), iterations + fit.iterations

    solution = model.at_solution(fit.x)
    return products_with_errors(setup.terms, setup.library, stack, fit, model.targets, *solution) | {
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


def _fit(setup: Setup, stack: Stack, model: "_Evaluations") -> StackFit:
    terms, priors = setup.terms, setup.terms.priors
    model.aim_at(targets := targets_of(stack, priors.sigma))
    if setup.steps_here:
        bounds = priors.lower, priors.upper
        # The pixels of one time share their aerosol, and those of one place their surface.
        alike = [np.unique(part, axis=0, return_inverse=True)[1].ravel() for part in np.hsplit(stack.position, [2])]
        return fit_stepwise(model.residuals, model.blocks, stack.coupling, stack.start, bounds, setup.stepper, alike)

    # Any other optimiser traces the whole problem, and so is compiled for each size of group.
    traced, groups = TracedFit(terms.optics, terms.signal, setup.optimiser), stack.coupling.groups(len(stack.start))
    problems = [(*_rows((stack.known, targets, stack.start), at), stack.coupling.among(at)) for at in groups]
    fits = [terms.run(traced, (terms.tables(), priors), _rows(problem, np.newaxis)) for problem in problems]
    order = np.argsort(np.concatenate(groups))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[0, order], *fits)


class _Evaluated(NamedTuple):
    at: np.ndarray
    x: np.ndarray
    optics: Linearised


class _Evaluations:
    """The terms for `fit_stepwise`. The solver's slopes, the costly part, are kept while the optics stay put."""

    def __init__(self, terms: Terms, known: Inputs) -> None:
        self.terms, self.known = terms, known
        self.latest: _Evaluated | None = None

    def aim_at(self, targets: Targets) -> None:
        """Begin a fit."""
        self.targets = targets
        self.kept: tuple[np.ndarray, np.ndarray] | None = None

    def residuals(self, x: np.ndarray, at: np.ndarray) -> np.ndarray:
        return self.terms.residuals(x, self._optics(x, at), _rows(self.targets, at))

    def blocks(self, x: np.ndarray, at: np.ndarray) -> np.ndarray:
        """They are first asked for all pixels."""
        optics = self._optics(x, at)
        drivers = slope_drivers(optics)
        if self.kept is None:
            self.kept = drivers, self.terms.radiance_slopes(optics)
        elif (stale := np.abs(drivers - self.kept[0][at]).max(axis=1) > _STALE).any():
            self.kept[0][at[stale]] = drivers[stale]
            self.kept[1][at[stale]] = self.terms.radiance_slopes(_rows(optics, stale))
        return self.terms.blocks(self.kept[1][at], optics, _rows(self.targets, at))

    def at_solution(self, x: np.ndarray) -> tuple[Linearised, np.ndarray]:
        """The optics of all pixels, and the solver's slopes."""
        optics = self._optics(x, np.arange(len(x)))
        return optics, self.kept[1] if self.kept else self.terms.radiance_slopes(optics)

    def _optics(self, x: np.ndarray, at: np.ndarray) -> Linearised:
        """Those of the last evaluation, if it held these pixels at this x."""
        if self.latest is not None:
            among = np.isin(self.latest.at, at)
            if np.array_equal(self.latest.at[among], at) and np.array_equal(self.latest.x[among], x):
                return self.latest.optics if among.all() else _rows(self.latest.optics, among)
        self.latest = None  # so that a large tile's memory is free again
        self.latest = _Evaluated(at, x.copy(), self.terms.linearised(x, _rows(self.known, at)))
        return self.latest.optics


def _rows(tree: Any, at: np.ndarray | None) -> Any:
    return jax.tree.map(lambda leaf: leaf[at], tree)
