"""A column of air, gases and particles as the `Layers` that a solver takes."""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..particles import Optics
from ..rt import Layers
from .molecules import air_above, air_optics, height_under, rayleigh_optical_depth
from .profiles import Exponential, Gaussian, Profile

OZONE_PROFILE = Gaussian(22.0, 5.0)
NO2_PROFILE = Exponential(2.0)
# Ozone mixed evenly into this top share of the air has the mean pressure of OZONE_PROFILE.
_OZONE_AIR_SHARE = 0.108
_TAIL_SHARE = 1e-5


@partial(jax.jit, static_argnames="count")
def build_layers(
    wavelength_nm: ArrayLike,
    aerosol: Optics,
    profile: Profile,
    pressure_hpa: ArrayLike,
    ozone_optical_depth: ArrayLike = 0.0,
    no2_optical_depth: ArrayLike = 0.0,
    count: int = 5,
) -> Layers:
    """`count` layers whose levels follow the aerosol, so that few are enough.

    One layer holds the ozone, one the air above the aerosol and one the air below it. The rest share the aerosol
    equally, and reach as far as keeps its mean pressure. With fewer than four, the ozone layer goes first.

    Args:
        wavelength_nm: one wavelength, which sets the scattering by air.
        aerosol: the optics of all the particles in the column, at that wavelength.
        profile: how the particles are spread with height: a `Gaussian` or an `Exponential`.
        pressure_hpa: the pressure at the ground.
        ozone_optical_depth: the column's absorption by ozone, which lies in the stratosphere.
        no2_optical_depth: its absorption by NO2, which falls off from the ground with a scale height of 2 km.
        count: how many layers to make.

    Returns:
        The layers, top first, as a solver takes them.
    """
    dtype = aerosol.extinction.dtype
    top_layers = min(count - 1, 2 if count >= 4 else 1)
    clear_below = int(count >= 3 and not profile.peaks_at_ground)
    parts = count - top_layers - clear_below
    edges = _aerosol_edges(profile, parts, bool(clear_below), dtype)
    # The top layer reaches the top of the atmosphere, and the last one the ground, whatever else they hold.
    upper = [jnp.minimum(edges[:1], _OZONE_AIR_SHARE)] * (top_layers == 2)
    inner = edges[int(top_layers == 0) : parts + clear_below]
    air = jnp.concatenate([jnp.zeros(1, dtype), *upper, inner, jnp.ones(1, dtype)])
    share = np.pad(np.full(parts, 1 / parts, dtype), (top_layers, clear_below))
    level_km = height_under(air)
    ozone = ozone_optical_depth * jnp.diff(jnp.minimum(air / _OZONE_AIR_SHARE, 1))
    absorption = ozone + no2_optical_depth * jnp.diff(NO2_PROFILE.above(level_km))
    return _mix(
        wavelength_nm,
        rayleigh_optical_depth(jnp.asarray(wavelength_nm), jnp.asarray(pressure_hpa)),
        air,
        level_km,
        [(aerosol, share)],
        absorption,
    )


def build_layers_on(
    level_km: ArrayLike,
    wavelength_nm: ArrayLike,
    particles: Sequence[tuple[Optics, Profile | ArrayLike]],
    pressure_hpa: ArrayLike,
    ozone_optical_depth: ArrayLike = 0.0,
    no2_optical_depth: ArrayLike = 0.0,
    absorption: ArrayLike = 0.0,
    rayleigh: ArrayLike | None = None,
) -> Layers:
    """Layers between given levels. The top layer also holds all that is above it.

    Args:
        level_km: heights above the ground, which fall from the top to 0.
        wavelength_nm: one wavelength, which sets the scattering by air.
        particles: one or more pairs of optics, all in one form, and their profile or their share in each layer.
        pressure_hpa: the pressure at the ground.
        ozone_optical_depth: the column's absorption by ozone, a Gaussian layer at 22 km.
        no2_optical_depth: its absorption by NO2, which falls off from the ground with a scale height of 2 km.
        absorption: the optical depth of other gases in each layer.
        rayleigh: the column's Rayleigh optical depth, in place of that at the wavelength and pressure.

    Returns:
        The layers, top first, as a solver takes them.
    """
    levels = jnp.asarray(level_km, particles[0][0].extinction.dtype)

    def shares(profile: Profile | ArrayLike) -> Array:
        return jnp.diff(profile.above(levels).at[0].set(0)) if hasattr(profile, "above") else jnp.asarray(profile)

    gases = absorption + ozone_optical_depth * shares(OZONE_PROFILE) + no2_optical_depth * shares(NO2_PROFILE)
    if rayleigh is None:
        rayleigh = rayleigh_optical_depth(jnp.asarray(wavelength_nm), jnp.asarray(pressure_hpa))
    placed = [(optics, shares(profile)) for optics, profile in particles]
    return _mix(wavelength_nm, rayleigh, air_above(levels).at[0].set(0), levels, placed, gases)


def _aerosol_edges(profile: Profile, parts: int, clear_below: bool, dtype: np.dtype) -> Array:
    """The share of the air above each of the parts + 1 edges of the aerosol, top first."""
    heights = profile.height_under(np.linspace(0, 1, parts + 1).clip(_TAIL_SHARE, 1 - _TAIL_SHARE).astype(dtype))
    nodes, weights = (x.astype(dtype) for x in np.polynomial.legendre.leggauss(12 if parts == 1 else 8))
    # Quadrature over the top part and the bottom part.
    upper, lower = (heights[np.unique([0, parts - 1]) + side, None] for side in (0, 1))
    samples = lower + (upper - lower) * (nodes + 1) / 2
    weight, air = weights * profile.density(samples), air_above(samples)
    weight /= jnp.sum(weight, axis=1, keepdims=True)
    mean = jnp.sum(weight * air, axis=1)
    if parts == 1:
        half = jnp.sqrt(3 * jnp.sum(weight * (air - mean) ** 2)) if clear_below else 1 - mean[0]
        return mean + jnp.minimum(half, jnp.minimum(mean, 1 - mean)) * np.array([-1, 1], dtype)
    inner = air_above(heights[1:-1])
    return jnp.clip(jnp.concatenate([2 * mean[:1] - inner[:1], inner, 2 * mean[1:] - inner[-1:]]), 0, 1)


def _mix(
    wavelength_nm: ArrayLike,
    rayleigh: ArrayLike,
    air: Array,
    level_km: Array,
    particles: Sequence[tuple[Optics, Array | np.ndarray]],
    absorption: Array,
) -> Layers:
    """Layers from the share of the air above each level, and the share of each kind of particle in each layer."""
    wavelength, depth = (jnp.asarray(x, air.dtype) for x in (wavelength_nm, rayleigh))
    # A trace of air in every layer keeps the SSA and phase matrix of an empty one, and their derivatives, defined.
    thickness = jnp.diff(air) + 1e-12
    constituents = [(air_optics(wavelength, depth, particles[0][0]), thickness), *particles]
    spread = [jax.vmap(optics.__mul__)(share) for optics, share in constituents]
    total = sum(spread[1:], spread[0])
    extinction = total.extinction + absorption
    scattering = jnp.maximum(total.scattering, 1e-18)[:, None, None]
    gauss = np.array([[0.5 - 12**-0.5], [0.5 + 12**-0.5]], air.dtype)
    return Layers(
        optical_depth=extinction,
        ssa=total.scattering / jnp.maximum(extinction, 1e-18),
        greek=total.greek / scattering,
        phase=None if total.phase is None else total.phase[..., :2] / scattering,
        angle_deg=total.angle_deg,
        level_km=level_km,
        centre_km=jnp.minimum(jnp.mean(height_under(air[:-1] + gauss * jnp.diff(air)), axis=0), level_km[:-1]),
    )
