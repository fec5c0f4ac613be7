"""The single-scattering solver."""

from dataclasses import dataclass
from typing import ClassVar, NoReturn

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..errors import InputError
from .beam import slant_depth, sun_cosine
from .first_order import first_order_radiance, views_in_radians
from .layers import Layers, standardised
from .solver import Level
from .surface import Surface


@dataclass(frozen=True)
class SingleScattering:
    """Radiance that was scattered or reflected once: the limit for a thin atmosphere, and too dark for any other.

    Attributes:
        stokes: 1 for the radiance alone, 3 for I, Q and U.
        pseudo_spherical: whether the sun's beam follows the Earth's curvature.
    """

    stokes: int = 1
    pseudo_spherical: bool = False
    streams: ClassVar[int] = 2

    def __post_init__(self) -> None:
        if self.stokes not in (1, 3):
            raise ValueError(f"stokes must be 1 or 3, not {self.stokes}")

    def fluxes(self, *_arguments: object, **_keywords: object) -> NoReturn:
        """Refused: they would not conserve energy."""
        raise InputError(
            "the single-scattering solver gives radiances only; fluxes need DiscreteOrdinates or TwoStream"
        )

    def radiance(
        self,
        layers: Layers,
        surface: Surface,
        sza_deg: ArrayLike,
        vza_deg: ArrayLike,
        raa_deg: ArrayLike,
        at: Level = "top",
    ) -> Array:
        """As `Solver.radiance`."""
        layers = standardised(layers, self.stokes)
        sza, depth = jnp.asarray(sza_deg, layers.ssa.dtype), layers.optical_depth
        slant = slant_depth(layers, depth, sun_cosine(sza), self.pseudo_spherical)
        views = views_in_radians(vza_deg, raa_deg, at, sza.dtype)
        return first_order_radiance(layers, surface, depth, slant, jnp.radians(sza), views, at)
