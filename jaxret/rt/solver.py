"""What a radiative transfer solver must offer."""

from typing import Literal, NamedTuple, Protocol

from jax import Array
from jax.typing import ArrayLike

from .layers import Layers
from .surface import Surface

Level = Literal["top", "bottom"] | int
"""Looking down from the top, up from the ground, or down from the level of that index, as from an aircraft."""


class Fluxes(NamedTuple):
    """Irradiances on a horizontal plane at the L + 1 levels, top first, for a beam of irradiance 1 normal to it.

    Attributes:
        direct: of the sun's beam.
        down: of the diffuse light going down.
        up: of the light going up.
    """

    direct: Array
    down: Array
    up: Array


class Solver(Protocol):
    """A hashable value whose two methods are pure JAX functions of one scene.

    A solver raises `InputError` for what it cannot compute.
    """

    @property
    def streams(self) -> int:
        """It reads `streams + 1` Greek moments at most, if the layers carry a phase matrix."""

    @property
    def stokes(self) -> int:
        """1 for intensity alone, 3 for I, Q and U."""

    def fluxes(self, layers: Layers, surface: Surface, sza_deg: ArrayLike) -> Fluxes:
        """Direct, diffuse downward and upward flux at every level."""

    def radiance(
        self,
        layers: Layers,
        surface: Surface,
        sza_deg: ArrayLike,
        vza_deg: ArrayLike,
        raa_deg: ArrayLike,
        at: Level = "top",
    ) -> Array:
        """Diffuse radiance in 1/sr, as (views, stokes): upward at the top, or downward at the bottom."""
