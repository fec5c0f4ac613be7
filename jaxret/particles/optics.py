"""The bulk optics of a column of particles at one wavelength."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Optics:
    """Optical depths, and the phase matrix times the scattering depth, so that mixtures add: `a + b`, `a * 0.5`.

    Attributes:
        extinction: the optical depth.
        scattering: the part of it that scatters.
        greek: (moments, 1) for alpha1, or (moments, 4) for alpha1, alpha2, alpha3, beta1; with the factor 2l + 1.
        phase: (angles, 1) for F11, or (angles, 4) for F11, F12, F22, F33, at `angle_deg`; or None.
        angle_deg: the scattering angles of `phase`.
    """

    extinction: Array
    scattering: Array
    greek: Array
    phase: Array | None = None
    angle_deg: tuple[float, ...] | None = field(default=None, metadata={"static": True})

    @property
    def ssa(self) -> Array:
        """Single-scattering albedo."""
        return self.scattering / self.extinction

    @property
    def asymmetry(self) -> Array:
        """Mean cosine of the scattering angle."""
        return self.greek[..., 1, 0] / (3 * self.scattering)

    def __add__(self, other: "Optics") -> "Optics":
        return jax.tree.map(jnp.add, self, other)

    def __mul__(self, factor: ArrayLike) -> "Optics":
        return jax.tree.map(lambda x: x * factor, self)

    def with_extinction(self, aod: ArrayLike) -> "Optics":
        """As much of the same particles as gives this optical depth."""
        return self * (aod / self.extinction)

    @classmethod
    def henyey_greenstein(
        cls, aod: ArrayLike, ssa: ArrayLike, asymmetry: ArrayLike, moments: int, like: "Optics | None" = None
    ) -> "Optics":
        """Unpolarising particles with a Henyey-Greenstein phase function, in a form that adds to `like` if given."""
        extinction, albedo, g = jnp.array([aod, ssa, asymmetry], jnp.result_type(float, aod, ssa, asymmetry))
        scattering = extinction * albedo
        greek = scattering * jnp.stack([(2 * order + 1) * g**order for order in range(moments)])[:, None]
        if like is None:
            return cls(extinction, scattering, greek)
        greek = jnp.pad(greek, ((0, 0), (0, like.greek.shape[1] - 1)))
        if like.phase is None or like.angle_deg is None:
            return cls(extinction, scattering, greek)
        cosine = np.cos(np.radians(like.angle_deg)).astype(g.dtype)[:, None]
        f11 = scattering * (1 - g**2) / (1 + g**2 - 2 * g * cosine) ** 1.5
        return cls(extinction, scattering, greek, jnp.pad(f11, ((0, 0), (0, like.phase.shape[1] - 1))), like.angle_deg)
