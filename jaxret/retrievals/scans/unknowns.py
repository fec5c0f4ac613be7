"""The unknowns of a scan, and what is assumed of them before it is fitted."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse import Constraint, LevenbergMarquardt, Prior, Smoothness, Unknown
from jaxret.inverse.unknowns import Values
from jaxret.particles import AERONET_RADII_UM, Kernels

# The Jacobian is approximate, so the last per mille of the cost is not worth more steps.
OPTIMISER = LevenbergMarquardt(rtol=1e-3, atol=1e-2)
# AERONET's limits.
_N_RANGE, _K_RANGE = (1.33, 1.6), (0.0005, 0.5)
# Weak priors, which matter only where the scan says nothing: value and standard deviation (of the logarithm for k).
_N_PRIOR, _K_PRIOR, _SPHERE_FRACTION_PRIOR = (1.5, 0.1), (0.005, 2.5), (0.5, 0.5)
_LN_DVDLNR_SIGMA = 3.0
# Expected slopes against ln wavelength. Dust's k falls about as the inverse square of the wavelength.
_N_SLOPE, _LN_K_SLOPE = 0.05, 1.5


class Posed(NamedTuple):
    unknowns: dict[str, Unknown]
    constraints: list[Constraint]

    def __or__(self, other: "Posed") -> "Posed":
        return Posed(self.unknowns | other.unknowns, self.constraints + other.constraints)


def size_and_shape(scan: Values) -> Posed:
    """The size distribution, and the sphere fraction unless the scan holds it fixed."""
    first = _first_size(scan["wavelength_nm"], scan["aod"])
    smooth = Smoothness("dvdlnr", 3, scan["size_roughness"])
    size = Posed({"dvdlnr": Unknown(first, log=True)}, [smooth, Prior("dvdlnr", first, _LN_DVDLNR_SIGMA)])
    if "sphere_fraction" in scan:
        return size
    unknown = Unknown(_SPHERE_FRACTION_PRIOR[0], 0.0, 1.0, scale=0.5)
    return size | Posed({"sphere_fraction": unknown}, [Prior("sphere_fraction", *_SPHERE_FRACTION_PRIOR)])


def free_index(kernels: Kernels, wavelength_nm: Array, constant: bool) -> Posed:
    """n and k, either smooth over the channels or the same in all."""
    spectrum = jnp.ones_like(wavelength_nm, shape=(1,) if constant else None)
    n_range, k_range = np.clip(_N_RANGE, *kernels.n_range), np.clip(_K_RANGE, *kernels.k_range)
    unknowns = {
        "n": Unknown(_N_PRIOR[0] * spectrum, n_range[0], n_range[1], scale=0.1),
        "k": Unknown(_K_PRIOR[0] * spectrum, k_range[0], k_range[1], log=True),
    }
    # Repeating a prior at each channel must not make it any stronger.
    constraints: list[Constraint] = [
        Prior("n", _N_PRIOR[0], _N_PRIOR[1] * spectrum.size**0.5),
        Prior("k", _K_PRIOR[0], _K_PRIOR[1] * spectrum.size**0.5),
    ]
    if not constant:
        ln_nm = jnp.log(wavelength_nm)
        constraints += [Smoothness("n", 1, _N_SLOPE, ln_nm), Smoothness("k", 1, _LN_K_SLOPE, ln_nm)]
    return Posed(unknowns, constraints)


def free_index_of(values: Values, channels: int) -> tuple[Array, Array]:
    """n and k as (channels, 1)."""
    n, k = (jnp.broadcast_to(values[name][:, None], (channels, 1)) for name in ("n", "k"))
    return n, k


def _first_size(wavelength_nm: Array, aod: Array) -> Array:
    """Two broad modes that roughly give the AOD spectrum. The fit forgets them, but for the outermost bins."""
    known = jnp.isfinite(aod)
    aod = jnp.maximum(jnp.where(known, aod, 0), 0.005)
    # Extinction per volume in 1/um, roughly, of a fine and of a coarse mode.
    efficiency = jnp.stack([7 * (wavelength_nm / 440) ** -2, jnp.full_like(wavelength_nm, 0.9)], axis=1)
    weighted = efficiency * (known / aod)[:, None]
    (a, b), (_, d) = weighted.T @ weighted
    right = weighted.sum(axis=0)
    volumes = jnp.stack([d * right[0] - b * right[1], a * right[1] - b * right[0]]) / (a * d - b * b)
    volumes = jnp.maximum(volumes, jnp.array([0.01, 0.05]) * jnp.max(aod))
    ln_radius = np.log(np.asarray(AERONET_RADII_UM))[:, None]
    sigma = np.array([0.55, 0.8])
    modes = np.exp(-0.5 * ((ln_radius - np.log([0.15, 2.3])) / sigma) ** 2) / (np.sqrt(2 * np.pi) * sigma)
    return jnp.asarray(modes, aod.dtype) @ volumes
