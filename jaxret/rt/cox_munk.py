"""A wind-roughened sea: glint after Cox and Munk (1954), whitecaps, and light from within the water."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from .fresnel import mirroring_facet
from .surface import Bidirectional, Lambertian

WHITECAP_REFLECTANCE = 0.22  # effective, over their lifetime (Koepke 1984)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CoxMunk(Bidirectional):
    """Facets with isotropic Gaussian slopes of variance 0.003 + 0.00512 `wind_m_s`, which shadow each other.

    Whitecaps cover `whitecap_fraction` of the area. They and the `water_leaving` reflectance are Lambertian.
    """

    wind_m_s: ArrayLike
    water_leaving: ArrayLike = 0.0
    whitecap_fraction: ArrayLike = 0.0
    real_index: ArrayLike = 1.334

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        facet = mirroring_facet(mu_out, mu_in, raa_rad, self.real_index)
        variance = 0.003 + 0.00512 * self.wind_m_s
        slopes = jnp.exp((1 - facet.cos_tilt**-2) / variance) / variance
        lit_and_seen = 1 / (1 + _hidden(mu_out, variance) + _hidden(mu_in, variance))
        open_water = 1 - self.whitecap_fraction
        glint = open_water * lit_and_seen * slopes / (4 * mu_out * mu_in * facet.cos_tilt**4)
        diffuse = Lambertian(self.whitecap_fraction * WHITECAP_REFLECTANCE + open_water * self.water_leaving)
        return glint[..., None, None] * facet.matrix + diffuse.matrix(mu_out, mu_in, raa_rad)


def _hidden(mu: Array, variance: ArrayLike) -> Array:
    """Smith's (1967) shadowing function: facet area hidden from a direction, over the area seen."""
    steepness = mu / jnp.sqrt(variance * jnp.maximum(1 - mu**2, 1e-6))
    return (jnp.exp(-(steepness**2)) / (steepness * jnp.pi**0.5) - erfc(steepness)) / 2
