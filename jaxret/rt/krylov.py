"""The solution of x = K x + b by iteration, for many independent systems, and its derivative as one more solution."""

from collections.abc import Callable
from functools import partial
from math import gcd
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..linalg import lane_product
from .lanes import Tree, most_in_batch

Operator = Callable[[Tree, Array], Array]


class Iteration(NamedTuple):
    """When to stop: at a residual of `tolerance` times the norm of the source, or after `steps`."""

    tolerance: float
    steps: Array


class Outcome(NamedTuple):
    settled: Array
    scale: Array
    """The norm of the source."""


def fixed_point(
    step: Callable[[Array], Array], operator: Operator, parameters: Tree, zeros: Array, iteration: Iteration
) -> tuple[Array, Outcome]:
    """x such that x = step(x).

    x is (systems, ...), and `step` is linear in it but for a source. `operator(parameters, x)` is that linear part for
    a group of systems, and the groups are the first axis of every parameter. They are solved in turn, each in as many
    steps as it needs. If they do not settle, x is 0, so that the caller can set it aside without a NaN in its gradient.
    A derivative is solved to ten times the tolerance, and is NaN if it does not settle.
    """

    def solve(operator: Operator, source: Array, iteration: Iteration) -> tuple[Array, Outcome]:
        # One scale for all systems, so that those of little light take few steps.
        scale = jnp.sqrt(jnp.sum(source**2))
        scaled = source.reshape(len(jax.tree.leaves(parameters)[0]), -1, source[0].size) / jnp.where(scale, scale, 1)

        def of_group(group: tuple[Tree, Array]) -> tuple[Array, Array]:
            def on_rows(x: Array) -> Array:
                return operator(group[0], x.reshape(-1, *source.shape[1:])).reshape(x.shape)

            return _bicgstab(on_rows, group[1], iteration)

        x, settled = lax.map(of_group, (parameters, scaled))
        return x.reshape(source.shape) * scale, Outcome(jnp.all(settled), scale)

    def root(*_: object) -> tuple[Array, Array]:
        x, (settled, scale) = solve(operator, step(zeros), iteration)
        return jnp.where(settled, x, 0), jnp.stack([settled, scale])

    def transposed(group: Tree, x: Array) -> Array:
        return jax.linear_transpose(partial(operator, group), x)(x)[0]

    def or_nan(operator: Operator, _: Callable, source: Array) -> Array:
        x, outcome = solve(operator, source, iteration._replace(tolerance=10 * iteration.tolerance))
        return jnp.where(outcome.settled, x, jnp.nan)

    def change(linearised: Callable[[Array], Array], source: Array) -> Array:
        return lax.custom_linear_solve(linearised, source, partial(or_nan, operator), partial(or_nan, transposed))

    x, (settled, scale) = lax.custom_root(lambda x: x - step(x), zeros, root, change, has_aux=True)
    return x, Outcome(settled > 0, scale)


class _State(NamedTuple):
    step: Array
    x: Array
    residual: Array
    direction: Array
    overlap: Array
    """Of the residual with the source."""
    unsettled: Array


def _bicgstab(operator: Callable[[Array], Array], source: Array, iteration: Iteration) -> tuple[Array, Array]:
    """The method of van der Vorst (1992, SIAM J. Sci. Stat. Comput. 13, 631), for each row."""
    tolerance, steps = iteration

    def inner(one: Array, other: Array) -> Array:
        rows, terms = len(one), gcd(one.shape[1], 24)  # as short sums side by side, which XLA runs far faster
        return lane_product(one.reshape(rows, 1, terms, -1), other.reshape(rows, terms, 1, -1))[:, 0].sum(axis=-1)

    def over(numerator: Array, denominator: Array) -> Array:
        return jnp.where(denominator == 0, 0, numerator / denominator)

    def goes_on(residual: Array, step: Array) -> Array:
        return ((inner(residual, residual) > tolerance**2) & (step < steps)).astype(source.dtype)

    def advance(state: _State) -> _State:
        # A settled system stands still, so that its result does not depend on the others in its batch.
        image = state.direction - operator(state.direction)
        length = state.unsettled * over(state.overlap, inner(source, image))
        halfway = state.residual - length * image
        second = halfway - operator(halfway)
        weight = state.unsettled * over(inner(second, halfway), inner(second, second))
        residual = halfway - weight * second
        overlap = inner(source, residual)
        direction = residual + over(overlap * length, state.overlap * weight) * (state.direction - weight * image)
        x = state.x + length * state.direction + weight * halfway
        return _State(state.step + 1, x, residual, direction, overlap, goes_on(residual, state.step + 1))

    overlap = inner(source, source)
    start = _State(jnp.int32(0), jnp.zeros_like(source), source, source, overlap, goes_on(source, jnp.int32(0)))
    x = lax.while_loop(lambda state: most_in_batch(state.unsettled) > 0, advance, start).x
    # The residual that the steps carry can drift from the true one, which is also one more step for nothing.
    better = operator(x) + source
    return better, jnp.all(inner(better - x, better - x) <= (2 * tolerance) ** 2)
