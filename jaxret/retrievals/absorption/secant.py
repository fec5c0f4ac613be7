"""Secant steps toward the root of ln(model / measured) in u. They give only a start, so none needs to be safe."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse.roots import BracketedNewton, Linearised, Root

_TYPICAL_SLOPE = -0.22


class _Secant(NamedTuple):
    steps: Any
    u: Array
    last_u: Array
    last_value: Array

    def after(self, value: Array, high: Array) -> "_Secant":
        value = value.astype(self.u.dtype)
        slope = jnp.where(self.steps == 0, _TYPICAL_SLOPE, (value - self.last_value) / (self.u - self.last_u))
        step = jnp.clip(jnp.nan_to_num(-value / slope), -1.5, 1.5)
        return _Secant(self.steps + 1, jnp.clip(self.u + step, 0, high).astype(self.u.dtype), self.u, value)

    def is_far(self) -> Array:
        # The first step used a guessed slope, so it must be much shorter to be trusted.
        is_long = jnp.abs(self.u - self.last_u) > jnp.where(self.steps == 1, 0.005, 0.08)
        return (self.steps == 0) | ((self.steps < 6) & is_long)


def approach(misfit: Callable[[Array], Array], start: Array, high: Array) -> Array:
    """Steps within 0 to `high`, until one is short."""
    first = _Secant(0, start, start, start)
    return jax.lax.while_loop(_Secant.is_far, lambda secant: secant.after(misfit(secant.u), high), first).u


def approach_and_finish(
    newton: BracketedNewton, linearise: Callable[[Array], Linearised], start: Array, high: Array
) -> tuple[Root, Linearised]:
    """`approach` and then Newton's method, in one loop, so that the program holds a single copy of the model."""
    linearise = jax.jit(linearise)

    def advance(state: tuple) -> tuple:
        secant, *_ = state
        steps: Any = jnp.where(secant.is_far(), 1, newton.max_steps)
        root, _, point = replace(newton, max_steps=steps).iterate(linearise, 0.0, high, secant.u)
        return secant.after(point.value, high), secant.is_far(), root, point

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(linearise, start))
    first = _Secant(0, start, start, start), True, Root(start, jnp.int32(0)), blank
    *_, root, point = jax.lax.while_loop(lambda state: state[1], advance, first)
    return root, point
