"""The k at which a forward model gives the measured signal, and the derivatives of that solution in every input."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxret.forward.rows import Row, row_optics
from jaxret.inverse.roots import BracketedNewton, Linearised, Root, RootFinder, RootStatus, implicit_root
from jaxret.particles import Kernels, Optics

from .secant import approach, approach_and_finish

Model = Callable[[Kernels, Row, Array], Array]  # kernels, row and k give the signal, a positive number
Particles = Callable[[Kernels, Row, Array], Optics]

# The search runs in u = ln(1 + k / K_SCALE), in which SSA, and so the signal, is nearly linear for dust and for smoke.
K_SCALE = 0.01
K_START = 0.005

# A last step of 0.02 in u is 0.005 in SSA. Taking it leaves under 1e-4, and derivatives are good to about 1 %.
TOLERANCE = 0.02
_MAX_STEPS = 10
_FAR = 0.005  # in ln(signal): the misfit that a step of `TOLERANCE` removes
_INSIDE = 1 - 1e-6  # so that rounding cannot carry the last k out of the kernel table


class Absorption(NamedTuple):
    """k and SSA are NaN unless `status`, a `RootStatus`, is 0."""

    k: Array
    ssa: Array
    status: Array


class Solution(NamedTuple):
    """As `Absorption`, with derivatives by the row's names, each in that input's own units.

    The slope and the derivatives are known wherever `unbounded_ssa` is; past k = 0 they are those at k = 0.
    """

    k: Array
    ssa: Array
    unbounded_ssa: Array  # `ssa`, or past k = 0 its straight continuation in ln(signal), which may exceed 1
    status: Array
    slope: Array  # d ln(signal) / d SSA along k; near zero the signal says nothing
    misfit: Array  # ln(model / measured) where the model was last evaluated, before the last Newton step
    k_sensitivity: dict[str, Array]
    ssa_sensitivity: dict[str, Array]


def newton(tolerance: float = TOLERANCE) -> BracketedNewton:
    """The root finder of a run that is given none."""
    return BracketedNewton(tolerance, _MAX_STEPS)


def solve_for_k(
    model: Model,
    kernels: Kernels,
    row: Row,
    *,
    measured: str,
    k_max: ArrayLike,
    start_k: ArrayLike = K_START,
    cheap_model: Callable[[Array], Array] | Literal["itself"] | None = None,
    tolerance: float = TOLERANCE,
    optimiser: RootFinder | None = None,
    particles: Particles = row_optics,
) -> Solution:
    """Solve `model(kernels, row, k) = row[measured]` for k from 0 to `k_max`.

    From `start_k`, a few secant steps on `cheap_model(k)`, which is never differentiated, come near the root. Newton's
    method finishes on `model`, and the reverse pass that gives its last slope gives all the derivatives too. With
    "itself" the secant steps use Newton's own evaluations, which compiles sooner and runs slower. An `optimiser`
    searches `model` in place of both.
    """
    row = dict(row)

    def linearise(u: Array) -> Linearised:
        def misfit(u: Array, row: Row) -> Array:
            return jnp.log(model(kernels, row, to_k(u)) / row[measured])

        value, (slope, gradient) = jax.value_and_grad(misfit, argnums=(0, 1))(u, row)
        return Linearised(value, slope, gradient)

    start, high = _start(start_k, row[measured]), _INSIDE * to_u(k_max)
    if optimiser is not None:
        root = optimiser.find(lambda u: jnp.log(model(kernels, row, to_k(u)) / row[measured]), 0.0, high, start)
        point = linearise(root.x)
    else:
        if callable(cheap_model):
            start = approach(lambda u: jnp.log(cheap_model(to_k(u)) / row[measured]), start, high)
        if cheap_model == "itself":
            root, point = approach_and_finish(newton(tolerance), linearise, start, high)
        else:
            root, _, point = newton(tolerance).iterate(linearise, 0.0, high, start)
        root = _named_by_its_end(root, point.value)
    return _solution(root, point, lambda k, row: particles(kernels, row, k).ssa, row)


def differentiable_k(
    model: Model,
    kernels: Kernels,
    row: Row,
    *,
    measured: str,
    k_max: ArrayLike,
    optimiser: RootFinder | None = None,
    particles: Particles = row_optics,
) -> Absorption:
    """The same solution as a function that `jax.grad` and `jax.jacfwd` can differentiate, to any order."""

    def misfit(u: Array) -> Array:
        return jnp.log(model(kernels, row, to_k(u)) / row[measured])

    start, high = _start(K_START, row[measured]), _INSIDE * to_u(k_max)
    root = implicit_root(optimiser or BracketedNewton(), misfit, 0.0, high, start)
    if optimiser is None:
        root = _named_by_its_end(root, jax.lax.stop_gradient(misfit(root.x)))
    k, known = to_k(root.x), _nan_unless_found(root)
    return Absorption(k * known, particles(kernels, row, k).ssa * known, root.status)


def _named_by_its_end(root: Root, misfit: Array) -> Root:
    """A search that ran out of steps far from the signal met no root, so the misfit's sign says which end it is past.

    Very dark particles reflect again, so the signal has a least value, about which Newton's method steps for ever.
    """
    beyond = (root.status == RootStatus.NOT_CONVERGED) & (jnp.abs(misfit) > _FAR)
    end = jnp.where(misfit > 0, RootStatus.ABOVE, RootStatus.BELOW)
    return root._replace(status=jnp.where(beyond, end, root.status).astype(root.status.dtype))


def _solution(root: Root, point: Linearised, ssa_of: Callable[[Array, Row], Array], row: Row) -> Solution:
    k, found = to_k(root.x), root.status == RootStatus.FOUND
    ssa, (dssa_dk, dssa_at_fixed_k) = jax.value_and_grad(ssa_of, argnums=(0, 1))(k, row)
    past_zero = (root.status == RootStatus.BELOW) & (root.x <= 0)
    dk_du = jnp.where(found | past_zero, k + K_SCALE, jnp.nan)
    dk = {name: -dk_du * gradient / point.slope for name, gradient in point.extra.items()}
    dssa = {name: dssa_at_fixed_k[name] + dssa_dk * dk[name] for name in dk}
    slope, known = point.slope / (dssa_dk * dk_du), _nan_unless_found(root)
    unbounded = jnp.where(found, ssa, ssa - point.value / slope)
    return Solution(k * known, ssa * known, unbounded, root.status, slope, point.value, dk, dssa)


def _nan_unless_found(root: Root) -> Array:
    return jnp.where(root.status == RootStatus.FOUND, jnp.ones_like(root.x), jnp.nan)


def _start(k: ArrayLike, like: Array) -> Array:
    return jnp.asarray(to_u(k), jnp.result_type(like, float))


def to_u(k: ArrayLike) -> Array:
    return jnp.log1p(jnp.asarray(k) / K_SCALE)


def to_k(u: Array) -> Array:
    return K_SCALE * jnp.expm1(u)
