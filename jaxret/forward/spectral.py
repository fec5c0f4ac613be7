"""A quantity that varies with wavelength."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ByWavelength:
    """Values at a few wavelengths, linear between them and constant beyond.

    Attributes:
        wavelength_nm: the wavelengths, rising.
        values: one for each wavelength.
    """

    wavelength_nm: Any
    values: Any

    def at(self, wavelength_nm: ArrayLike) -> Array:
        """The value at a wavelength in nm."""
        dtype = jnp.result_type(float, wavelength_nm)
        return jnp.interp(*(jnp.asarray(x, dtype) for x in (wavelength_nm, self.wavelength_nm, self.values)))


Spectral = ArrayLike | ByWavelength
"""One number for all wavelengths, or a `ByWavelength`."""


def value_at(quantity: Spectral, wavelength_nm: ArrayLike) -> ArrayLike:
    return quantity.at(wavelength_nm) if isinstance(quantity, ByWavelength) else quantity
