"""Size distributions, as dV/dln r in um^3/um^2 of volume-equivalent radius."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erf
from jax.typing import ArrayLike

AERONET_RADII_UM = np.geomspace(0.05, 15, 22)


class SizeDistribution(Protocol):
    def excess(self, log_radius: Array) -> Array:
        """The integral of dV/dln r times max(ln r - log_radius, 0), for each entry of a vector.

        Its second differences are the volumes under the kernel tables' hat functions, exactly, at any wavelength.
        """

    def scaled(self, factor: Array) -> "SizeDistribution":
        """The same with the volume of each mode or bin multiplied."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lognormal:
    """One or more modes, cut to a range of radii and not renormalised. Fields are scalars or arrays over the modes.

    Attributes:
        volume: um^3/um^2 of the uncut mode.
        radius_um: volume median radius.
        sigma: standard deviation of ln r.
    """

    volume: ArrayLike
    radius_um: ArrayLike
    sigma: ArrayLike
    min_radius_um: ArrayLike = 0.05
    max_radius_um: ArrayLike = 15.0

    def excess(self, log_radius: Array) -> Array:
        volume, radius, sigma, smallest, largest = (
            jnp.asarray(x, log_radius.dtype).reshape(-1, 1)
            for x in (self.volume, self.radius_um, self.sigma, self.min_radius_um, self.max_radius_um)
        )
        centre, top = jnp.log(radius), jnp.log(largest)
        start, end = ((x - centre) / (2**0.5 * sigma) for x in (jnp.clip(log_radius, jnp.log(smallest), top), top))
        share = (erf(end) - erf(start)) / 2
        spread = sigma * (jnp.exp(-(start**2)) - jnp.exp(-(end**2))) / (2 * np.pi) ** 0.5
        return jnp.sum(volume * ((centre - log_radius) * share + spread), axis=0)

    def scaled(self, factor: Array) -> "Lognormal":
        return replace(self, volume=factor * self.volume)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Binned:
    """dV/dln r at rising radii: linear in ln r between them, and zero outside."""

    dvdlnr: ArrayLike
    radius_um: ArrayLike = field(default_factory=AERONET_RADII_UM.copy)

    def excess(self, log_radius: Array) -> Array:
        values = jnp.asarray(self.dvdlnr, log_radius.dtype)[:, None]
        nodes = jnp.log(jnp.asarray(self.radius_um, log_radius.dtype))[:, None]
        start, end = jnp.clip(log_radius, nodes[:-1], nodes[1:]), nodes[1:]
        length, near, far = end - start, start - log_radius, end - log_radius
        lower = length / (end - nodes[:-1]) * (2 * near + far)
        return jnp.sum(length / 6 * (values[:-1] * lower + values[1:] * (3 * (near + far) - lower)), axis=0)

    def scaled(self, factor: Array) -> "Binned":
        return replace(self, dvdlnr=factor * self.dvdlnr)
