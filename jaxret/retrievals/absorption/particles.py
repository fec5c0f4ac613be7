"""The particles of a row: one observation at one wavelength, as a dict named like a matchup table's columns."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from jaxret.particles import Binned, Kernels, Lognormal, Optics, bulk_optics

Row = Mapping[str, Array]

MODE_COLUMNS = tuple(f"{mode}_{part}" for mode in ("fine", "coarse") for part in ("volume", "radius_um", "sigma"))
DUST_COARSE_SHARE = 0.85  # by volume; coarser than this, particles of unknown shape are taken as dust


def particle_size(row: Row) -> Binned | Lognormal:
    """AERONET's 22 bins if the row has `dvdlnr`, else its two lognormal modes."""
    return Binned(row["dvdlnr"]) if "dvdlnr" in row else lognormal_modes(row)


def lognormal_modes(row: Row) -> Lognormal:
    parts = ("volume", "radius_um", "sigma")
    return Lognormal(*(jnp.stack([row[f"fine_{part}"], row[f"coarse_{part}"]]) for part in parts))


def particle_optics(kernels: Kernels, row: Row, k: Array) -> Optics:
    """The row's aerosol with that imaginary index, in the amount that gives its `aod`."""
    size = particle_size(row)
    optics = bulk_optics(kernels, size, row["wavelength_nm"], row["real_index"], k, row["sphere_fraction"])
    return optics.with_extinction(row["aod"])
