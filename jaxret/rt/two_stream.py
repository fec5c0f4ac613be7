"""The delta-Eddington two-stream solver (Joseph, Wiscombe and Weinman 1976, J. Atmos. Sci. 33, 2452)."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..errors import InputError
from .adding import Column, add_layers
from .beam import sun_cosine
from .delta_m import delta_m, unscaled_fluxes
from .doubling import starting_fraction
from .layers import Layers, standardised
from .operators import Contents, Directions, Form
from .solver import Fluxes
from .surface import Lambertian, Surface


@dataclass(frozen=True)
class TwoStream:
    """Fluxes over a Lambertian surface, good to several per cent: for first looks, and as in climate models.

    Attributes:
        pseudo_spherical: whether the sun's beam follows the Earth's curvature.
    """

    pseudo_spherical: bool = False
    streams: ClassVar[int] = 2
    stokes: ClassVar[int] = 1

    def fluxes(self, layers: Layers, surface: Surface, sza_deg: ArrayLike) -> Fluxes:
        """As `Solver.fluxes`."""
        if not isinstance(surface, Lambertian):
            raise InputError(f"the two-stream solver takes a Lambertian surface, not {type(surface).__name__}")
        layers = standardised(layers, self.stokes)
        return _fluxes(self, layers, *(jnp.asarray(x, layers.ssa.dtype) for x in (surface.albedo, sza_deg)))

    def radiance(self, *_arguments: object, **_keywords: object) -> NoReturn:
        """Refused: two streams hold no direction."""
        raise InputError(
            "the two-stream solver gives fluxes only; radiances need DiscreteOrdinates or SingleScattering"
        )


@partial(jax.jit, static_argnums=0)
def _fluxes(solver: TwoStream, layers: Layers, albedo: Array, sza_deg: Array) -> Fluxes:
    mu0 = sun_cosine(sza_deg)
    medium = delta_m(layers, mu0, solver.streams, solver.pseudo_spherical)
    path, scattering, forward = jnp.diff(medium.slant), medium.scattering[:, 0, 0], medium.scattering[:, 1, 0] / 3
    fraction, doublings = starting_fraction(medium.depth, jnp.abs(path), solver.streams)

    # The two directions are the diffuse flux and the beam. Each is a term of its own, and both scatter into the first.
    into, out_of = (np.array([x, x], mu0.dtype)[..., None] for x in ([[1, 1], [0, 0]], np.eye(2)))
    even = jnp.stack([2 * (scattering - medium.depth), scattering], axis=1)
    odd = 1.5 * jnp.stack([forward - medium.depth, mu0 * forward], axis=1)
    coefficients = jnp.stack([even, odd], axis=1) * (fraction / 2)[:, None, None]
    paths = jnp.stack([jnp.zeros_like(path), path * fraction / 2], axis=1)
    contents = Contents(coefficients[..., None, None], paths[..., None])
    ground = jnp.pad(jnp.stack([albedo, albedo * mu0])[None, :, None], ((0, 1), (0, 0), (0, 0)))
    column = Column(Directions(jnp.asarray(into), jnp.asarray(out_of)), contents, doublings[:, None], ground)
    down, up = add_layers(Form(), column, lambda field: (field.down[:, 0], field.up[:, 0]))
    return unscaled_fluxes(layers, medium, mu0, solver.pseudo_spherical, down[:, 0], up[:, 0])
