"""Functions of many independent problems side by side, along the last axis of every array: the lanes.

The Fourier modes of a scene are lanes, and `vmap` makes more lanes of its batch. Left to itself it would move the batch
to the front of every loop, where the products of small matrices cannot be vectorised along it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import ShapedArray
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Tree = Any
Flat = Callable[..., Sequence[Array]]

LARGEST_IN_LANES = 20
"""With more columns than this, a library multiplies the matrices one at a time."""


def solved_in_lanes(
    solve: Callable[[Tree], tuple[Tree, Tree]], vary: Callable[..., Tree], problem: Tree, large: bool
) -> Tree:
    """The solution of a problem, with a derivative of its own making.

    Both functions take any number of lanes, and close over no traced array. All arrays have one float type.

    Args:
        solve: gives the solution, and what `vary` needs of the work on it.
        vary: `vary(problem, work, change)` is the change in the solution, linear in `change`. That has the form of
            the problem, with None for the arrays that stay fixed. JAX transposes it for reverse mode.
        problem: a tree of arrays with the lanes last.
        large: the matrices are so large that a library multiplies them faster one at a time. The functions then get
            a single lane, under `vmap`.
    """
    if large and jax.tree.leaves(problem)[0].shape[-1] > 1:
        singly = jax.vmap(partial(solved_in_lanes, solve, vary, large=True), in_axes=-2, out_axes=-2)
        return jax.tree.map(lambda x: x[..., 0], singly(jax.tree.map(lambda x: x[..., None], problem)))
    arrays, form = jax.tree.flatten(problem)
    solve = jax.jit(solve)  # traced once for all its uses
    shapes = jax.eval_shape(solve, problem)

    def run(function: Callable[..., Tree], result: Tree, fixed: Tree, linear: Tree = ()) -> Tree:
        operands, both = jax.tree.flatten((fixed, linear))
        results = _in_lanes.bind(
            *operands,
            function=lambda *operands: jax.tree.leaves(function(*jax.tree.unflatten(both, operands))),
            shapes=tuple(x.shape[:-1] for x in jax.tree.leaves(result)),
            fixed=len(jax.tree.leaves(fixed)),
            large=large,
        )
        return jax.tree.unflatten(jax.tree.structure(result), results)

    @jax.custom_jvp
    def solution(*arrays: Array) -> Tree:
        return run(lambda problem, _: solve(problem)[0], shapes[0], jax.tree.unflatten(form, arrays))

    def with_change(arrays: tuple[Array, ...], changes: tuple[Array | SymbolicZero, ...]) -> tuple[Tree, Tree]:
        problem = jax.tree.unflatten(form, arrays)
        result, work = run(lambda problem, _: solve(problem), shapes, problem)
        change = jax.tree.unflatten(form, [None if isinstance(x, SymbolicZero) else x for x in changes])
        return result, run(lambda known, change: vary(*known, change), shapes[0], (problem, work), change)

    solution.defjvp(with_change, symbolic_zeros=True)
    return solution(*arrays)


def most_in_batch(counts: Array) -> Array:
    """The largest count over the lanes and every enclosing `vmap`. A branch on it stays a branch."""
    return _largest(jax.lax.stop_gradient(counts))


@custom_vmap
def _largest(counts: Array) -> Array:
    return jnp.max(counts)


@_largest.def_vmap
def _largest_in_batch(_size: int, _batched: list[bool], counts: Array) -> tuple[Array, bool]:
    return _largest(counts), False


def partial_jvp(function: Callable[..., Tree], arguments: tuple, changes: tuple) -> tuple[Tree, Tree]:
    """`jax.jvp`, where a change of None holds its array fixed at no cost."""
    arrays, form = jax.tree.flatten(arguments)
    each = jax.tree.leaves(changes, is_leaf=lambda change: change is None)
    moving = {place: change for place, change in enumerate(each) if change is not None}

    def moved(values: dict[int, Array]) -> Tree:
        return function(*jax.tree.unflatten(form, [values.get(place, x) for place, x in enumerate(arrays)]))

    return jax.jvp(moved, ({place: arrays[place] for place in moving},), (moving,))


# The primitive calls `function`, which is linear in the operands after the first `fixed`. `shapes` are those of its
# results, without the lanes.


def _call(*operands: Array, function: Flat, **_: object) -> Sequence[Array]:
    with jax.enable_x64(operands[0].dtype == np.float64):  # a program may be lowered long after it was traced
        return function(*operands)


def _shapes(first: ShapedArray, *_: ShapedArray, shapes: tuple, **__: object) -> list[ShapedArray]:
    return [ShapedArray((*shape, first.shape[-1]), first.dtype) for shape in shapes]


def _batched(
    operands: Sequence[Array], axes: Sequence[int | None], *, function: Flat, shapes: tuple, fixed: int, large: bool
) -> tuple[list[Array], list[int]]:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    bind = partial(_in_lanes.bind, fixed=fixed, large=large)
    if large or all(axis is None for axis in axes[:fixed]):
        # The directions of a Jacobian share the work on the problem, and so go to the front.
        moved = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(operands, axes, strict=True)]
        function = jax.vmap(function, tuple(None if axis is None else 0 for axis in axes))
        results = bind(*moved, function=function, shapes=tuple((size, *shape) for shape in shapes))
        return results, [0] * len(results)

    def as_lanes(x: Array, axis: int | None) -> Array:
        x = x[..., None, :] if axis is None else jnp.moveaxis(x, axis, -2)
        return jnp.broadcast_to(x, (*x.shape[:-2], size, lanes)).reshape(*x.shape[:-2], size * lanes)

    lanes = np.delete(operands[0].shape, [] if axes[0] is None else axes[0])[-1].item()
    results = bind(*map(as_lanes, operands, axes), function=function, shapes=shapes)
    return [x.reshape(*x.shape[:-1], size, lanes) for x in results], [len(shape) for shape in shapes]


def _transposed(cotangents: Sequence[Any], *operands: Any, function: Flat, large: bool, **_: object) -> list[Any]:
    linear = {place: x.aval.shape[:-1] for place, x in enumerate(operands) if ad.is_undefined_primal(x)}
    known = {place: x for place, x in enumerate(operands) if place not in linear}
    places, count = list(known), len(operands)

    def backward(*arrays: Array) -> Sequence[Array]:
        def forward(*changes: Array) -> list[Array]:
            by_place = dict(zip([*places, *linear], [*arrays[: len(places)], *changes], strict=True))
            return list(function(*(by_place[place] for place in range(count))))

        examples = (jax.ShapeDtypeStruct((*shape, arrays[0].shape[-1]), arrays[0].dtype) for shape in linear.values())
        return jax.linear_transpose(forward, *examples)(list(arrays[len(places) :]))

    arrays = *known.values(), *map(ad.instantiate_zeros, cotangents)
    results = _in_lanes.bind(*arrays, function=backward, shapes=tuple(linear.values()), fixed=len(known), large=large)
    by_place = dict(zip(linear, results, strict=True))
    return [by_place.get(place) for place in range(count)]


def _differentiated(operands: Sequence[Array], changes: Sequence[Any], **parameters: Any) -> tuple[Tree, Tree]:
    """Only second and higher derivatives come here, and go through the function's steps."""
    moving = tuple(None if isinstance(change, ad.Zero) else change for change in changes)
    return partial_jvp(partial(_call, **parameters), tuple(operands), moving)


_in_lanes = Primitive("in_lanes")
_in_lanes.multiple_results = True
_in_lanes.def_impl(_call)
_in_lanes.def_abstract_eval(_shapes)
mlir.register_lowering(_in_lanes, mlir.lower_fun(_call, multiple_results=True))
batching.primitive_batchers[_in_lanes] = _batched
ad.primitive_transposes[_in_lanes] = _transposed
ad.primitive_jvps[_in_lanes] = _differentiated
