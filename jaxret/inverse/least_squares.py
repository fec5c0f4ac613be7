"""Run a least-squares optimiser, and make its solution differentiable."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxret.inverse.levenberg_marquardt import LevenbergMarquardt
from jaxret.inverse.objective import DenseJacobian, Fit, Jacobian, LeastSquares, Objective


def least_squares(
    residuals: Callable[[Array], Array],
    start: Array,
    *,
    jacobian: Callable[[Array], Jacobian] | None = None,
    lower: ArrayLike = -jnp.inf,
    upper: ArrayLike = jnp.inf,
    optimiser: LeastSquares | None = None,
) -> Fit:
    """Minimise the sum of `residuals(x)` squared, within bounds.

    `Fit.x` and `Fit.residuals` can be differentiated in whatever `residuals` closes over. The derivative is that of
    the linearised problem at the solution (the gain matrix), not that of the iterations. It neglects the curvature of
    the model times the misfit, so it is exact for a linear model or a perfect fit.

    Args:
        residuals: gives a vector of misfits, each in units of its standard deviation.
        start: the first guess of x, whose entries should be of order one.
        jacobian: gives the `Jacobian` of the residuals, which may be approximate. Without it, x must be a vector,
            and the Jacobian is `jax.jacfwd(residuals)`.
        lower: the least value of x, for all entries or for each.
        upper: the greatest, likewise.
        optimiser: by default `LevenbergMarquardt()`.

    Returns:
        Where the optimiser stopped, and whether it converged.
    """
    start = jnp.asarray(start)
    lower, upper = (jnp.broadcast_to(jnp.asarray(bound, start.dtype), start.shape) for bound in (lower, upper))
    traced = _as_pytree(residuals, start)
    derivative = _as_pytree(jacobian or (lambda x: DenseJacobian(jax.jacfwd(traced)(x))), start)
    objective, start = jax.lax.stop_gradient((Objective(traced, derivative, lower, upper), start))
    fit = (optimiser or LevenbergMarquardt())(objective, jnp.clip(start, objective.lower, objective.upper))
    held = objective.hold_at_bounds(fit.x, fit.jacobian.transpose_apply(fit.residuals))
    x, misfit = _follow_inputs(traced, fit.x, fit.residuals, fit.jacobian, held)
    return fit._replace(x=x, residuals=misfit)


def _as_pytree(function: Callable[[Array], Any], x: Array) -> Partial:
    """The function, traced once, as a pytree whose leaves are the arrays that it closes over."""
    closed, output = jax.make_jaxpr(function, return_shape=True)(x)
    jaxpr, structure = closed.jaxpr, jax.tree.structure(output)

    def call(constants: list[Array], x: Array) -> Any:
        return jax.tree.unflatten(structure, jaxpr_as_fun(ClosedJaxpr(jaxpr, constants))(x))

    return Partial(call, [jnp.asarray(constant) for constant in closed.consts])


@jax.custom_jvp
def _follow_inputs(residuals: Partial, x: Array, misfit: Array, jacobian: Jacobian, held: Array) -> tuple[Array, Array]:
    return x, misfit


@_follow_inputs.defjvp
def _follow_inputs_jvp(primals: tuple, tangents: tuple) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    residuals, x, misfit, jacobian, held = primals
    _, push = jax.jvp(lambda function: function(x), (residuals,), (tangents[0],))
    damping = held + jnp.finfo(x.dtype).eps

    def normal(step: Array) -> Array:
        return jacobian.transpose_apply(jacobian.apply(step)) + damping * step

    # As a linear solve, an iterative `Jacobian.solve` can be transposed for reverse mode too.
    shift = -jax.lax.custom_linear_solve(
        normal, jacobian.transpose_apply(push), lambda _, right: jacobian.solve(right, damping), symmetric=True
    )
    return (x, misfit), (shift, push + jacobian.apply(shift))
