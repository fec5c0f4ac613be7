"""The delta-Eddington two-stream solver (Joseph, Wiscombe and Weinman 1976, J. Atmos. Sci. 33, 2452)."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NoReturn

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..errors import InputError
from .adding import Column, add_layers
from .beam import sun_cosine
from .bordered import Bordered
from .delta_m import delta_m, unscaled_fluxes
from .doubling import starting_fraction
from .layers import Layers, standardised
from .solver import Fluxes
from .surface import Lambertian, Surface


@dataclass(frozen=True)
class TwoStream:
    """Fluxes over a Lambertian surface, good to several per cent: for first looks, and as in climate models."""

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

    def on_flux_and_beam(flux: Array, beam: Array, along_beam: Array) -> Array:
        return jnp.stack([flux, beam, jnp.zeros_like(flux), along_beam], axis=-1).reshape(*flux.shape, 2, 2, 1)

    def operators(_: None, blocks: Array) -> tuple[Bordered, Bordered]:
        no_views = jnp.zeros((0, blocks.shape[-1]), blocks.dtype)
        return Bordered(blocks[0], no_views), Bordered(blocks[1], no_views)

    even = on_flux_and_beam(2 * (medium.depth - scattering), -scattering, path)
    odd = on_flux_and_beam(1.5 * (medium.depth - forward), -1.5 * mu0 * forward, path)
    blocks = jnp.stack([even, odd], axis=1) * (fraction / 2).reshape(-1, 1, 1, 1, 1)
    column = Column(None, blocks, doublings[:, None], on_flux_and_beam(albedo, albedo * mu0, jnp.zeros_like(mu0)))
    down, up = add_layers(operators, column, lambda field: (field.down[:, 0], field.up[:, 0]))
    return unscaled_fluxes(layers, medium, mu0, solver.pseudo_spherical, down[:, 0], up[:, 0])
