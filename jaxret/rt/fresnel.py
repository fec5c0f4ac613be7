"""Mirror reflection by a tilted facet of a dielectric, which the sea and the polarised reflection of land share."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Facet(NamedTuple):
    """The facet that mirrors the incident direction into the reflected one."""

    elements: tuple[Array, ...]
    """Its Mueller matrix between the two meridian frames, row by row."""
    cos_incidence: Array
    cos_tilt: Array


def mirroring_facet(mu_out: Array, mu_in: Array, raa_rad: Array, real_index: ArrayLike) -> Facet:
    sin_out, sin_in = (jnp.sqrt(jnp.maximum(1 - mu**2, 1e-24)) for mu in (mu_out, mu_in))
    cos_raa, sin_raa = jnp.cos(raa_rad), jnp.sin(raa_rad)
    cos_incidence = jnp.sqrt((1 + mu_out * mu_in - sin_out * sin_in * cos_raa) / 2)
    refracted = jnp.sqrt(real_index**2 - 1 + cos_incidence**2)
    r_s = (cos_incidence - refracted) / (cos_incidence + refracted)
    r_p = (real_index**2 * cos_incidence - refracted) / (real_index**2 * cos_incidence + refracted)

    # The normal to the plane of reflection, along and across each meridian. At backscatter any normal will do.
    normal = (
        -sin_out * sin_raa,
        -mu_in * sin_out * cos_raa - mu_out * sin_in,
        -sin_in * sin_raa,
        -mu_out * sin_in * cos_raa - mu_in * sin_out,
    )
    any_normal: tuple[Array | int, ...] = 0, 1, mu_out * sin_raa, cos_raa
    length_squared = normal[0] ** 2 + normal[1] ** 2
    backward = length_squared < jnp.finfo(length_squared.dtype).eps
    scale = 1 / jnp.sqrt(jnp.where(backward, 1, length_squared))
    along_in, across_in, along_out, across_out = (
        jnp.where(backward, fallback, part * scale) for part, fallback in zip(normal, any_normal, strict=True)
    )

    # The Jones matrix [[a, b], [c, d]] is real, so there is no circular polarisation.
    a = r_s * along_out * along_in + r_p * across_out * across_in
    b = r_s * along_out * across_in - r_p * across_out * along_in
    c = r_s * across_out * along_in - r_p * along_out * across_in
    d = r_s * across_out * across_in + r_p * along_out * along_in
    elements = (
        *((a * a + b * b + c * c + d * d) / 2, (a * a - b * b + c * c - d * d) / 2, a * b + c * d),
        *((a * a + b * b - c * c - d * d) / 2, (a * a - b * b - c * c + d * d) / 2, a * b - c * d),
        *(a * c + b * d, a * c - b * d, a * d + b * c),
    )
    return Facet(elements, cos_incidence, (mu_out + mu_in) / (2 * cos_incidence))
