"""The discrete-ordinate solver: the sum of its Fourier modes and its first order."""

from dataclasses import dataclass
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .adding import Field
from .beam import sun_cosine
from .delta_m import Medium, delta_m, unscaled_fluxes
from .first_order import first_order_radiance, views_in_radians
from .harmonics import quadrature
from .layers import Layers, resized, standardised
from .modes import diffuse_field
from .scene import Scene
from .solver import Fluxes, Level
from .surface import Surface


@dataclass(frozen=True)
class DiscreteOrdinates:
    """Multiple scattering to any accuracy, scalar or polarised, with delta-M scaling and exact single scattering.

    Attributes:
        streams: directions over both hemispheres; even.
        stokes: 1 for intensity alone, 3 for I, Q and U.
        pseudo_spherical: attenuate the beam through spherical shells, which needs `Layers.level_km`.
        modes: Fourier modes of the multiple scattering in radiances; all `streams` of them by default.
        doubling: without it the solver compiles faster, and is only rough for layers thicker than about 5. Single
            precision needs it from a depth of about 1.
    """

    streams: int = 16
    stokes: int = 1
    pseudo_spherical: bool = False
    modes: int | None = None
    doubling: bool = True

    def __post_init__(self) -> None:
        if self.streams < 2 or self.streams % 2:
            raise ValueError(f"streams must be even and at least 2, not {self.streams}")
        if self.stokes not in (1, 3):
            raise ValueError(f"stokes must be 1 or 3, not {self.stokes}")
        if self.modes is not None and self.modes < 1:
            raise ValueError(f"modes must be at least 1, not {self.modes}")

    def fluxes(self, layers: Layers, surface: Surface, sza_deg: ArrayLike) -> Fluxes:
        """Direct, diffuse downward and upward flux at the L + 1 levels, for a beam of irradiance 1 normal to it.

        Args:
            layers: L layers, top first.
            surface: the ground or sea under them.
            sza_deg: the solar zenith angle in degrees.

        Returns:
            The three irradiances on a horizontal plane, top first.
        """
        layers = standardised(layers, self.stokes)
        return _fluxes(self, layers, surface, jnp.asarray(sza_deg, layers.ssa.dtype))

    def radiance(
        self,
        layers: Layers,
        surface: Surface,
        sza_deg: ArrayLike,
        vza_deg: ArrayLike,
        raa_deg: ArrayLike,
        at: Level = "top",
    ) -> Array:
        """Diffuse radiance in 1/sr, for a beam of irradiance 1 normal to it.

        Args:
            layers: L layers, top first.
            surface: the ground or sea under them.
            sza_deg: the solar zenith angle in degrees.
            vza_deg: the zenith angle of each view in degrees. A single one serves all azimuths, and makes an
                almucantar much cheaper.
            raa_deg: the relative azimuth of each view in degrees; 0 is the forward-scattering side.
            at: "top" for upward light at the top, "bottom" for downward light at the ground, or the index of a level
                for upward light there.

        Returns:
            I, or I, Q and U, as (views, stokes).
        """
        layers = standardised(layers, self.stokes)
        views = views_in_radians(vza_deg, raa_deg, at, layers.ssa.dtype)
        sza_deg = jnp.asarray(sza_deg, layers.ssa.dtype)
        return self._radiance(Scene(layers, surface, sza_deg, views, at, jnp.asarray(vza_deg).size == 1))

    @property
    def _modes(self) -> int:
        return min(self.modes or self.streams, self.streams)

    def _medium(self, scene: Scene) -> Medium:
        return delta_m(scene.layers, scene.mu0, self.streams, self.pseudo_spherical)

    @partial(jax.jit, static_argnums=0)
    def _radiance(self, scene: Scene) -> Array:
        medium, at = self._medium(scene), scene.at
        stokes = _in_azimuthal_mean(self.stokes) if self._modes == 1 else self.stokes
        count = len(scene.zenith_rad) * stokes

        def observe(field: Field) -> Array:
            light = field.down[-1] if at == "bottom" else field.top if at in ("top", 0) else field.up[at]
            return light[:count]

        angles = scene.sun_rad, scene.mu0, scene.zenith_rad
        light = diffuse_field(medium, scene.surface, *angles, stokes, self._modes, self.doubling, observe)
        return self._with_first_order(scene, medium, resized(light.T.reshape(self._modes, -1, stokes), self.stokes))

    def _with_first_order(self, scene: Scene, medium: Medium, light: Array) -> Array:
        """The whole radiance, from the Fourier modes of the multiple scattering as (modes, zenith angles, stokes)."""
        order = np.arange(len(light), dtype=light.dtype)[:, None]
        cosine, sine = jnp.cos(order * scene.views.azimuth_rad), jnp.sin(order * scene.views.azimuth_rad)
        harmonics = jnp.stack([cosine, cosine, -sine if scene.at == "bottom" else sine][: self.stokes], axis=-1)
        multiple = jnp.sum(light * harmonics * (np.minimum(order, 1) + 1)[..., None], axis=0)
        return multiple + first_order_radiance(
            scene.layers, scene.surface, medium.depth, medium.slant, scene.sun_rad, scene.views, scene.at, self.streams
        )


def _in_azimuthal_mean(stokes: int) -> int:
    """U has no part in it. Beside other modes it is solved all the same, since they share one program."""
    return min(stokes, 2)


@partial(jax.jit, static_argnums=0)
def _fluxes(solver: DiscreteOrdinates, layers: Layers, surface: Surface, sza_deg: Array) -> Fluxes:
    mu0 = sun_cosine(sza_deg)
    medium = delta_m(layers, mu0, solver.streams, solver.pseudo_spherical)
    stokes = _in_azimuthal_mean(solver.stokes)
    cosines, weights = quadrature(solver.streams)
    to_flux = (2 * np.pi * cosines * weights).astype(mu0.dtype)

    def observe(field: Field) -> tuple[Array, Array]:
        down, up = (
            reduce(jnp.add, (x[:, stokes * i] * weight for i, weight in enumerate(to_flux)))
            for x in (field.down, field.up)
        )
        return down, up

    no_views = jnp.zeros(0, mu0.dtype)
    down, up = diffuse_field(medium, surface, jnp.radians(sza_deg), mu0, no_views, stokes, 1, solver.doubling, observe)
    return unscaled_fluxes(layers, medium, mu0, solver.pseudo_spherical, down[:, 0], up[:, 0])
