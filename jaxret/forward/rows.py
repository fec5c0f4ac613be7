"""An `Aerosol` and a `Column` from a row: one observation at one wavelength, named like a matchup table's columns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxret.atmosphere import Exponential, Gaussian
from jaxret.atmosphere.profiles import Either, Profile
from jaxret.particles import AERONET_RADII_UM, Binned, Kernels, Lognormal, Optics
from jaxret.particles.sizes import SizeDistribution

from .aerosol import Aerosol
from .column import Column
from .sizes import FineAndCoarse

Row = Mapping[str, Any]

_AIR = ("pressure_hpa", "ozone_optical_depth", "no2_optical_depth")


def aerosol_of(row: Row, k: ArrayLike) -> Aerosol:
    """The row's particles, with that imaginary index.

    It reads `real_index` or `n`; AERONET's 22 bins as `dvdlnr`, or the six mode columns, or the sum of both; and, if
    the row has them, `aod`, `sphere_fraction`, `radius_scale`, `max_radius_um`, and `coarse_spheroids`, of which 1
    leaves spheres to the fine mode.
    """
    spheres = row.get("sphere_fraction", 1.0)
    if "coarse_spheroids" in row:
        spheres = jnp.array([spheres, spheres * (1 - row["coarse_spheroids"])])
    return Aerosol(_size(row), row["real_index"] if "real_index" in row else row["n"], k, spheres, row.get("aod"))


def row_optics(kernels: Kernels, row: Row, k: Array) -> Optics:
    """The optics of the row's particles at its wavelength."""
    return aerosol_of(row, k).optics(kernels, row["wavelength_nm"])


def column_of(row: Row) -> Column:
    """The row's column.

    It reads what the row has of `albedo`, `pressure_hpa`, `ozone_optical_depth`, `no2_optical_depth`,
    `layer_height_km` with `layer_width_km`, and `scale_height_km`, which holds where it is above 0.
    """
    given = {name: row[name] for name in _AIR if name in row}
    if "albedo" in row:
        given["surface"] = row["albedo"]
    if "layer_height_km" in row or "scale_height_km" in row:
        given["profile"] = _profile(row)
    return Column(**given)


def _profile(row: Row) -> Profile:
    if "layer_height_km" not in row:
        return Exponential(row["scale_height_km"])
    lofted = Gaussian(row["layer_height_km"], row["layer_width_km"])
    if "scale_height_km" not in row:
        return lofted
    chosen = row["scale_height_km"] > 0
    return Either(chosen, Exponential(jnp.where(chosen, row["scale_height_km"], 1)), lofted)


def _size(row: Row) -> SizeDistribution:
    modes, bins, scale = None, None, row.get("radius_scale")
    if "fine_volume" in row:
        parts = ("volume", "radius_um", "sigma")
        modes = Lognormal(*(jnp.stack([row[f"fine_{part}"], row[f"coarse_{part}"]]) for part in parts))
        modes = replace(modes, max_radius_um=row.get("max_radius_um", modes.max_radius_um))
        modes = modes if scale is None else replace(modes, radius_um=modes.radius_um * scale)
    if "dvdlnr" in row:
        bins = Binned(row["dvdlnr"], AERONET_RADII_UM if scale is None else jnp.multiply(AERONET_RADII_UM, scale))
    if bins is None or (modes is None and "coarse_spheroids" not in row):
        if (size := modes or bins) is None:
            raise KeyError("a row needs dvdlnr, or fine_volume and the other mode columns")
        return size
    return FineAndCoarse(modes, bins)
