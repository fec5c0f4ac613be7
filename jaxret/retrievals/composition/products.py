"""What is reported of a fitted pixel, and the errors of it."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse.problem import propagate
from jaxret.particles import AERONET_RADII_UM
from jaxret.particles.components import Salt, relative_humidity
from jaxret.retrievals.composition.jacobian import Linearised, Tables
from jaxret.retrievals.composition.model import SURFACE_INPUTS, Inputs, particles_of
from jaxret.retrievals.composition.unknowns import BIN_WIDTHS, inputs_of
from jaxret.settings.composition import COARSE, FINE


@dataclass(frozen=True)
class ProductStep:
    """Named values and their `_uncertainty`. `salts` has each mode's host, or None if its water uptake is unknown."""

    mixing: str
    surface: str
    salts: tuple[Salt | None, Salt | None]

    def __call__(self, tables: Tables, pixel: tuple[Array, Inputs, Linearised, Array]) -> dict[str, Array]:
        x, known, linearised, covariance = pixel
        optics, slopes = linearised.bands.optics, linearised.slopes
        depths = jnp.stack([optics.extinction, optics.scattering, optics.greek[:, 1, 0], linearised.fine_aod])
        depth_slopes = jnp.stack([*slopes.by_band[:, :3].swapaxes(0, 1), slopes.fine_aod])

        def products(change: Array) -> tuple[dict[str, Array], dict[str, Array]]:
            inputs = known | inputs_of(tables.fixed | tables.unknowns.values(x + change))
            values = self._microphysics(inputs) | _optical(known, *(depths + depth_slopes @ change))
            return values, values

        derivatives, values = jax.jacfwd(products, has_aux=True)(jnp.zeros_like(x))
        errors = {
            name: jnp.where(jnp.isnan(values[name]), jnp.nan, propagate(derivatives[name], covariance))
            for name in values
        }
        return values | {f"{name}_uncertainty": error for name, error in errors.items()}

    def _microphysics(self, inputs: Inputs) -> dict[str, Any]:
        particles = particles_of(inputs, self.mixing)
        dvdlnr = particles.dvdlnr[0]
        volumes = dvdlnr * BIN_WIDTHS.astype(dvdlnr.dtype)
        volume = jnp.sum(volumes, axis=1)
        values = {name: inputs[name] for name in ("sphere_fraction", "layer_height_km", *SURFACE_INPUTS[self.surface])}
        values |= {
            "n": particles.n,
            "k": particles.k,
            "dvdlnr": jnp.sum(dvdlnr, axis=0),
            "mode_volume": volume,
            "effective_radius_um": volume / jnp.sum(volumes / AERONET_RADII_UM.astype(dvdlnr.dtype), axis=1),
        }
        if self.mixing == "none":
            return values
        fine, coarse = (jnp.stack([inputs[name] for name in names]) for names in (FINE, COARSE))
        humidity = [
            relative_humidity(mode[-1] / (mode[-1] + mode[-2]), salt) if salt else jnp.nan
            for mode, salt in zip((fine, coarse), self.salts, strict=True)
        ]
        return values | {
            "volume_fraction": jnp.concatenate([fine, coarse]),
            "volume_concentration": jnp.concatenate([fine * volume[0], coarse * volume[1]]),
            "relative_humidity": jnp.array(humidity, volume.dtype),
        }


def _optical(known: Inputs, aod: Array, scattering: Array, first_moment: Array, fine_aod: Array) -> dict[str, Array]:
    # A straight line in the logarithms over 440-870 nm, as AERONET's; over all bands if fewer than two lie there.
    nm = known["wavelength_nm"]
    inside = (nm > 430) & (nm < 885)
    weight = jnp.where(jnp.sum(inside) > 1, inside, 1)
    offset = weight * (jnp.log(nm) - jnp.sum(weight * jnp.log(nm)) / jnp.sum(weight))
    slope = offset / jnp.sum(offset**2)
    return {
        "aod": aod,
        "fine_aod": fine_aod,
        "aaod": aod - scattering,
        "ssa": scattering / aod,
        "asymmetry": first_moment / (3 * scattering),
        "angstrom_exponent": -jnp.sum(slope * jnp.log(aod)),
        "absorption_angstrom_exponent": -jnp.sum(slope * jnp.log(aod - scattering)),
    }
