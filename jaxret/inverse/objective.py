"""What a least-squares optimiser is given and what it returns."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.linalg import solve

# Damping that holds an unknown still: far above any curvature, and still finite in float32.
_HELD = 1e18

T = TypeVar("T")


class Jacobian(Protocol):
    """The derivative J of the residuals, as a pytree. It need never be stored as one matrix."""

    def apply(self, step: Array) -> Array:
        """J step."""

    def transpose_apply(self, residuals: Array) -> Array:
        """J' residuals."""

    def solve(self, right: Array, damping: Array) -> Array:
        """The x of (J'J + diag(damping)) x = right. `damping` has the shape of x."""


class DenseJacobian(NamedTuple):
    """A `Jacobian` J that is held as one matrix.

    Attributes:
        matrix: over (residuals, unknowns).
    """

    matrix: Array

    def apply(self, step: Array) -> Array:
        """J step."""
        return self.matrix @ step

    def transpose_apply(self, residuals: Array) -> Array:
        """J' residuals."""
        return residuals @ self.matrix

    def solve(self, right: Array, damping: Array) -> Array:
        """The x of (J'J + diag(damping)) x = right."""
        return solve(self.matrix.T @ self.matrix + jnp.diag(damping), right[:, None])[:, 0]


class Objective(NamedTuple):
    """What an optimiser is given: minimise the sum of `residuals(x)` squared, for `lower <= x <= upper`.

    `x` is an array of any shape whose entries are of order one.

    Attributes:
        residuals: gives a vector of misfits, each in units of its standard deviation.
        jacobian: gives their `Jacobian`. It may be approximate, for instance that of a cheaper model.
        lower: the least value of each entry of x.
        upper: the greatest.
    """

    residuals: Callable[[Array], Array]
    jacobian: Callable[[Array], Jacobian]
    lower: Array
    upper: Array

    def hold_at_bounds(self, x: Array, gradient: Array) -> Array:
        """Damping that freezes the unknowns which the gradient presses against a bound."""
        pressed = ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))
        return pressed.astype(x.dtype) * _HELD


class Fit(NamedTuple):
    """Where an optimiser stopped.

    Attributes:
        x: the best point found.
        residuals: the residuals there.
        jacobian: their `Jacobian` there.
        iterations: how many iterations it took.
        converged: whether the optimiser's own test of convergence holds.
    """

    x: Array
    residuals: Array
    jacobian: Jacobian
    iterations: Array
    converged: Array


class LeastSquares(Protocol):
    """A least-squares optimiser: hashable, and traceable by `jax.jit` and `jax.vmap`.

    It reports failure through `Fit.converged` and never raises for it. It need not be differentiable.
    """

    def __call__(self, objective: Objective, start: Array) -> Fit: ...


def zeros_like_output(function: Callable[[Array], T], x: Array) -> T:
    """Zeros in the form of `function(x)`, to start a loop without compiling the function a second time."""
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(function, x))
