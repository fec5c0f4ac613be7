"""An inverse problem of named unknowns and terms, and its solution with errors (Rodgers 2000, chapters 2 and 3)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse.least_squares import least_squares
from jaxret.inverse.objective import DenseJacobian, Fit, LeastSquares
from jaxret.inverse.terms import Constraint, Measurement
from jaxret.inverse.unknowns import Unknown, Unknowns, Values
from jaxret.linalg import solve


class Solution(NamedTuple):
    """The most probable state and its errors. The matrices are in terms of x; see `Unknowns.slices`.

    Attributes:
        unknowns: what turns x into named values.
        x: the fitted vector: each unknown, or its logarithm, over its `scale`.
        covariance: of x, from the errors of the measurements and the constraints.
        averaging_kernel: the derivative of the retrieved x in the true x.
        gain: the derivative of x in the measured values, all taken as one vector.
        fitted: the model's values, an array for each measurement, with NaN in its gaps.
        chi_square: the sum of the squared residuals of the measurements alone.
        iterations: how many the optimiser took.
        converged: whether it met its tolerance.
    """

    unknowns: Unknowns
    x: Array
    covariance: Array
    averaging_kernel: Array
    gain: Array
    fitted: tuple[Array, ...]
    chi_square: Array
    iterations: Array
    converged: Array

    @property
    def values(self) -> Values:
        """The unknowns by name, in their own units."""
        return self.unknowns.values(self.x)

    @property
    def degrees_of_freedom(self) -> Values:
        """By unknown, how many independent numbers the measurements determine."""
        return {name: part.sum() for name, part in self.unknowns.split(jnp.diag(self.averaging_kernel)).items()}

    def uncertainty(self, derived: Callable[[Values], Any] = lambda values: values) -> Any:
        """One standard deviation of `derived(values)`, any pytree of arrays; by default of the values themselves."""
        return self.estimate(derived)[1]

    def estimate(self, derived: Callable[[Values], Any]) -> tuple[Any, Any]:
        """`derived(values)` and its uncertainty, from one evaluation."""
        slopes, value = jax.jacfwd(lambda x: (derived(self.unknowns.values(x)),) * 2, has_aux=True)(self.x)
        return value, jax.tree.map(lambda slope: propagate(slope, self.covariance), slopes)

    def with_systematic(self, errors: Array) -> "Solution":
        """Add errors that the fit did not weigh, such as a calibration, to the covariance.

        `errors` is (sources, measured values): what one standard deviation of each source does to the measurements.
        """
        shifts = self.gain @ errors.T
        return self._replace(covariance=self.covariance + shifts @ shifts.T)


def propagate(slope: Array, covariance: Array) -> Array:
    """The standard deviation of quantities whose derivatives in x lie along the last axis of `slope`."""
    return jnp.sqrt(jnp.maximum(jnp.sum((slope @ covariance) * slope, axis=-1), 0))


@dataclass(frozen=True)
class Problem:
    """Unknowns, measurements and constraints. Build and solve it inside the function that you `jit` or `vmap`.

    Attributes:
        named: the unknowns, by name.
        measurements: what was measured, each with the model that predicts it.
        constraints: what is known beforehand.
    """

    named: Mapping[str, Unknown]
    measurements: Sequence[Measurement]
    constraints: Sequence[Constraint] = ()

    @property
    def unknowns(self) -> Unknowns:
        """The unknowns as one vector x."""
        return Unknowns(dict(self.named))

    def residuals(self, x: Array) -> Array:
        """Those of the measurements, then those of the constraints."""
        return jnp.concatenate([term.residuals(self.unknowns, x) for term in self._terms], dtype=x.dtype)

    def jacobian(self, x: Array) -> DenseJacobian:
        """The derivative of `residuals` in x."""
        return DenseJacobian(
            jnp.concatenate([term.derivative(self.unknowns, x) for term in self._terms], dtype=x.dtype)
        )

    def solve(self, optimiser: LeastSquares | None = None) -> Solution:
        """Fit, by default with Levenberg-Marquardt. Failure shows in `Solution.converged` and raises nothing."""
        return self.solution(self.fit(optimiser))

    def fit(self, optimiser: LeastSquares | None = None, start: Array | None = None) -> Fit:
        """The first half of `solve`: where the optimiser stops, from the first guess or from the x of `start`."""
        unknowns = self.unknowns
        return least_squares(
            self.residuals,
            unknowns.start if start is None else start,
            jacobian=self.jacobian,
            lower=unknowns.lower,
            upper=unknowns.upper,
            optimiser=optimiser,
        )

    def solution(self, fit: Fit) -> Solution:
        """The second half of `solve`: the errors of a `fit`."""
        fitted, rows = [], 0
        for term in self.measurements:
            fitted.append(term.fitted(fit.residuals[rows : (rows := rows + jnp.size(term.measured))]))
        (matrix,) = jax.tree.leaves(fit.jacobian)
        covariance = solve(matrix.T @ matrix, jnp.eye(fit.x.size, dtype=fit.x.dtype))
        weighted_gain = covariance @ matrix[:rows].T
        return Solution(
            unknowns=self.unknowns,
            x=fit.x,
            covariance=covariance,
            averaging_kernel=weighted_gain @ matrix[:rows],
            gain=weighted_gain * jnp.concatenate([term.weights.ravel() for term in self.measurements]),
            fitted=tuple(fitted),
            chi_square=jnp.sum(fit.residuals[:rows] ** 2),
            iterations=fit.iterations,
            converged=fit.converged,
        )

    @property
    def _terms(self) -> list[Measurement | Constraint]:
        return [*self.measurements, *self.constraints]
