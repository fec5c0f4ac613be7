"""What is reported of a pixel, as functions that can be differentiated for their errors."""

import jax.numpy as jnp
from jax import Array

from jaxret.particles import AERONET_RADII_UM
from jaxret.particles.components import Salt, relative_humidity
from jaxret.settings.composition import COARSE, COMPONENTS, FINE

from .model import SURFACE_INPUTS, Inputs, Particles
from .unknowns import BIN_WIDTHS

# The host of each mode, or None where its water uptake is not known.
Salts = tuple[Salt | None, Salt | None]


def physical_products(inputs: Inputs, particles: Particles, surface: str, salts: Salts) -> dict[str, Array]:
    dvdlnr = particles.dvdlnr[0]
    volumes = dvdlnr * BIN_WIDTHS.astype(dvdlnr.dtype)
    volume = jnp.sum(volumes, axis=1)
    values: dict[str, Array] = {
        name: inputs[name] for name in ("sphere_fraction", "layer_height_km", *SURFACE_INPUTS[surface])
    }
    values |= {
        "n": particles.n,
        "k": particles.k,
        "dvdlnr": jnp.sum(dvdlnr, axis=0),
        "mode_volume": volume,
        "effective_radius_um": volume / jnp.sum(volumes / AERONET_RADII_UM.astype(dvdlnr.dtype), axis=1),
    }
    if "BC" not in inputs:
        return values
    fractions = jnp.stack([inputs[name] for name in COMPONENTS])
    humidity = [
        relative_humidity(inputs[water] / (inputs[water] + inputs[dry]), salt) if salt else jnp.nan
        for (*_, dry, water), salt in zip((FINE, COARSE), salts, strict=True)
    ]
    values |= {name: inputs[name] for name in ["CAI_soot"] if name in inputs}
    return values | {
        "volume_fraction": fractions,
        "volume_concentration": fractions * jnp.where(jnp.arange(len(COMPONENTS)) < len(FINE), volume[0], volume[1]),
        "relative_humidity": jnp.array(humidity, volume.dtype),
    }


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
