"""How the light that leaves a layer changes with its properties, while the light that enters it stays the same.

This is the source of the light's derivative. The symbols are those of `doubling`, and the lanes are the last axis.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg import stored
from .doubling import EVEN, ODD, Slab, doubled, thin_slab
from .operators import Exponent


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


def thin_change(exponent: Exponent, change: Exponent, slab: Slab, light: Lighting) -> Emission:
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

    sources = jnp.split(stored(change.square.apply(stored(jnp.concatenate(steps[:-1], axis=1)))), len(terms), axis=1)
    of_odd_z = stored(change.odd.apply(z))
    first, *terms = (-o * of_odd_z * second for o in ODD[::-1])
    steps, of_even, of_odd = recurrence(first, [x + term for x, term in zip(sources, terms, strict=True)])

    mean = stored(of_even - slab.mean.apply(stored(of_even + even.apply(of_odd) + change.even.apply(odd_y))))
    return Emission(slab.scale.apply(mean) + steps[-1][:, 1:], 2 * mean)


def doubled_emission(exponent: Exponent, doublings: Array, light: Lighting) -> Emission:
    """What leaves a doubled layer, whose N is 1. Its inner light is not known, so JAX differentiates its matrices."""
    reflection, transmission = doubled(thin_slab(exponent), doublings)
    down, up, _ = light
    return Emission(transmission.apply(down) + reflection.apply(up), (reflection + transmission).apply(down + up))
