"""Delta-M scaling (Wiscombe 1977, J. Atmos. Sci. 34, 1408): the forward peak is counted as part of the beam."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .beam import slant_depth
from .layers import Layers, resized
from .solver import Fluxes


class Medium(NamedTuple):
    """Layers without their forward peak."""

    depth: Array
    scattering: Array
    """(L, streams, 1 or 4): scattering depth times Greek coefficients."""
    slant: Array
    """(L + 1,): optical depth along the beam."""


def delta_m(layers: Layers, mu0: Array, streams: int, pseudo_spherical: bool) -> Medium:
    """Scale standardised layers. Working on scattering depths, it divides by nothing."""
    greek = resized(layers.greek, streams + 1, axis=1)
    scattering = layers.optical_depth * layers.ssa
    peak = greek[:, -1, 0] / (2 * streams + 1)
    order = np.arange(streams)
    delta = (2 * order[:, None] + 1) * np.stack([order >= 0, order >= 2, order >= 2, order < 0], axis=1)
    kept = greek[:, :-1] - peak[:, None, None] * delta[:, : greek.shape[2]].astype(greek.dtype)
    depth = layers.optical_depth - scattering * peak
    return Medium(depth, scattering[:, None, None] * kept, slant_depth(layers, depth, mu0, pseudo_spherical))


def unscaled_fluxes(
    layers: Layers, medium: Medium, mu0: Array, pseudo_spherical: bool, down: Array, up: Array
) -> Fluxes:
    """Move the peak back to the diffuse light. `down` is at the foot of each layer, `up` at all levels."""
    direct = mu0 * jnp.exp(-slant_depth(layers, layers.optical_depth, mu0, pseudo_spherical))
    return Fluxes(direct, jnp.pad(down, (1, 0)) + (mu0 * jnp.exp(-medium.slant) - direct), up)
