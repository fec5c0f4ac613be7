"""A wind-roughened sea: glint after Cox and Munk (1954), whitecaps, and light from within the water."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from .fresnel import mirroring_facet
from .surface import Lambertian, WithOwnModes, as_matrix, azimuth_grid, matrix_modes

WHITECAP_REFLECTANCE = 0.22  # effective, over their lifetime (Koepke 1984)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CoxMunk(WithOwnModes):
    """The sea, as facets with isotropic Gaussian slopes, which shadow each other (Cox and Munk 1954).

    Attributes:
        wind_m_s: the wind speed, which gives the slopes a variance of 0.003 + 0.00512 `wind_m_s`.
        water_leaving: the Lambertian reflectance of the light that comes out of the water.
        whitecap_fraction: the share of the area under foam, which is Lambertian too.
        real_index: the refractive index of the water.
    """

    wind_m_s: ArrayLike
    water_leaving: ArrayLike = 0.0
    whitecap_fraction: ArrayLike = 0.0
    real_index: ArrayLike = 1.334

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`."""
        return as_matrix(self._glint(mu_out, mu_in, raa_rad)) + self._diffuse().matrix(mu_out, mu_in, raa_rad)

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """As in `Surface`. Only the glint needs quadrature."""
        glint = matrix_modes(self._glint(*azimuth_grid(mu_out, mu_in, modes)), modes)
        return glint + self._diffuse().fourier_modes(mu_out, mu_in, modes)

    def _diffuse(self) -> Lambertian:
        open_water = 1 - self.whitecap_fraction
        return Lambertian(self.whitecap_fraction * WHITECAP_REFLECTANCE + open_water * self.water_leaving)

    def _glint(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> list[Array]:
        facet = mirroring_facet(mu_out, mu_in, raa_rad, self.real_index)
        variance = 0.003 + 0.00512 * self.wind_m_s
        slopes = jnp.exp((1 - facet.cos_tilt**-2) / variance) / variance
        lit_and_seen = 1 / (1 + _hidden(mu_out, variance) + _hidden(mu_in, variance))
        glint = (1 - self.whitecap_fraction) * lit_and_seen * slopes / (4 * mu_out * mu_in * facet.cos_tilt**4)
        return [glint * element for element in facet.elements]


def _hidden(mu: Array, variance: ArrayLike) -> Array:
    """Smith's (1967) shadowing function: facet area hidden from a direction, over the area seen."""
    steepness = mu / jnp.sqrt(variance * jnp.maximum(1 - mu**2, 1e-6))
    return (jnp.exp(-(steepness**2)) / (steepness * jnp.pi**0.5) - erfc(steepness)) / 2
