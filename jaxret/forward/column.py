"""A column of air, gases and ground, which places an aerosol's optics in the layers that a solver takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxret.atmosphere import Exponential, Gaussian, build_layers, build_layers_on
from jaxret.atmosphere.gases import depth_per_du
from jaxret.atmosphere.molecules import SEA_LEVEL_HPA
from jaxret.atmosphere.profiles import Profile
from jaxret.particles import Optics
from jaxret.rt import Lambertian, Layers, Surface

from .spectral import ByWavelength, Spectral, value_at

OBSERVER_LEVEL = 2  # among the levels of `Column.layers_around`
_TOP_KM = 100.0
_EDGE_WIDTHS = 1.8  # a Gaussian layer's edges, in standard deviations
_EDGE_SHARES = np.array([0.036, 0.5, 0.964])  # of the aerosol above those edges and its centre


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Column:
    """Everything in the atmosphere but the particles themselves.

    Attributes:
        profile: how the aerosol is spread with height: a `jaxret.atmosphere.Gaussian` or `Exponential`.
        surface: an albedo, as a number or a `ByWavelength`, or any `jaxret.rt.Surface`.
        pressure_hpa: the pressure at the ground.
        ozone_du: the ozone column in Dobson units, seen through a filter 2 nm wide below 400 nm and 10 nm wide above.
        no2_du: the NO2 column, likewise.
        ozone_optical_depth: absorption in the stratosphere, beside that of `ozone_du`.
        no2_optical_depth: absorption near the ground, beside that of `no2_du`.
    """

    profile: Profile = field(default_factory=lambda: Exponential(2.0))
    surface: Spectral | Surface = 0.0
    pressure_hpa: ArrayLike = SEA_LEVEL_HPA
    ozone_du: ArrayLike | None = None
    no2_du: ArrayLike | None = None
    ozone_optical_depth: Spectral = 0.0
    no2_optical_depth: Spectral = 0.0

    def ground(self, wavelength_nm: ArrayLike) -> Surface:
        """The surface at one wavelength in nm, as a solver takes it."""
        surface: Any = self.surface
        return surface if hasattr(surface, "fourier_modes") else Lambertian(value_at(surface, wavelength_nm))

    def layers(self, wavelength_nm: ArrayLike, optics: Optics, count: int) -> Layers:
        """The column at one wavelength in nm, with these particles, in `count` layers that follow the aerosol."""
        gases = self._gases(wavelength_nm)
        return build_layers(wavelength_nm, optics, self.profile, self.pressure_hpa, *gases, count=count)

    def layers_on(
        self, level_km: ArrayLike, wavelength_nm: ArrayLike, particles: Sequence[tuple[Optics, Profile | ArrayLike]]
    ) -> Layers:
        """The column between given levels, top first; each kind of particle has a profile, or a share in each layer."""
        return build_layers_on(level_km, wavelength_nm, particles, self.pressure_hpa, *self._gases(wavelength_nm))

    def layers_around(self, observer_km: Any, wavelength_nm: ArrayLike, optics: Optics) -> Layers:
        """The column with a level at an observer's height in km. Layers on the wrong side of it are left empty."""
        profile = self.profile
        if isinstance(profile, Gaussian):
            widths = (_EDGE_WIDTHS, 0, -_EDGE_WIDTHS)
            edges = [jnp.maximum(profile.height_km + count * profile.width_km, 0) for count in widths]
        else:
            edges = list(profile.height_under(_EDGE_SHARES.astype(optics.extinction.dtype)))
        under = [jnp.minimum(edge, observer_km) for edge in edges]
        ground = observer_km * 0
        levels = jnp.stack([ground + _TOP_KM, jnp.maximum(edges[0], observer_km), observer_km, *under, ground])
        return self.layers_on(levels, wavelength_nm, [(optics, profile)])

    def _gases(self, wavelength_nm: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
        def depth(gas: str, dobson_units: ArrayLike | None, given: Spectral) -> ArrayLike:
            own = value_at(given, wavelength_nm)
            return own if dobson_units is None else own + dobson_units * _per_du(gas).at(wavelength_nm)

        return depth("ozone", self.ozone_du, self.ozone_optical_depth), depth(
            "no2", self.no2_du, self.no2_optical_depth
        )


@cache
def _per_du(gas: str) -> ByWavelength:
    """Finest in the ultraviolet, where the filters are narrow and ozone has its bands. Neither absorbs past 840 nm."""
    wavelength_nm = np.concatenate([np.arange(280, 400, 0.25), np.arange(400, 841.0)])
    return ByWavelength(wavelength_nm, depth_per_du(gas, wavelength_nm))
