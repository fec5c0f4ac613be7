"""The refractive index of an internal mixture, in which each particle holds several materials."""

from types import ModuleType

import jax
import jax.numpy as jnp


def maxwell_garnett(host: jax.Array, inclusions: jax.Array, fractions: jax.Array, xp: ModuleType = jnp) -> jax.Array:
    """Small separate spheres in a continuous host (Maxwell Garnett 1904; as used by Li et al. 2019).

    Args:
        host: the complex index n + ik of the host, which fills what the inclusions leave.
        inclusions: their complex indices, along a last axis.
        fractions: their shares of the whole volume, along a last axis.
        xp: `jax.numpy`, or `numpy` outside a compiled program.

    Returns:
        The complex index of the mixture.
    """
    host_permittivity, permittivity = xp.asarray(host)[..., None] ** 2, inclusions**2
    polarisability = (permittivity - host_permittivity) / (permittivity + 2 * host_permittivity)
    total = xp.sum(fractions * polarisability, axis=-1)
    ratio = 1 + 3 * total / (1 - total)
    real = xp.sqrt((xp.sqrt(ratio.real**2 + ratio.imag**2) + ratio.real) / 2)  # a complex root is slow to compile
    return host * (real + 0.5j * (ratio.imag / real))


def volume_weighted(host: jax.Array, inclusions: jax.Array, fractions: jax.Array, xp: ModuleType = jnp) -> jax.Array:
    """The mean of the indices, weighted by volume.

    Args:
        host: the complex index n + ik of the host, which fills what the inclusions leave.
        inclusions: their complex indices, along a last axis.
        fractions: their shares of the whole volume, along a last axis.
        xp: `jax.numpy`, or `numpy` outside a compiled program.

    Returns:
        The complex index of the mixture.
    """
    return host + xp.sum(fractions * (inclusions - xp.asarray(host)[..., None]), axis=-1)


MIXING_RULES = {"maxwell-garnett": maxwell_garnett, "volume-weighted": volume_weighted}
