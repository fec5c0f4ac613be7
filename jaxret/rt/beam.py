"""The path of the direct beam through flat or spherical layers."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..geometry import EARTH_RADIUS_KM
from .layers import Layers


def sun_cosine(sza_deg: Array) -> Array:
    """cos(SZA); NaN for a sun below the horizon, which no solver here models."""
    cosine = jnp.maximum(jnp.cos(jnp.radians(sza_deg)), 1e-7)
    return jnp.where(jnp.abs(sza_deg) <= 90, cosine, jnp.nan)


def depth_above(optical_depth: Array) -> Array:
    """Vertical optical depth above each of the L + 1 levels."""
    count = len(optical_depth)
    return jnp.sum(jnp.where(np.tri(count + 1, count, -1, bool), optical_depth, 0), axis=1)


def slant_depth(layers: Layers, optical_depth: Array, mu0: Array, pseudo_spherical: bool) -> Array:
    """Optical depth along the beam to each of the L + 1 levels, for the given depth of each layer."""
    if not pseudo_spherical:
        return depth_above(optical_depth) / mu0
    if layers.level_km is None:
        raise ValueError("a pseudo-spherical beam needs the heights of the levels: give Layers its level_km")
    level = layers.level_km
    top, bottom = level[:-1], level[1:]
    if layers.centre_km is not None:
        # The thickest uniform shell inside the layer that has the same mean height.
        half = jnp.minimum(top - layers.centre_km, layers.centre_km - bottom)
        top, bottom = layers.centre_km + half, layers.centre_km - half
    above = np.tri(len(level), len(top), -1, bool)

    def from_tangent_point(height: Array) -> Array:
        rise = jnp.where(above, height - level[:, None], 0)
        radius = EARTH_RADIUS_KM + level[:, None]
        return jnp.sqrt((radius * mu0) ** 2 + jnp.maximum(rise * (2 * radius + rise), 0))

    air_mass = (2 * EARTH_RADIUS_KM + top + bottom) / (from_tangent_point(top) + from_tangent_point(bottom))
    return jnp.sum(jnp.where(above, air_mass * optical_depth, 0), axis=1)
