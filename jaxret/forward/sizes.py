"""The fine and the coarse mode of a size distribution, and their volumes and radii.

Particles that are given are parted at `FINE_LIMIT_UM`. A retrieved distribution is parted at its own minimum, as
AERONET's is, so that the two compare.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.particles import AERONET_RADII_UM, Binned, Lognormal

FINE_LIMIT_UM = 0.6
MODE_OF_BIN = (AERONET_RADII_UM > FINE_LIMIT_UM).astype(np.int32)

_LN_RADIUS = np.log(np.asarray(AERONET_RADII_UM))
_SPLIT_BINS = np.arange(8, 12)  # 0.439 to 0.992 um
_STEPS = 8  # in each bin
_FINE_LN_RADIUS = np.interp(
    (np.arange(_STEPS * (_LN_RADIUS.size - 1)) + 0.5) / _STEPS, np.arange(_LN_RADIUS.size), _LN_RADIUS
)


class FineAndCoarse(NamedTuple):
    """Two modes, or bins, or their sum: a run gives both, one of them empty, so that one program serves every row."""

    modes: Lognormal | None
    bins: Binned | None

    def excess(self, log_radius: Array) -> Array:
        return jnp.sum(jnp.stack([part.excess(log_radius) for part in self if part is not None]), axis=0)

    def scaled(self, shares: Array) -> "FineAndCoarse":
        """These shares of the fine and of the coarse particles."""
        modes, bins = self.modes and self.modes.scaled(shares), self.bins and self.bins.scaled(shares[MODE_OF_BIN])
        return FineAndCoarse(modes, bins)


def binned_coarse_share(dvdlnr: np.ndarray, radius_um: np.ndarray) -> np.ndarray:
    """The coarse particles' share of the volume, for bins along the last axis; NaN where there is no volume."""
    total = dvdlnr.sum(axis=-1)
    return dvdlnr[..., radius_um > FINE_LIMIT_UM].sum(axis=-1) / np.where(total > 0, total, np.nan)


def mode_volumes(dvdlnr: Array) -> Array:
    """The volumes of the fine and of the coarse bins, in um3/um2."""
    widths = np.asarray(np.trapezoid(np.eye(_LN_RADIUS.size), _LN_RADIUS))
    return dvdlnr @ (widths[:, None] * np.eye(2)[MODE_OF_BIN]).astype(dvdlnr.dtype)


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
