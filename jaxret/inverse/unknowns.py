"""Named unknowns, and the vector of order-one numbers that stands for them in a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

Values = dict[str, Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Unknown:
    """A scalar or array to retrieve.

    Attributes:
        start: the first guess in the unknown's own unit, which also sets its shape.
        lower: the least value, in the same unit.
        upper: the greatest.
        log: whether to fit the logarithm. Priors and smoothness then apply to the logarithm.
        scale: a large but plausible change of what is fitted. Optimisers damp their steps in this unit.
    """

    start: ArrayLike
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf
    log: bool = field(default=False, metadata={"static": True})
    scale: ArrayLike = 1.0

    def transform(self, value: ArrayLike) -> Array:
        """The value, or its logarithm."""
        return jnp.log(jnp.maximum(value, 0)) if self.log else jnp.asarray(value)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Unknowns:
    """Several unknowns as one vector x, in the alphabetical order of their names, which is how JAX orders a dict.

    Attributes:
        named: the unknowns, by name.
    """

    named: Mapping[str, Unknown]

    @property
    def slices(self) -> dict[str, slice]:
        """The place of each unknown in x."""
        slices, end = {}, 0
        for name in sorted(self.named):
            slices[name] = slice(end, end := end + jnp.size(self.named[name].start))
        return slices

    @property
    def start(self) -> Array:
        """The x of the first guesses."""
        return self.pack({name: unknown.start for name, unknown in self.named.items()})

    @property
    def lower(self) -> Array:
        """The x of the lower bounds."""
        return self.pack({name: unknown.lower for name, unknown in self.named.items()})

    @property
    def upper(self) -> Array:
        """The x of the upper bounds."""
        return self.pack({name: unknown.upper for name, unknown in self.named.items()})

    def pack(self, values: Mapping[str, ArrayLike]) -> Array:
        """The x of values in their own units."""
        dtype = jnp.result_type(float, *(unknown.start for unknown in self.named.values()))
        parts = [
            jnp.broadcast_to(unknown.transform(values[name]) / unknown.scale, jnp.shape(unknown.start)).ravel()
            for name, unknown in sorted(self.named.items())
        ]
        return jnp.concatenate(parts, dtype=dtype)

    def split(self, x: Array) -> Values:
        """Any vector like x, cut up by name."""
        return {name: x[place].reshape(jnp.shape(self.named[name].start)) for name, place in self.slices.items()}

    def transformed(self, x: Array) -> Values:
        """What priors and smoothness apply to: the values, or their logarithms."""
        return {name: part * self.named[name].scale for name, part in self.split(x).items()}

    def values(self, x: Array) -> Values:
        """The values in their own units."""
        return {name: jnp.exp(part) if self.named[name].log else part for name, part in self.transformed(x).items()}
