"""How the light that leaves a layer changes with its properties, while the light that enters it stays the same.

This is the source of the light's derivative. The symbols are those of `doubling`, and the lanes are the last axis.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linalg import stored
from .doubling import EVEN, ODD, Slab, doubled, thin_slab
from .lanes import LARGEST_IN_LANES, most_in_batch, partial_jvp
from .operators import Contents, Directions, Exponent, Form


class Lighting(NamedTuple):
    """The light on a layer, as columns."""

    down: Array
    """On its top."""
    up: Array
    """On its foot."""
    leaving: Array
    """Downward from its foot."""


class Emission(NamedTuple):
    """Light that leaves a layer."""

    scaled_down: Array
    """N times the downward part."""
    total: Array
    """The sum of the downward and the upward part."""


Factors = tuple[Directions, Contents]
Change = Callable[[Array, Array, Array], tuple[Array, Array, Array]]
"""The changes of A, B and BA, each on columns of its own."""


def emission(
    form: Form, factors: Factors, changes: Factors, doublings: Array | None, slab: Slab, light: Lighting
) -> Emission:
    """The change in what leaves one layer. It is linear in `changes`, which has None for the arrays that stay fixed."""
    linearised = _by_factors if slab.mean.block.shape[1] > LARGEST_IN_LANES else _by_matrices

    def thin(changes: Factors) -> Emission:
        return _thin_change(*linearised(form, factors, changes), slab, light)

    if doublings is None:
        return thin(changes)

    def thick(changes: Factors) -> Emission:
        return partial_jvp(lambda *x: _doubled_emission(form.exponent(*x), doublings, light), factors, changes)[1]

    # Without the checkpoints, a reverse pass would fill the matrices of the branch not taken with zeros.
    branches = (jax.checkpoint(branch, prevent_cse=False) for branch in (thick, thin))
    return lax.cond(most_in_batch(doublings) > 0, *branches, changes)


def _by_matrices(form: Form, factors: Factors, changes: Factors) -> tuple[Exponent, Change]:
    """Small matrices cost less to form than to apply factor by factor."""
    exponent, change = partial_jvp(form.exponent, factors, changes)
    return exponent, lambda *columns: tuple(matrix.apply(x) for matrix, x in zip(change, columns, strict=True))


def _by_factors(form: Form, factors: Factors, changes: Factors) -> tuple[Exponent, Change]:
    """No direction of a Jacobian then needs a matrix of its own."""
    exponent = form.exponent(*factors)

    def of_parity(parity: int, one: Array, others: Array) -> list[Array]:
        applied = partial(form.applied, parity, jnp.concatenate([one, others], axis=1))
        return jnp.split(partial_jvp(applied, factors, changes)[1], [1], axis=1)

    def change(to_even: Array, to_odd: Array, to_square: Array) -> tuple[Array, Array, Array]:
        of_even, inner = of_parity(0, to_even, to_square)
        of_odd, outer = of_parity(1, to_odd, exponent.even.apply(to_square))
        return of_even, of_odd, outer + exponent.odd.apply(inner)

    return exponent, change


def _thin_change(exponent: Exponent, change: Change, slab: Slab, light: Lighting) -> Emission:
    """The change for a layer that needs no doubling, from products with vectors alone.

    The layer's equations are (E + A O) y = down + up and E (down - up - z) = O B z, and the light leaving its foot is
    E y + z - down. With y and z held at their solution, a change in A and B leaves these unbalanced, and the
    layer turns what is left over into light.
    """
    (even, odd, square), (down, up, leaving) = exponent, light
    second = np.array([[0], [1]], down.dtype)

    def recurrence(start: Array, sources: list[Array]) -> tuple[list[Array], Array, Array]:
        """Two columns go through the powers of BA: y itself, and Horner's rule for the second equation."""
        steps = [stored(start)]
        for source in sources:
            steps.append(stored(square.apply(steps[-1]) + source))
        sums = (reduce(jnp.add, (c * x for c, x in zip(side, steps, strict=True))) for side in (EVEN, ODD))
        even_y, odd_y = (stored(total[:, :1]) for total in sums)
        return steps, even_y, odd_y

    y = stored(slab.to_seed.apply(down + up))
    z = stored(leaving + down - slab.mean.apply(down + up))
    odd_z = stored(odd.apply(z))
    first, *terms = ((e * (down - up - z) - o * odd_z) * second for e, o in zip(EVEN[::-1], ODD[::-1], strict=True))
    steps, _, odd_y = recurrence(first + y * (1 - second), terms)

    of_odd_y, of_odd_z, of_steps = change(odd_y, z, stored(jnp.concatenate(steps[:-1], axis=1)))
    sources, of_odd_z = jnp.split(stored(of_steps), len(terms), axis=1), stored(of_odd_z)
    first, *terms = (-o * of_odd_z * second for o in ODD[::-1])
    steps, of_even, of_odd = recurrence(first, [x + term for x, term in zip(sources, terms, strict=True)])

    mean = stored(of_even - slab.mean.apply(stored(of_even + even.apply(of_odd) + of_odd_y)))
    return Emission(slab.scale.apply(mean) + steps[-1][:, 1:], 2 * mean)


def _doubled_emission(exponent: Exponent, doublings: Array, light: Lighting) -> Emission:
    """What leaves a doubled layer, whose N is 1. Its inner light is not known, so JAX differentiates its matrices."""
    reflection, transmission = doubled(thin_slab(exponent), doublings)
    down, up, _ = light
    return Emission(transmission.apply(down) + reflection.apply(up), (reflection + transmission).apply(down + up))
