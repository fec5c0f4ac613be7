"""Levenberg-Marquardt with bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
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
    stop: Array


@dataclass(frozen=True)
class LevenbergMarquardt:
    """Damped Gauss-Newton steps, projected on the bounds. The default least-squares optimiser.

    It has converged when the next step promises to lower the sum of squares by less than `atol + rtol * sum`. A sum
    within 0.01 of its minimum puts every unknown within a tenth of its standard deviation. The first damping is
    `damping` times the first sum of squares, which keeps the first step shorter than 1 / (2 sqrt(damping)).

    The residuals and the Jacobian are each called from one place, so each is compiled once.
    """

    max_iterations: int = 40
    rtol: float = 1e-4
    atol: float = 1e-4
    damping: float = 0.02

    def __call__(self, objective: Objective, start: Array) -> Fit:
        first = self.begin(objective, start)
        return jax.lax.while_loop(lambda state: ~state.stop, lambda state: self.iterate(objective, state), first).best

    def begin(self, objective: Objective, start: Array) -> State:
        """The state before the first evaluation. With `iterate`, it lets a Python loop drive the fit."""
        nothing = Fit(
            x=start,
            residuals=zeros_like_output(objective.residuals, start),
            jacobian=zeros_like_output(objective.jacobian, start),
            iterations=jnp.zeros((), jnp.int32),
            converged=jnp.zeros((), bool),
        )
        zero = jnp.zeros((), start.dtype)
        return State(nothing, zero + jnp.inf, start, zero, zero, zero, jnp.zeros((), bool))

    def iterate(self, objective: Objective, state: State) -> State:
        """Judge the trial point, then propose the next."""
        residuals = objective.residuals(state.trial)
        trial_cost = jnp.sum(residuals**2)
        is_first = state.best.iterations == 0
        accepted = is_first | (trial_cost < state.cost)
        x = jnp.where(accepted, state.trial, state.best.x)
        residuals = jnp.where(accepted, residuals, state.best.residuals)
        cost = jnp.where(accepted, trial_cost, state.cost)
        jacobian = jax.lax.cond(accepted, objective.jacobian, lambda _: state.best.jacobian, x)

        gain = (state.cost - trial_cost) / state.promised
        eased = state.damping * jnp.select([gain > 0.75, gain > 0.25], [0.1, 0.5], 2.0)
        # Damping far below the curvature changes nothing, so after a failure go straight to a step a third as long.
        stiffened = 3 * state.damping + 2 * state.curvature
        damping = jnp.where(is_first, self.damping * cost, jnp.where(accepted, eased, stiffened))
        damping = jnp.maximum(damping, jnp.finfo(x.dtype).eps).astype(x.dtype)

        gradient = jacobian.transpose_apply(residuals)
        step = -jacobian.solve(gradient, damping + objective.hold_at_bounds(x, gradient))
        length_squared = jnp.sum(step**2)
        change_squared = jnp.sum(jacobian.apply(step) ** 2)
        trial = jnp.clip(x + step, objective.lower, objective.upper)
        change = jacobian.apply(trial - x)

        # A step may promise little merely because it is damped: that counts only once a longer one has failed.
        little_left = change_squared + 2 * damping * length_squared <= self.atol + self.rtol * cost
        converged = little_left & (~accepted | (damping * length_squared <= change_squared)) & jnp.isfinite(cost)
        iterations = state.best.iterations + 1
        return State(
            best=Fit(x, residuals, jacobian, iterations, converged),
            cost=cost,
            trial=trial,
            promised=-jnp.sum(change * (2 * residuals + change)),
            curvature=change_squared / jnp.maximum(length_squared, jnp.finfo(x.dtype).tiny),
            damping=damping,
            stop=converged | (iterations >= self.max_iterations) | ~jnp.isfinite(cost + length_squared),
        )
