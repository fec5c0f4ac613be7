"""Each pixel's own residuals and their Jacobian, and the fit of them as one pure function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse import DenseJacobian, Jacobian, LeastSquares, least_squares
from jaxret.inverse.multipixel import BlockJacobian, stack_residuals
from jaxret.inverse.neighbours import Coupling
from jaxret.inverse.stepwise import StackFit

from .jacobian import INDEX_COLUMNS, Linearised, OpticsStep, SignalStep, SlopeStep, Tables, chain
from .model import Inputs
from .tables import ModeTables
from .unknowns import Priors

MOST_DENSE_UNKNOWNS = 600


class Targets(NamedTuple):
    """Each has a row for each pixel. A gap has zero `weight`; `share` is the pixel's part of each prior.

    `offsets` are errors that move several measurements together, as `rescale_along` takes them.
    """

    measured: Any
    weight: Any
    offsets: Any
    share: Any


def rescale_along(offsets: Any, values: Any, power: float) -> Any:
    """(1 + V V')^power times `values` (pixels, rows, columns), for `offsets` V whose columns do not overlap.

    That is the covariance of weighted misfits, so a power of -1/2 makes them independent.
    """
    square = (offsets**2).sum(axis=1)[..., None]
    return values + offsets @ (((1 + square) ** power - 1) / (square + (square == 0)) * (offsets.mT @ values))


def whitened(changes: Any, targets: Targets) -> Any:
    """Changes of the measurements, (pixels, rows, columns), in units of errors that are independent."""
    return rescale_along(targets.offsets, changes * targets.weight[..., None], power=-0.5)


@dataclass(frozen=True)
class Terms:
    """Rows are the measurements, then the priors. `run(step, shared, rows)` maps a step over pixels."""

    optics: OpticsStep
    signal: SignalStep
    tables: Callable[[], ModeTables]
    priors: Priors
    run: Callable[[Callable, Any, Any], Any]

    def linearised(self, x: Any, known: Inputs) -> Linearised:
        return self.run(self.optics, Tables(self.tables(), self.priors.unknowns, self.priors.fixed), (x, known))

    def radiance_slopes(self, optics: Linearised) -> Any:
        return self.run(SlopeStep(self.optics.cheap), None, optics.bands)

    def residuals(self, x: Any, optics: Linearised, targets: Targets) -> Any:
        misfit = whitened((self.run(self.signal, None, optics.bands) - targets.measured)[..., None], targets)[..., 0]
        departure = (targets.share**0.5 * (x - self.priors.x)) @ self.priors.matrix.T
        return misfit.__array_namespace__().concatenate([misfit, departure], axis=1)

    def blocks(self, radiance_slopes: Any, optics: Linearised, targets: Targets) -> Any:
        slopes = whitened(chain(radiance_slopes, optics)[..., :-INDEX_COLUMNS], targets)
        return slopes.__array_namespace__().concatenate([slopes, targets.share[:, None] ** 0.5 * self.priors.matrix], 1)


@dataclass(frozen=True)
class TracedFit:
    """The fit of a group of pixels by any optimiser. It can be differentiated in the measurements and known inputs."""

    optics: OpticsStep
    signal: SignalStep
    optimiser: LeastSquares | None

    def __call__(self, shared: tuple[ModeTables, Priors], problem: tuple[Inputs, Targets, Array, Coupling]) -> StackFit:
        known, targets, start, coupling = problem
        terms = Terms(self.optics, self.signal, lambda: shared[0], shared[1], in_turn)
        pixels, dense = len(start), start.size <= MOST_DENSE_UNKNOWNS

        def residuals(x: Array) -> Array:
            x = x.reshape(start.shape)
            return stack_residuals(terms.residuals(x, terms.linearised(x, known), targets), coupling, x)

        def jacobian(x: Array) -> Jacobian:
            optics = terms.linearised(x.reshape(start.shape), known)
            sparse = BlockJacobian(terms.blocks(terms.radiance_slopes(optics), optics, targets), coupling)
            if not dense:
                return sparse
            units = jnp.eye(x.size, dtype=x.dtype).reshape(-1, *start.shape)
            return DenseJacobian(jax.vmap(sparse.apply, out_axes=1)(units))

        first, lower, upper = (
            jnp.broadcast_to(x, start.shape).reshape(-1 if dense else start.shape)
            for x in (start, terms.priors.lower, terms.priors.upper)
        )
        fit = least_squares(residuals, first, jacobian=jacobian, lower=lower, upper=upper, optimiser=self.optimiser)
        own = pixels * (targets.measured.shape[1] + len(terms.priors.matrix))
        blocks, *_ = jax.tree.leaves(fit.jacobian)
        if dense:
            blocks = jnp.einsum("prpx->prx", blocks[:own].reshape(pixels, -1, *start.shape))
        iterations, converged = (jnp.broadcast_to(value, pixels) for value in (fit.iterations, fit.converged))
        return StackFit(
            fit.x.reshape(start.shape), fit.residuals[:own].reshape(pixels, -1), blocks, iterations, converged
        )


def in_turn(step: Callable, shared: Any, rows: Any) -> Any:
    return jax.lax.map(lambda row: step(shared, row), rows)
