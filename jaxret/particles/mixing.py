"""The refractive index of an internal mixture.

Each rule takes the host's complex index, the inclusions' indices along a last axis, and the inclusions' shares of
the whole volume. The host fills the rest.
"""

import jax
import jax.numpy as jnp


def maxwell_garnett(host: jax.Array, inclusions: jax.Array, fractions: jax.Array) -> jax.Array:
    """Small separate spheres in a continuous host (Maxwell Garnett 1904; as used by Li et al. 2019)."""
    host_permittivity, permittivity = jnp.asarray(host)[..., None] ** 2, inclusions**2
    polarisability = (permittivity - host_permittivity) / (permittivity + 2 * host_permittivity)
    total = jnp.sum(fractions * polarisability, axis=-1)
    return host * jnp.sqrt(1 + 3 * total / (1 - total))


def volume_weighted(host: jax.Array, inclusions: jax.Array, fractions: jax.Array) -> jax.Array:
    """The mean of the indices, weighted by volume."""
    return host + jnp.sum(fractions * (inclusions - jnp.asarray(host)[..., None]), axis=-1)


MIXING_RULES = {"maxwell-garnett": maxwell_garnett, "volume-weighted": volume_weighted}
