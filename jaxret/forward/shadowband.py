"""Both signals of a shadowband radiometer, with the part of the aureole that its band hides along with the sun."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxret.particles import Optics
from jaxret.rt import Solver

from .column import Column
from .instruments import Instrument, Irradiance, diffuse_ratio

_AUREOLE_DEG = 3.0  # about the half width of the band's shadow


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shadowband(Instrument):
    """The signal is the diffuse-to-direct ratio as measured, and the total horizontal irradiance for a beam of 1.

    Attributes:
        sza_deg: the solar zenith angle.
        aureole_share: how much of the light scattered within 3 degrees of the sun is taken for the beam.
    """

    sza_deg: ArrayLike
    aureole_share: ArrayLike = 0.0

    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Array:
        flux = Irradiance(self.wavelength_nm, self.sza_deg).from_optics(optics, column, solver)
        diffuse, direct = flux.down[-1], flux.direct[-1]
        hidden = self.aureole_share * direct * _aureole_depth(optics) / jnp.cos(jnp.radians(self.sza_deg))
        return jnp.stack([diffuse_ratio(diffuse - hidden, direct + hidden, self.sza_deg), diffuse + direct])


def _aureole_depth(optics: Optics) -> Array:
    """The optical depth of scattering into the aureole."""
    assert optics.angle_deg is not None and optics.phase is not None
    angle = np.radians([each for each in optics.angle_deg if each <= _AUREOLE_DEG])
    weights = np.trapezoid(np.diag(np.sin(angle) / 2), angle)
    return jnp.sum(optics.phase[: len(angle), 0] * np.asarray(weights, optics.phase.dtype))
