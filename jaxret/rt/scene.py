"""The arguments of a solver's `radiance`, checked and in one float type."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from .beam import sun_cosine
from .first_order import Views
from .layers import Layers
from .solver import Level
from .surface import Surface


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scene:
    """With `one_zenith`, all the views have the same zenith angle."""

    layers: Layers
    surface: Surface
    sza_deg: Array
    views: Views
    at: Level = field(metadata={"static": True})
    one_zenith: bool = field(metadata={"static": True})

    @property
    def mu0(self) -> Array:
        return sun_cosine(self.sza_deg)

    @property
    def sun_rad(self) -> Array:
        return jnp.radians(self.sza_deg)

    @property
    def zenith_rad(self) -> Array:
        """Those that the multiple scattering is solved for."""
        return self.views.zenith_rad[:1] if self.one_zenith else self.views.zenith_rad
