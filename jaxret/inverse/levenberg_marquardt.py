"""Levenberg-Marquardt with bounds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxret.inverse.objective import Fit, Objective, zeros_like_output


class State(NamedTuple):
    """A fit between two iterations."""

    best: Fit
    cost: Array
    trial: Array
    promised: Array  # fall in cost that the linear model predicts at the trial point
    curvature: Array  # of the linear model along the trial step
    damping: Array
    is_retry: Array  # the trial step is a second try, after one that failed
    stop: Array


@dataclass(frozen=True)
class LevenbergMarquardt:
    """Damped Gauss-Newton steps, projected on the bounds. The default least-squares optimiser.

    It has converged when the next step promises to lower the sum of squares by less than `atol + rtol * sum`. A sum
    within 0.01 of its minimum puts every unknown within a tenth of its standard deviation. A step that fails is tried
    once more with a second-order correction, so that it can follow a curved valley.

    The residuals and the Jacobian are each called from one place, so each is compiled once.

    Attributes:
        max_iterations: the most evaluations of the residuals.
        rtol: the tolerance as a share of the sum of squares.
        atol: the tolerance in the sum itself.
        damping: the first damping over the first sum of squares. It keeps the first step shorter than
            1 / (2 sqrt(damping)).
    """

    max_iterations: int = 40
    rtol: float = 1e-4
    atol: float = 1e-4
    damping: float = 0.02

    def __call__(self, objective: Objective, start: Array) -> Fit:
        first = self.begin(objective, start)
        return jax.lax.while_loop(lambda state: ~state.stop, lambda state: self.iterate(objective, state), first).best

    def begin(self, objective: Objective, start: Array) -> State:
        """The state before the first evaluation. With `iterate`, it lets a Python loop drive the fit.

        If `start` is a NumPy array, so is all that follows from it, and nothing needs compiling.
        """
        xp = start.__array_namespace__()
        zero, no = xp.zeros((), start.dtype), xp.zeros((), bool)
        functions: tuple[Any, ...] = objective.residuals, objective.jacobian
        blank = [zero if xp is np else zeros_like_output(each, start) for each in functions]
        nothing = Fit(start, blank[0], blank[1], xp.zeros((), xp.int32), no)
        return State(nothing, zero + np.inf, start, zero, zero, zero, no, no)

    def iterate(self, objective: Objective, state: State) -> State:
        """Judge the trial point, then propose the next."""
        xp = state.trial.__array_namespace__()
        trial_residuals = objective.residuals(state.trial)
        trial_cost = xp.sum(trial_residuals**2)
        accepted = (state.best.iterations == 0) | (trial_cost < state.cost)
        x = xp.where(accepted, state.trial, state.best.x)
        residuals = xp.where(accepted, trial_residuals, state.best.residuals)
        cost = xp.where(accepted, trial_cost, state.cost)
        jacobian = (_choose if xp is np else jax.lax.cond)(
            accepted, objective.jacobian, lambda _: state.best.jacobian, x
        )
        damping, tolerance = self._damping(state, trial_cost, accepted), self.atol + self.rtol * cost

        # A failed step shows how the model curves. Solving again with that curve in the residuals bends the step.
        failed = state.trial - x
        retry = ~accepted & ~state.is_retry & xp.isfinite(trial_cost) & (state.promised > 4 * tolerance)
        curved = xp.where(retry, trial_residuals - jacobian.apply(failed), residuals)
        gradient = jacobian.transpose_apply(curved)
        step = -jacobian.solve(
            gradient, xp.where(retry, state.damping, damping) + objective.hold_at_bounds(x, gradient)
        )
        bent = retry & (xp.sum((step - failed) ** 2) < xp.sum(failed**2))
        bent &= xp.sum((curved + jacobian.apply(step)) ** 2) < cost
        step = xp.where(retry & ~bent, failed / 3, step)

        length_squared = xp.sum(step**2)
        change_squared = xp.sum(jacobian.apply(step) ** 2)
        trial = xp.clip(x + step, objective.lower, objective.upper)
        change = jacobian.apply(trial - x)

        # A step may promise little merely because it is damped: that counts only once a longer one has failed.
        little_left = ~retry & (change_squared + 2 * damping * length_squared <= tolerance)
        converged = little_left & (~accepted | (damping * length_squared <= change_squared)) & xp.isfinite(cost)
        iterations = state.best.iterations + 1
        curvature = change_squared / xp.maximum(length_squared, xp.finfo(x.dtype).tiny)
        return State(
            best=Fit(x, residuals, jacobian, iterations, converged),
            cost=cost,
            trial=trial,
            promised=xp.where(bent, state.promised, -xp.sum(change * (2 * residuals + change))),
            curvature=xp.where(bent, state.curvature, curvature),
            damping=xp.where(bent, state.damping, damping),
            is_retry=retry,
            stop=converged | (iterations >= self.max_iterations) | ~xp.isfinite(cost + length_squared),
        )

    def _damping(self, state: State, trial_cost: Array, accepted: Array) -> Array:
        xp = state.trial.__array_namespace__()
        gain = (state.cost - trial_cost) / state.promised
        eased = state.damping * xp.select([(gain > 0.75) & ~state.is_retry, gain > 0.25], [0.1, 0.5], 2.0)
        # Damping far below the curvature changes nothing, so after a failure go straight to a step a third as long.
        stiffened = 3 * state.damping + 2 * state.curvature
        damping = xp.where(state.best.iterations == 0, self.damping * trial_cost, xp.where(accepted, eased, stiffened))
        return xp.maximum(damping, xp.finfo(state.trial.dtype).eps).astype(state.trial.dtype)


def _choose(condition: Any, if_true: Any, if_false: Any, x: Array) -> Any:
    return (if_true if condition else if_false)(x)
