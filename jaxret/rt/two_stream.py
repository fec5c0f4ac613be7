"""The delta-Eddington two-stream solver (Joseph, Wiscombe and Weinman 1976, J. Atmos. Sci. 33, 2452)."""

from dataclasses import dataclass
from typing import ClassVar, NoReturn

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..errors import InputError
from .adding import add_layers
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
        mu0 = sun_cosine(jnp.asarray(sza_deg, layers.ssa.dtype))
        medium = delta_m(layers, mu0, self.streams, self.pseudo_spherical)
        path = jnp.diff(medium.slant)
        fraction, doublings = starting_fraction(medium.depth, jnp.abs(path), self.streams)

        def on_flux_and_beam(flux: ArrayLike, beam: ArrayLike, along_beam: ArrayLike) -> Bordered:
            return Bordered(jnp.array([[flux, beam], [0, along_beam]], mu0.dtype), jnp.zeros(0, mu0.dtype))

        def operators(depth: Array, scattering: Array, forward: Array, path: Array) -> tuple[Bordered, Bordered]:
            even = on_flux_and_beam(2 * (depth - scattering), -scattering, path)
            return even, on_flux_and_beam(1.5 * (depth - forward), -1.5 * mu0 * forward, path)

        depths = medium.depth, medium.scattering[:, 0, 0], medium.scattering[:, 1, 0] / 3, path
        ground = on_flux_and_beam(surface.albedo, surface.albedo * mu0, 0)
        field = add_layers(operators, tuple(x * fraction / 2 for x in depths), doublings, ground)
        up = jnp.append(field.leaving_top, field.up)
        return unscaled_fluxes(layers, medium, mu0, self.pseudo_spherical, field.down[:, 0], up)

    def radiance(self, *_arguments: object, **_keywords: object) -> NoReturn:
        """Refused: two streams hold no direction."""
        raise InputError(
            "the two-stream solver gives fluxes only; radiances need DiscreteOrdinates or SingleScattering"
        )
