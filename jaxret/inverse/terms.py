"""The terms of a cost function. Each gives residuals in units of their standard deviation, and their Jacobian."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxret.inverse.unknowns import Unknowns, Values


@dataclass(frozen=True)
class Measurement:
    """Measured values with independent errors, and the model that predicts them.

    Attributes:
        model: takes the unknowns by name, and gives an array in the shape and unit of `measured`.
        measured: the values. NaN marks a gap.
        sigma: their standard deviation in the same unit, for all or for each.
        jacobian: replaces `jax.jacfwd(model)` and has its form: by name of unknown, an array with the shape of the
            measurement followed by that of the unknown. A name left out has no effect on the measurement. Use it to
            differentiate a cheaper model, `jax.jacfwd(cheap_model)`, or to assemble the Jacobian from blocks.
    """

    model: Callable[[Values], Array]
    measured: Array
    sigma: ArrayLike
    jacobian: Callable[[Values], Mapping[str, Array]] | None = None

    @property
    def present(self) -> Array:
        """False in the gaps."""
        return jnp.isfinite(self.measured) & jnp.isfinite(self.sigma)

    @property
    def weights(self) -> Array:
        """1 / sigma, and 0 in the gaps."""
        return self.present / jnp.where(self.present, self.sigma, 1)

    def residuals(self, unknowns: Unknowns, x: Array) -> Array:
        # Gaps are filled before any arithmetic, or their NaN would reach the derivatives.
        """The model less the measurement, over sigma, as a vector with 0 in the gaps."""
        misfit = jnp.where(self.present, self.model(unknowns.values(x)), 0) - jnp.where(self.present, self.measured, 0)
        return (misfit * self.weights).ravel()

    def derivative(self, unknowns: Unknowns, x: Array) -> Array:
        """The derivative of `residuals` in x, as a matrix."""
        values, slopes = jax.jvp(unknowns.values, (x,), (jnp.ones_like(x),))
        blocks = (self.jacobian or jax.jacfwd(self.model))(values)
        rows = jnp.size(self.measured)
        columns = [
            (blocks[name] * slopes[name]).reshape(rows, -1)
            if name in blocks
            else jnp.zeros((rows, slopes[name].size), x.dtype)
            for name in unknowns.slices
        ]
        weights = self.weights.reshape(rows, 1)
        return jnp.where(weights > 0, jnp.concatenate(columns, axis=1), 0) * weights

    def fitted(self, residuals: Array) -> Array:
        """The model's values, recovered from this term's residuals; NaN in the gaps."""
        return self.measured + residuals.reshape(jnp.shape(self.measured)) * self.sigma


class Constraint:
    """A term that states what is known beforehand. A subclass gives `residuals`."""

    def residuals(self, unknowns: Unknowns, x: Array) -> Array:
        """A vector of departures from what is known, each in units of its standard deviation."""
        raise NotImplementedError

    def derivative(self, unknowns: Unknowns, x: Array) -> Array:
        """The derivative of `residuals` in x, as a matrix."""
        return jax.jacfwd(lambda x: self.residuals(unknowns, x))(x)


@dataclass(frozen=True)
class Prior(Constraint):
    """The knowledge that an unknown is near a value.

    Attributes:
        name: the unknown.
        value: what is expected, in the unknown's own unit.
        sigma: its standard deviation; for a `log` unknown, that of the logarithm.
    """

    name: str
    value: ArrayLike
    sigma: ArrayLike

    def residuals(self, unknowns: Unknowns, x: Array) -> Array:
        expected = unknowns.named[self.name].transform(self.value)
        return ((unknowns.transformed(x)[self.name] - expected) / self.sigma).ravel()


@dataclass(frozen=True)
class Smoothness(Constraint):
    """The knowledge that an unknown varies smoothly along its last axis: its differences are near zero.

    Attributes:
        name: the unknown.
        order: of the differences: 1 holds the unknown near a constant, and 2 near a straight line.
        sigma: their standard deviation; for a `log` unknown, they are differences of the logarithm.
        coordinate: if given, the differences are derivatives with respect to it. It may be uneven.
    """

    name: str
    order: int
    sigma: ArrayLike
    coordinate: ArrayLike | tuple[float, ...] | None = None

    def residuals(self, unknowns: Unknowns, x: Array) -> Array:
        return self.of(unknowns.transformed(x)[self.name]).ravel()

    def of(self, differences: Any, xp: ModuleType = jnp) -> Any:
        """The residuals of the unknown's values, or of their logarithms. `xp` may be `numpy`."""
        for order in range(1, self.order + 1):
            differences = xp.diff(differences)
            if self.coordinate is not None:
                coordinate = xp.asarray(self.coordinate)
                differences = differences * order / (coordinate[order:] - coordinate[:-order])
        return differences / self.sigma
