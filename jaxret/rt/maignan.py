"""The polarised reflection of land (Maignan et al. 2009, Remote Sens. Environ. 113, 2642)."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .fresnel import mirroring_facet
from .surface import WithOwnModes, as_matrix, azimuth_grid, matrix_modes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Maignan(WithOwnModes):
    """The polarised reflection of land (Maignan et al. 2009).

    It is `scale exp(-tan i) F(i) / (4 (mu_in + mu_out))`, with F the Fresnel matrix at the facet's incidence angle i.
    The whole matrix is kept, so this light also adds to I.

    Attributes:
        scale: the paper's C exp(-NDVI), commonly 1 to 8.
        real_index: the refractive index of the facets.
    """

    scale: ArrayLike
    real_index: ArrayLike = 1.5

    def matrix(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> Array:
        """As in `Surface`."""
        return as_matrix(self._unscaled(mu_out, mu_in, raa_rad)) * self.scale

    def fourier_modes(self, mu_out: Array, mu_in: Array, modes: int) -> Array:
        """As in `Surface`. The scale comes last, so that its derivative needs no quadrature."""
        return matrix_modes(self._unscaled(*azimuth_grid(mu_out, mu_in, modes)), modes) * self.scale

    def _unscaled(self, mu_out: Array, mu_in: Array, raa_rad: Array) -> list[Array]:
        facet = mirroring_facet(mu_out, mu_in, raa_rad, self.real_index)
        tan_incidence = jnp.sqrt(jnp.maximum(facet.cos_incidence**-2 - 1, 1e-24))
        factor = jnp.exp(-tan_incidence) / (4 * (mu_out + mu_in))
        return [factor * element for element in facet.elements]
