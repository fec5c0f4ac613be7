"""What is reported of a pixel, as functions that can be differentiated for their errors."""

import jax.numpy as jnp
from jax import Array

from jaxret.particles import AERONET_RADII_UM
from jaxret.retrievals.components.fractions import component_products
from jaxret.retrievals.components.library import Salts

from .model import SURFACE_INPUTS, Inputs
from .unknowns import BIN_WIDTHS


def physical_products(inputs: Inputs, surface: str, salts: Salts) -> dict[str, Array]:
    dvdlnr = jnp.stack([inputs["fine_dvdlnr"], inputs["coarse_dvdlnr"]])
    volumes = dvdlnr * BIN_WIDTHS.astype(dvdlnr.dtype)
    volume = jnp.sum(volumes, axis=1)
    values = {name: inputs[name] for name in ("sphere_fraction", "layer_height_km", *SURFACE_INPUTS[surface])}
    values |= {
        "dvdlnr": jnp.sum(dvdlnr, axis=0),
        "mode_volume": volume,
        "effective_radius_um": volume / jnp.sum(volumes / AERONET_RADII_UM.astype(dvdlnr.dtype), axis=1),
    }
    return values | component_products(inputs, volume, salts) if "BC" in inputs else values


def optical_products(nm: Array, aod: Array, scattering: Array, alpha1: Array, fine_aod: Array) -> dict[str, Array]:
    """`alpha1` is that of order 1, three times the asymmetry."""
    # A straight line in the logarithms over 440-870 nm, as AERONET's; over all bands if fewer than two lie there.
    inside = (nm > 430) & (nm < 885)
    weight = jnp.where(jnp.sum(inside) > 1, inside, 1)
    offset = weight * (jnp.log(nm) - jnp.sum(weight * jnp.log(nm)) / jnp.sum(weight))
    slope = offset / jnp.sum(offset**2)
    return {
        "aod": aod,
        "fine_aod": fine_aod,
        "aaod": aod - scattering,
        "ssa": scattering / aod,
        "asymmetry": alpha1 / 3,
        "angstrom_exponent": -jnp.sum(slope * jnp.log(aod)),
        "absorption_angstrom_exponent": -jnp.sum(slope * jnp.log(aod - scattering)),
    }
