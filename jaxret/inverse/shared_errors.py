"""Errors that many fits share, such as calibrations. Each fit's own unknowns are eliminated (a Schur complement).

The first errors are fitted, and the rest only enter the uncertainty. All are in units of their standard deviation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse.terms import Constraint
from jaxret.inverse.unknowns import Unknowns
from jaxret.linalg import solve


@dataclass(frozen=True)
class SharedDeparture(Constraint):
    """Constraints from which the truth departs by a shared `offset`, one for each residual, besides each fit's own.

    Without it, a prior that is repeated in many fits counts many times, and drags their calibrations along.
    """

    constraints: Sequence[Constraint]
    offset: Any = 0.0

    def residuals(self, unknowns: Unknowns, x: Array) -> Array:
        return jnp.concatenate([each.residuals(unknowns, x) for each in self.constraints]) + self.offset


class Evidence(NamedTuple):
    """What a fit says of the shared errors, once its own unknowns have taken up all that they can."""

    curvature: Any  # (fitted errors, errors) of half its cost
    gradient: Any  # (fitted errors,)


class Calibration(NamedTuple):
    """The fitted errors, and what is left wrong with all the errors.

    Attributes:
        shifts: (errors, errors). Column j is the misjudgement of every error that 1 sigma of error j leaves.
        noise: (errors, errors), the covariance that the fits' own noise leaves besides.
    """

    values: Any
    shifts: Any
    noise: Any


def eliminate(jacobian: Array, residuals: Array, held: Array, effects: Array, fitted: int) -> tuple[Array, Evidence]:
    """How a fit's unknowns respond to the shared errors, and what it says of those.

    `effects` is the derivative of the residuals in the errors, and `held` the damping that the bounds need.
    """
    response = -solve(jacobian.T @ jacobian + jnp.diag(held), jacobian.T @ effects)
    left = effects + jacobian @ response
    return response, Evidence(left[:, :fitted].T @ left, residuals @ left[:, :fitted])


def nominal(fitted: int, errors: int) -> Calibration:
    return Calibration(np.zeros(fitted), np.eye(errors), np.zeros((errors, errors)))


def improved(values: Any, evidence: Evidence, xp: ModuleType = np, damping: Any = 0.0) -> Calibration:
    """A Gauss-Newton step from `values`, at which the fits together gave `evidence`.

    `damping`, for each value, shortens the step. It leaves the optimum and the uncertainties as they are.
    """
    fitted, errors = evidence.curvature.shape
    own = evidence.curvature[:, :fitted]
    covariance = xp.linalg.inv(own + xp.eye(fitted))
    # What is left of a fitted error leaves the model too low; an error that is not fitted drags the others along.
    left = -covariance @ xp.hstack([xp.eye(fitted), evidence.curvature[:, fitted:]])
    return Calibration(
        values - xp.linalg.solve(own + xp.eye(fitted) * (1 + damping), evidence.gradient + values),
        xp.vstack([left, xp.eye(errors)[fitted:]]),
        xp.pad(covariance @ own @ covariance, (0, errors - fitted)),
    )


def uncertainty(calibration: Calibration) -> np.ndarray:
    """One standard deviation of each fitted value."""
    variance = np.sum(calibration.shifts**2, axis=-1) + np.diagonal(calibration.noise, axis1=-2, axis2=-1)
    return np.sqrt(variance[..., : calibration.values.shape[-1]])
