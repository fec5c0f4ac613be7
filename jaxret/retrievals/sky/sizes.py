"""Volume, effective radius and the fine and coarse modes of a binned size distribution, as AERONET defines them."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.particles import AERONET_RADII_UM

_LN_RADIUS = np.log(np.asarray(AERONET_RADII_UM))
_SPLIT_BINS = np.arange(8, 12)  # 0.439 to 0.992 um
_STEPS = 8  # in each bin
_FINE_LN_RADIUS = np.interp(
    (np.arange(_STEPS * (_LN_RADIUS.size - 1)) + 0.5) / _STEPS, np.arange(_LN_RADIUS.size), _LN_RADIUS
)


def split_bin(dvdlnr: Array) -> Array:
    """The bin that parts the two modes: the lowest between 0.44 and 0.99 um."""
    return _SPLIT_BINS[0] + jnp.argmin(dvdlnr[_SPLIT_BINS])


def fine_share(split: Array) -> Array:
    """The weight of each bin in the fine mode; the bin at the split is shared."""
    return jnp.clip(split + 0.5 - jnp.arange(_LN_RADIUS.size), 0, 1)


def size_summary(dvdlnr: Array, split: Array) -> dict[str, Array]:
    """Volumes in um3/um2, effective and volume median radii, and standard deviations of ln r."""
    ln_radius = jnp.asarray(_FINE_LN_RADIUS, dvdlnr.dtype)
    volume = jnp.interp(ln_radius, _LN_RADIUS, dvdlnr) * (ln_radius[1] - ln_radius[0])
    summary = {"volume": volume.sum(), "effective_radius_um": volume.sum() / (volume @ jnp.exp(-ln_radius))}
    is_fine = jnp.arange(ln_radius.size) < _STEPS * split
    for name, part in ("fine", volume * is_fine), ("coarse", volume * ~is_fine):
        mean = part @ ln_radius / part.sum()
        summary[f"{name}_volume"] = part.sum()
        summary[f"{name}_radius_um"] = jnp.exp(mean)
        summary[f"{name}_sigma"] = jnp.sqrt(part @ (ln_radius - mean) ** 2 / part.sum())
    return summary
