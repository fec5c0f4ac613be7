"""The kernel tables of a scene, contracted once onto each mode's bins for all of its pixels."""

import threading
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward import Aerosol
from jaxret.particles import AERONET_RADII_UM, Binned, Kernels, Optics
from jaxret.particles.bins import bin_optics, on_bins

from .unknowns import BINS

# For each mode, the tables of every band; or the plain ones, which serve any mode and band.
ModeTables = tuple[Kernels, ...] | Kernels

_MOST_CONTRACTED_BANDS = 12  # each takes about 30 MB
_contracting = threading.Lock()


@dataclass(frozen=True)
class SceneTables:
    """They are contracted where they are first used, so a cluster is sent only the small plain ones."""

    kernels: Kernels
    wavelength_nm: np.ndarray | None
    """The bands, if all pixels have the same."""

    @classmethod
    def for_pixels(cls, kernels: Kernels, wavelength_nm: np.ndarray) -> "SceneTables":
        """From the wavelengths as (pixels, bands)."""
        shared = (wavelength_nm == wavelength_nm[0]).all() and wavelength_nm.shape[1] <= _MOST_CONTRACTED_BANDS
        return cls(kernels, wavelength_nm[0] if shared else None)

    def __call__(self) -> ModeTables:
        with _contracting:
            return self._contracted

    @cached_property
    def _contracted(self) -> ModeTables:
        if self.wavelength_nm is None:
            return self.kernels
        tables = tuple(on_bins(self.kernels, self.wavelength_nm, bins) for bins in BINS.values())
        for leaf in jax.tree.leaves(tables):  # only what is read-only stays on a device from one call to the next
            leaf.flags.writeable = leaf.base.flags.writeable = False
        return tables


def mode_optics(tables: ModeTables, mode: int, wavelength_nm: Array, dvdlnr: Array, *particles: Array) -> Optics:
    """One mode at one band, from its own bins and from n, k and the share of spheres. `tables` are that band's."""
    if not isinstance(tables, Kernels):
        return bin_optics(tables[mode], dvdlnr, *particles)
    bins = list(BINS.values())[mode]
    size = Binned(jnp.pad(dvdlnr, (bins.start, AERONET_RADII_UM.size - bins.stop)))
    n, k, spheres = particles
    return Aerosol(size, n, k, spheres).optics(tables, wavelength_nm)
