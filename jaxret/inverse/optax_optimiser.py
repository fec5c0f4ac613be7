"""Any optax optimiser as a least-squares optimiser."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse.objective import Fit, Objective, zeros_like_output

if TYPE_CHECKING:
    import optax


@dataclass(frozen=True)
class Optax:
    """Descend the sum of squares with any optax optimiser, and return the best point met.

    The gradient is the exact one, by reverse mode, and each step is clipped to the bounds. The fit counts as
    converged if a Gauss-Newton step from the best point promises less than `atol + rtol * sum`.

    Attributes:
        transformation: such as `optax.adam(0.05)` or `optax.lbfgs()`.
        max_iterations: the most steps.
        gtol: the descent ends when no free component of the gradient exceeds this.
        rtol: the tolerance as a share of the sum of squares.
        atol: the tolerance in the sum itself.
    """

    transformation: "optax.GradientTransformation"
    max_iterations: int = 1000
    gtol: float = 1e-3
    rtol: float = 1e-2
    atol: float = 1e-2

    def __call__(self, objective: Objective, start: Array) -> Fit:
        import optax  # slow to import, and seldom needed

        transformation = optax.with_extra_args_support(self.transformation)

        def cost_and_residuals(x: Array) -> tuple[Array, Array]:
            residuals = objective.residuals(x)
            return jnp.sum(residuals**2), residuals

        def cost_within_bounds(x: Array) -> Array:
            return cost_and_residuals(jnp.clip(x, objective.lower, objective.upper))[0]

        def descend(carry: tuple) -> tuple:
            x, state, best, iterations, _ = carry
            (cost, residuals), gradient = jax.value_and_grad(cost_and_residuals, has_aux=True)(x)
            gradient = jnp.where(objective.hold_at_bounds(x, gradient) > 0, 0, gradient)
            better = (iterations == 0) | (cost < jnp.sum(best[1] ** 2))
            best = jax.tree.map(lambda new, old: jnp.where(better, new, old), (x, residuals), best)
            step, state = transformation.update(
                gradient, state, x, value=cost, grad=gradient, value_fn=cost_within_bounds
            )
            x = jnp.clip(x + step, objective.lower, objective.upper)
            go_on = (jnp.max(jnp.abs(gradient)) > self.gtol) & (iterations + 1 < self.max_iterations)
            return x, state, best, iterations + 1, go_on

        best: Any = (start, zeros_like_output(objective.residuals, start))
        first = (start, transformation.init(start), best, jnp.zeros((), jnp.int32), jnp.ones((), bool))
        _, _, (x, residuals), iterations, _ = jax.lax.while_loop(lambda carry: carry[-1], descend, first)

        jacobian = objective.jacobian(x)
        gradient = jacobian.transpose_apply(residuals)
        damping = objective.hold_at_bounds(x, gradient) + jnp.finfo(x.dtype).eps
        promised = jnp.sum(gradient * jacobian.solve(gradient, damping))
        return Fit(x, residuals, jacobian, iterations, promised <= self.atol + self.rtol * jnp.sum(residuals**2))
