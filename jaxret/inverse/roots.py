"""Roots of a scalar function within an interval, and their derivatives. All of it works under `jit` and `vmap`."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxret.errors import InputError


class RootStatus(IntEnum):
    """How a search ended: with one root, none inside the interval (`BELOW` or `ABOVE` it), a failure, or several."""

    FOUND = 0
    BELOW = 1  # no root in the interval; the function heads for zero past its lower end
    ABOVE = 2
    NOT_CONVERGED = 3
    SEVERAL = 4  # more than one root; `x` is the lowest


class Root(NamedTuple):
    """What a `RootFinder` returns.

    Attributes:
        x: a point within the interval, which is a root only if `status` is 0.
        status: a `RootStatus`, as an integer.
    """

    x: Array
    status: Array


class RootFinder(Protocol):
    """What a retrieval of one unknown takes as its `optimiser`: hashable, and written for one function in JAX."""

    def find(self, function: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, start: Array) -> Root:
        """The x from `low` to `high` at which `function(x)` is 0. `start` is a guess, and may be ignored."""
        ...


def check_root_finder(optimiser: object, retrieval: str) -> None:
    if optimiser is not None and not hasattr(optimiser, "find"):
        kind = "a root finder such as NodeSearch"
        raise InputError(f"{retrieval} has one unknown, so its optimiser is {kind}, not {optimiser}")


class Linearised(NamedTuple):
    """A function at one point, with anything else that its evaluation gave."""

    value: Array
    slope: Array
    extra: Any = None


@dataclass(frozen=True)
class BracketedNewton:
    """Newton's method for a monotonic function, kept safe by bisection.

    The bracket closes in from the signs met on the way, so the ends are evaluated only if a step points past one.

    Attributes:
        tolerance: in the unit of x. The search stops when a step is within it, and takes that step, so the error left
            is of the order of its square.
        max_steps: the most evaluations.
    """

    tolerance: float = 1e-4
    max_steps: int = 30

    def find(self, function: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, start: Array) -> Root:
        """The x from `low` to `high` at which `function(x)` is 0, sought from `start`."""

        def linearise(x: Array) -> Linearised:
            return Linearised(*jax.jvp(function, (x,), (jnp.ones_like(x),)))

        return self.iterate(linearise, low, high, start)[0]

    def iterate(
        self,
        linearise: Callable[[Array], Linearised],
        low: ArrayLike,
        high: ArrayLike,
        start: Array,
        is_small: Callable[[Array, Linearised], Array] | None = None,
    ) -> tuple[Root, Array, Linearised]:
        """As `find`, for a function that gives its own slope. Also returns the last x evaluated, and the result there.

        `is_small(step, linearised)` replaces the test against `tolerance`.
        """
        start = jnp.asarray(start, jnp.result_type(start, float))
        low, high = jnp.asarray(low, start.dtype), jnp.asarray(high, start.dtype)
        linearise = jax.jit(linearise)  # so that finding its shapes does not trace it a second time

        def advance(state: _Search) -> _Search:
            x, point = state.x, linearise(state.x)
            step = jnp.where(point.value == 0, 0, -point.value / point.slope)
            small = jnp.abs(step) <= self.tolerance if is_small is None else is_small(step, point)
            left, right = jnp.where(step > 0, x, state.left), jnp.where(step < 0, x, state.right)
            target = jnp.clip(x + step, low, high)
            inside = (target > left) & (target < right)
            middle = (jnp.maximum(left, low) + jnp.minimum(right, high)) / 2
            status = jnp.select(
                [jnp.isnan(step), small & (target == x + step), right <= low, left >= high],
                [RootStatus.NOT_CONVERGED, RootStatus.FOUND, RootStatus.BELOW, RootStatus.ABOVE],
                _SEARCHING,
            ).astype(jnp.int32)
            following = jnp.where(inside | (status == RootStatus.FOUND), target, middle)
            return _Search(following, left, right, state.steps + 1, status, x, point)

        start = jnp.clip(start, low, high)
        blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(linearise, start))
        far = jnp.full_like(start, jnp.inf)
        first = _Search(start, -far, far, jnp.int32(0), jnp.int32(_SEARCHING), start, blank)
        last = jax.lax.while_loop(lambda s: (s.status == _SEARCHING) & (s.steps < self.max_steps), advance, first)
        status = jnp.where(last.status == _SEARCHING, jnp.int32(RootStatus.NOT_CONVERGED), last.status)
        return Root(last.x, status), last.evaluated_at, last.point


_SEARCHING = -1


class _Search(NamedTuple):
    x: Array
    left: Array  # the highest point known to lie below the root
    right: Array
    steps: Array
    status: Array
    evaluated_at: Array
    point: Linearised


@dataclass(frozen=True)
class NodeSearch:
    """The look-up-table method: evaluate at even nodes, and interpolate linearly where the sign changes.

    Slower and less exact than Newton's method, but it needs no derivative and it notices a second root.

    Attributes:
        nodes: how many points to evaluate, the ends included.
    """

    nodes: int = 15

    def find(self, function: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, start: Array) -> Root:
        """The lowest x from `low` to `high` at which `function(x)` is 0. `start` gives only the precision."""
        x = jnp.linspace(low, high, self.nodes, dtype=jnp.result_type(start, float))
        value = jax.lax.map(function, x)
        crossing = (value[:-1] * value[1:] < 0) | (value[:-1] == 0)
        crossing = crossing.at[-1].set(crossing[-1] | (value[-1] == 0))
        count, i = crossing.sum(), jnp.argmax(crossing)
        share = jnp.where(value[i] == 0, 0, value[i] / (value[i] - value[i + 1]))
        below = jnp.abs(value[0]) < jnp.abs(value[-1])
        status = jnp.select(
            [~jnp.isfinite(value).all(), count == 1, count > 1, below],
            [RootStatus.NOT_CONVERGED, RootStatus.FOUND, RootStatus.SEVERAL, RootStatus.BELOW],
            RootStatus.ABOVE,
        )
        root = jnp.where(count > 0, x[i] + share * (x[i + 1] - x[i]), jnp.where(below, x[0], x[-1]))
        return Root(root, status.astype(jnp.int32))


def implicit_root(
    finder: RootFinder, function: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, start: Array
) -> Root:
    """The root of `function`, differentiable in whatever it closes over, however the finder works inside.

    Derivatives are those of the solution, dx = -(df/da) da / (df/dx), not those of the iterations. They mean nothing
    unless `status` is 0.

    Args:
        finder: any `RootFinder`.
        function: from one number to one number.
        low: the lower end of the interval.
        high: its upper end.
        start: a first guess.

    Returns:
        The root and the status of the search.
    """

    def search(function: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
        root = finder.find(function, low, high, start)
        return root.x, jnp.asarray(root.status, start.dtype)  # custom_root cannot carry an integer

    start = jnp.asarray(start, jnp.result_type(start, float))
    x, status = jax.lax.custom_root(function, start, search, lambda df, y: y / df(jnp.ones_like(y)), has_aux=True)
    return Root(x, status.astype(jnp.int32))
