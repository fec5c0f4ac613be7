"""Size distributions, as dV/dln r in um^3/um^2 of volume-equivalent radius."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import erfc
from jax.typing import ArrayLike

from jaxret.linalg import dot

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
        min_radius_um: smaller particles are left out.
        max_radius_um: larger particles are left out.
    """

    volume: ArrayLike
    radius_um: ArrayLike
    sigma: ArrayLike
    min_radius_um: ArrayLike = 0.05
    max_radius_um: ArrayLike = 15.0

    def excess(self, log_radius: Array) -> Array:
        """The integral of dV/dln r times max(ln r - log_radius, 0), in um^3/um^2, for a vector of ln(radius in um)."""
        fields = self.volume, self.radius_um, self.sigma, self.min_radius_um, self.max_radius_um
        modes = jnp.broadcast_arrays(*(jnp.asarray(x, log_radius.dtype).reshape(-1, 1) for x in fields))
        return _lognormal_excess(log_radius, *modes)

    def scaled(self, factor: Array) -> "Lognormal":
        """The same modes with their volumes multiplied by one factor, or one for each."""
        return replace(self, volume=factor * self.volume)


def _mode_excess(
    log_radius: Array, volume: Array, radius: Array, sigma: Array, smallest: Array, largest: Array
) -> Array:
    """(modes, radii), from columns over the modes."""
    centre, top = jnp.log(radius), jnp.log(largest)
    # The last column is the upper end of every integral, and the others are the lower ends.
    ends = (jnp.clip(jnp.append(log_radius, np.inf), jnp.log(smallest), top) - centre) / (2**0.5 * sigma)
    tail, height = erfc(ends), jnp.exp(-(ends**2))  # on a CPU, erfc is vectorised and erf is not
    share = (tail[:, :-1] - tail[:, -1:]) / 2
    spread = sigma * (height[:, :-1] - height[:, -1:]) / (2 * np.pi) ** 0.5
    return volume * ((centre - log_radius) * share + spread)


@jax.custom_jvp
def _lognormal_excess(log_radius: Array, *modes: Array) -> Array:
    return jnp.sum(_mode_excess(log_radius, *modes), axis=0)


@partial(_lognormal_excess.defjvp, symbolic_zeros=True)
def _lognormal_excess_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The slope in each parameter comes first. A reverse pass is then one product, not a sum for every broadcast."""

    def slope(place: int) -> Array:
        def varied(x: Array) -> Array:
            return _mode_excess(*(x if i == place else other for i, other in enumerate(primals)))

        return jax.jvp(varied, (primals[place],), (jnp.ones_like(primals[place]),))[1]

    value = _lognormal_excess(*primals)
    moved = [place for place, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]
    change = jnp.sum(slope(0), axis=0) * tangents[0] if 0 in moved else jnp.zeros_like(value)
    if moved := [place for place in moved if place]:
        change += dot(jnp.vstack([tangents[i] for i in moved])[:, 0], jnp.vstack([slope(i) for i in moved]))
    return value, change


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Binned:
    """dV/dln r at rising radii: linear in ln r between them, and zero outside.

    Attributes:
        dvdlnr: um^3/um^2 at each radius.
        radius_um: the radii, by default AERONET's 22.
    """

    dvdlnr: ArrayLike
    radius_um: ArrayLike = field(default_factory=AERONET_RADII_UM.copy)

    def excess(self, log_radius: Array) -> Array:
        """The integral of dV/dln r times max(ln r - log_radius, 0), in um^3/um^2, for a vector of ln(radius in um)."""
        values, radii = (jnp.asarray(x, log_radius.dtype) for x in (self.dvdlnr, self.radius_um))
        return _binned_excess(jnp, dot, values, radii, log_radius)

    def scaled(self, factor: Array) -> "Binned":
        """The same bins with dV/dln r multiplied by one factor, or one for each."""
        return replace(self, dvdlnr=factor * self.dvdlnr)


def excess_of_each_bin(radius_um: ArrayLike, log_radius: np.ndarray) -> np.ndarray:
    """(bins, radii): `Binned.excess` for a dV/dln r of 1 in one bin at a time. It is NumPy, so nothing is compiled."""
    radii = np.asarray(radius_um, float)
    return np.array([_binned_excess(np, np.matmul, unit, radii, log_radius) for unit in np.eye(len(radii))])


def _binned_excess(xp: ModuleType, matmul: Callable, values: Any, radius_um: Any, log_radius: Any) -> Any:
    """Each ramp starts in one interval between radii. Those above it count whole, by volume and first moment."""
    nodes = xp.log(radius_um)
    width, lower, upper = xp.diff(nodes), values[:-1], values[1:]
    volume = width * (lower + upper) / 2
    moment = nodes[:-1] * volume + width**2 * (lower + 2 * upper) / 6
    above = np.tri(len(width), k=-1, dtype=values.dtype)
    columns = nodes[1:], width, upper, (upper - lower) / width, matmul(volume, above), matmul(moment, above)
    own = xp.sum(log_radius[:, None] >= nodes[1:-1], axis=1, dtype=np.int32)
    end, width, upper, slope, volume, moment = xp.take(xp.stack(columns, axis=1), own, axis=0, mode="clip").T
    far = end - log_radius
    length = xp.where(far < 0, 0, xp.where(far > width, width, far))
    inside = length * (upper * (far - length / 2) - slope * length * (far / 2 - length / 3))
    return inside + moment - log_radius * volume
