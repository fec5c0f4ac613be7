"""The fit of one tile of pixels, with its errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.batch import Execution, map_observations
from jaxret.inverse import DenseJacobian, Jacobian, LeastSquares, LevenbergMarquardt, least_squares
from jaxret.inverse.marginals import marginals
from jaxret.inverse.multipixel import BlockJacobian, stack_residuals
from jaxret.inverse.neighbours import Coupling, prior_shares
from jaxret.inverse.stepwise import StackFit, fit_stepwise
from jaxret.inverse.tiles import Tile, blend, cut_tiles
from jaxret.particles import Kernels
from jaxret.retrievals.composition.jacobian import (
    Linearised,
    OpticsStep,
    SignalStep,
    SlopeStep,
    Tables,
    chain,
    cheapened,
)
from jaxret.retrievals.composition.model import Inputs, Transfer
from jaxret.retrievals.composition.products import ProductStep
from jaxret.retrievals.composition.scene import Stack
from jaxret.retrievals.composition.unknowns import Priors

MOST_DENSE_UNKNOWNS = 600
_WINDOW = {0: 64, 1: 64, 2: 10, 3: 5}  # pixels a side for errors and shared priors, by the number of axes


@dataclass(frozen=True)
class Setup:
    """What all tiles share."""

    transfer: Transfer
    kernels: Kernels
    priors: Priors
    products: ProductStep
    optimiser: LeastSquares | None
    max_iterations: int
    max_residual: float
    execution: Execution

    @property
    def tables(self) -> Tables:
        return Tables(self.kernels, self.priors.unknowns, self.priors.fixed)

    def run(self, function: Callable, shared: Any, rows: Any) -> Any:
        return map_observations(function, shared, rows, chunk=1, execution=self.execution)

    def stepper(self, pixels: int) -> LevenbergMarquardt:
        if isinstance(self.optimiser, LevenbergMarquardt):
            return replace(self.optimiser, damping=self.optimiser.damping / pixels)
        # The Jacobian is approximate, so the last hundredths of a standard deviation are not to be had.
        return LevenbergMarquardt(self.max_iterations, rtol=1e-3, atol=0.02 * pixels, damping=0.01 / pixels)


@dataclass(frozen=True)
class Terms:
    """The pixels' own residuals and Jacobian blocks: measurements, then priors. `run` maps a step over pixels."""

    transfer: Transfer
    mixing: str
    tables: Tables
    priors: Priors
    run: Callable[[Callable, Any, Any], Any]

    def linearised(self, x: Any, known: Inputs) -> Linearised:
        return self.run(OpticsStep(cheapened(self.transfer), self.mixing), self.tables, (x, known))

    def residuals(self, x: Any, optics: Linearised, measured: Any, weight: Any, share: Any) -> Any:
        xp = x.__array_namespace__()
        misfit = (self.run(SignalStep(self.transfer), None, optics.bands) - measured) * weight
        return xp.concatenate([misfit, (share**0.5 * (x - self.priors.x)) @ self.priors.matrix.T], axis=1)

    def blocks(self, optics: Linearised, weight: Any, share: Any) -> Any:
        slopes = chain(self.run(SlopeStep(cheapened(self.transfer)), None, optics.bands), optics.slopes)
        prior = share[:, None] ** 0.5 * self.priors.matrix
        return slopes.__array_namespace__().concatenate([slopes * weight[..., None], prior], axis=1)


def fit_tile(setup: Setup, stack: Stack) -> dict[str, np.ndarray]:
    """The named results of each pixel."""
    terms = Terms(setup.transfer, setup.products.mixing, setup.tables, setup.priors, setup.run)
    fit, windows = _fit(setup, terms, stack)
    poor = ~(_residual(stack, fit) <= setup.max_residual)
    if (cut := poor[stack.coupling.first] | poor[stack.coupling.second]).any():
        # A pixel that cannot be fitted, such as one with unflagged cloud, must not pull its neighbours.
        stack = stack._replace(coupling=Coupling(*(part[~cut] for part in stack.coupling)))
        fit, windows = _fit(setup, terms, stack)

    rows = stack.measured.shape[1]
    blocks = np.nan_to_num(fit.blocks)
    information, prior = (part.mT @ part for part in (blocks[:, :rows], blocks[:, rows:]))
    parts = (marginals(information[at], prior[at], stack.coupling.among(at)) for at, _ in windows)
    covariance, kernel = blend(windows, parts, len(fit.x))
    results = setup.run(
        setup.products, setup.tables, (fit.x, stack.known, terms.linearised(fit.x, stack.known), covariance)
    )
    freedom = np.einsum("pxx->px", kernel)
    return results | {
        "degrees_of_freedom": np.stack([freedom[:, at].sum(axis=1) for at in setup.priors.unknowns.slices.values()], 1),
        "fitted": stack.measured + fit.residuals[:, :rows] * stack.sigma,
        "residual": _residual(stack, fit),
        "chi_square": np.sum(fit.residuals[:, :rows] ** 2, axis=1) / np.isfinite(stack.measured).sum(axis=1),
        "iterations": fit.iterations,
        "converged": fit.converged,
    }


def _residual(stack: Stack, fit: StackFit) -> np.ndarray:
    relative = fit.residuals[:, : stack.measured.shape[1]] * stack.sigma / stack.scale
    counted = np.isfinite(stack.measured * stack.scale)
    return np.sqrt(np.sum(np.where(counted, relative, 0) ** 2, axis=1) / counted.sum(axis=1))


def weighted(stack: Stack) -> tuple[np.ndarray, np.ndarray]:
    """The measurements and their weights, with zeros in the gaps."""
    present = np.isfinite(stack.measured)
    return np.where(present, stack.measured, 0), np.where(present, 1 / stack.sigma, 0)


def _fit(setup: Setup, terms: Terms, stack: Stack) -> tuple[StackFit, list[Tile]]:
    pixels, priors = len(stack.start), setup.priors
    groups = stack.coupling.groups(pixels)
    windows = [
        Tile(members[tile.members], tile.weight)
        for members in groups
        for tile in cut_tiles(stack.position[members], _WINDOW[int(np.sum(np.ptp(stack.position[members], 0) > 0))], 1)
    ]
    shares = (prior_shares(stack.coupling.among(at), at.size, priors.sigma) for at, _ in windows)
    share, (measured, weight) = blend(windows, shares, pixels), weighted(stack)
    if setup.optimiser is not None and not isinstance(setup.optimiser, LevenbergMarquardt):
        return _fit_traced(setup, stack, groups, share), windows

    latest: dict[str, Any] = {}  # a Jacobian is asked for only where residuals just were

    def residuals(x: np.ndarray, at: np.ndarray) -> np.ndarray:
        latest.update(at=at, optics=terms.linearised(x, _rows(stack.known, at)))
        return terms.residuals(x, latest["optics"], measured[at], weight[at], share[at])

    def blocks(_: np.ndarray, at: np.ndarray) -> np.ndarray:
        return terms.blocks(_rows(latest["optics"], np.isin(latest["at"], at)), weight[at], share[at])

    return fit_stepwise(
        residuals, blocks, stack.coupling, stack.start, (priors.lower, priors.upper), setup.stepper
    ), windows


def _rows(tree: Any, at: np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf[at], tree)


def _fit_traced(setup: Setup, stack: Stack, groups: list[np.ndarray], share: np.ndarray) -> StackFit:
    """Any other optimiser traces the whole problem, and so is compiled for each size of group."""
    function = TracedFit(setup.transfer, setup.products.mixing, setup.optimiser)
    fits = []
    for members in groups:
        part = stack.among(members)
        problem = part.known, *weighted(part), share[members], part.start, part.coupling
        fits.append(setup.run(function, (setup.kernels, setup.priors), _rows(problem, np.newaxis)))  # type: ignore[arg-type]
    order = np.argsort(np.concatenate(groups))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[0, order], *fits)


@dataclass(frozen=True)
class TracedFit:
    """The fit of a group of pixels as one pure function, which can be differentiated in the measurements."""

    transfer: Transfer
    mixing: str
    optimiser: LeastSquares | None

    def __call__(self, shared: tuple[Kernels, Priors], problem: tuple) -> StackFit:
        (kernels, priors), (known, measured, weight, share, start, coupling) = shared, problem
        terms = Terms(self.transfer, self.mixing, Tables(kernels, priors.unknowns, priors.fixed), priors, _in_turn)

        def residuals(flat: Array) -> Array:
            x = flat.reshape(start.shape)
            return stack_residuals(terms.residuals(x, terms.linearised(x, known), measured, weight, share), coupling, x)

        def blocks(flat: Array) -> Array:
            return terms.blocks(terms.linearised(flat.reshape(start.shape), known), weight, share)

        def jacobian(flat: Array) -> Jacobian:
            sparse = BlockJacobian(blocks(flat), coupling)
            if not dense:
                return sparse
            return DenseJacobian(
                jax.vmap(sparse.apply, out_axes=1)(jnp.eye(flat.size, dtype=flat.dtype).reshape(-1, *start.shape))
            )

        dense = start.size <= MOST_DENSE_UNKNOWNS
        first, lower, upper = (
            jnp.broadcast_to(x, start.shape).reshape(-1 if dense else start.shape)
            for x in (start, priors.lower, priors.upper)
        )
        fit = least_squares(residuals, first, jacobian=jacobian, lower=lower, upper=upper, optimiser=self.optimiser)
        pixels, rows = len(start), measured.shape[1] + len(priors.matrix)
        (matrix, *_) = jax.tree.leaves(fit.jacobian)
        own_blocks = (
            jnp.einsum("prpx->prx", matrix[: pixels * rows].reshape(pixels, rows, pixels, -1)) if dense else matrix
        )
        counts = (jnp.broadcast_to(value, pixels) for value in (fit.iterations, fit.converged))
        return StackFit(
            fit.x.reshape(start.shape), fit.residuals[: pixels * rows].reshape(pixels, rows), own_blocks, *counts
        )  # type: ignore[arg-type]


def _in_turn(function: Callable, shared: Any, rows: Any) -> Any:
    return jax.lax.map(lambda row: function(shared, row), rows)
