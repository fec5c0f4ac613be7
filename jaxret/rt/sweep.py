"""The discrete-ordinate equations as one order of scattering, repeated: a source, its light, and the next source.

A source is the light that each layer scatters, as terms of the phase matrix: (modes, parity, L, polynomials, terms).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg import dot, lane_product, stored
from .delta_m import Medium
from .harmonics import direction_functions, quadrature, stream_functions, term_coefficients
from .krylov import Iteration, Outcome, fixed_point
from .modes import ground_reflection, incident_weights
from .scene import Scene
from .transport import between_levels, fading, mirrored, within_layer

_MODES_IN_GROUP = 2  # high modes settle in fewer steps than low ones


class _Modes(NamedTuple):
    """What differs between Fourier modes, which are the first axis."""

    into: Array
    """(parity, terms, streams)."""
    out_of: Array
    """(parity, streams, terms)."""
    coefficients: Array
    """(1 or 2, parity, L, 1, 1, terms): the weight of each term, and of its partner if I and Q are coupled."""
    ground: Array
    """(incident, reflected)."""


class _Transport(NamedTuple):
    """The streams are the last axis. The first is for the downward light and the upward."""

    within: Array
    """(L, polynomials, polynomials): from a layer's source to the light in it."""
    leaving: Array
    """(L, 1, polynomials): to the light that leaves it."""
    across: Array
    """(L + 1, L): from the light that leaves a layer to that at each level."""
    entering: Array
    """(L, polynomials, 1): from the light that enters a layer to the light in it."""
    from_ground: Array
    """(L, 1): upward only, to the foot of each layer."""


def multiple_scattering(
    scene: Scene, medium: Medium, stokes: int, modes: int, polynomials: int, iteration: Iteration
) -> tuple[Array, Outcome]:
    """(modes, zenith angles, stokes), without the light that was scattered or reflected just once."""
    mu0, view_rad, at = scene.mu0, scene.zenith_rad, scene.at
    dtype, streams, views = mu0.dtype, medium.scattering.shape[1], len(view_rad) * stokes
    size = min(modes, _MODES_IN_GROUP)
    wanted, modes = modes, modes + -modes % size
    mu = jnp.concatenate([jnp.cos(view_rad), quadrature(streams)[0].astype(dtype)])
    secants, weights = jnp.repeat(1 / mu, stokes), incident_weights(streams, stokes).astype(dtype)
    paths = jnp.column_stack([medium.depth[:, None] * secants, jnp.diff(medium.slant)])
    fade, through = fading(paths, 2 * polynomials), between_levels(paths[:, :-1])
    transport = _transport(fade[..., views:-1], through[..., views:], secants[views:])

    fixed = stream_functions(streams, stokes, modes).astype(dtype).reshape(modes, len(weights) - 1, 2, -1)
    moving = direction_functions(jnp.append(view_rad, scene.sun_rad), streams, stokes, modes)
    moving = moving.reshape(modes, views + stokes, 2, -1)
    ground = ground_reflection(scene.surface, mu, mu0, streams, stokes, modes).transpose(2, 1, 0)
    each = _Modes(
        jnp.asarray(fixed.transpose(0, 2, 3, 1) / 2),
        jnp.asarray(fixed.transpose(0, 2, 1, 3) * weights[:-1, None]),
        term_coefficients(medium.scattering, stokes, modes).transpose(4, 3, 1, 0, 2)[..., None, None, :],
        ground[:, :-1, views:],
    )

    beam = jnp.exp(-medium.slant)
    sunlight = moving[:, views] * (weights[-1] * np.array([[1], [-1]], dtype))
    sunlight = _scattered(each, jnp.broadcast_to(sunlight[:, :, None, None], each.coefficients[:, 0, :, :, 0].shape))
    once = _times((beam[:-1, None] * fade[:, :polynomials, -1])[..., None], sunlight)
    reflected = ground[:, -1, views:] * beam[-1]
    source, outcome = fixed_point(
        lambda source: _sweep(transport, each, once + source, reflected)[0],
        lambda group, source: _sweep(transport, group, source)[0],
        jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), each),
        jnp.zeros_like(once),
        iteration,
    )

    leaving = fade[:, :polynomials, :views] * secants[:views] / 2
    if at == "bottom":
        to_view = mirrored(leaving) * through[-1, 1:, None, :views]
        into_view = moving[:, :views] * np.array([[1], [-1]], dtype)
    else:
        level = 0 if isinstance(at, str) else at
        to_view, into_view = leaving * through[:-1, level, None, :views], moving[:, :views]
    along_view = _times(to_view.reshape(-1, views).T, source.reshape(modes, 2, -1, source.shape[-1]))
    light = jnp.einsum("mpvt,mvpt->mv", along_view, into_view, precision="highest")
    if at != "bottom":
        on_ground = _sweep(transport, each, once + source)[1]
        light += dot(on_ground[:, None], ground[:, :-1, :views])[:, 0] * through[-1, level, :views]
    return light[:wanted].reshape(wanted, -1, stokes), outcome


def _times(left: Array, right: Array) -> Array:
    """`left @ right`, for which XLA would otherwise transpose the larger factor."""
    return dot(jnp.broadcast_to(left, (*right.shape[:-2], *left.shape[-2:])), right)


def _transport(fade: Array, through: Array, secants: Array) -> _Transport:
    within, entering = within_layer(fade) * secants, fade[:, : fade.shape[1] // 2]
    both = jnp.stack([entering, mirrored(entering)])
    parts = (
        jnp.stack([within, within.swapaxes(1, 2)]),
        both[::-1, :, None] * secants,
        jnp.stack([through[:, 1:], through.swapaxes(0, 1)[:, :-1]]),
        both[:, :, :, None],
        through[-1, 1:, None],
    )
    return _Transport(*map(stored, parts))


def _sweep(transport: _Transport, modes: _Modes, source: Array, reflected: Array | float = 0.0) -> tuple[Array, Array]:
    """The source that the light of a source gives, and that light on the ground, which also emits `reflected`."""

    def times(x: Array, matrices: Array) -> Array:
        return dot(x.reshape(len(x), 2, -1, x.shape[-1]), matrices).reshape(x.shape)

    # The modes are the columns of the transport's products, and the streams their lanes.
    even, odd = jnp.moveaxis(times(source, modes.into), 0, -2)
    emitted = stored(jnp.stack([even - odd, even + odd]))
    down, up = lane_product(transport.across, lane_product(transport.leaving, emitted)[:, :, 0])
    from_ground = dot(down[-1, :, None], modes.ground)[:, 0] + reflected
    entering = stored(jnp.stack([down[:-1], up[1:] + lane_product(transport.from_ground, from_ground[None])]))
    downward, upward = lane_product(transport.within, emitted) + lane_product(transport.entering, entering[:, :, None])
    light = jnp.moveaxis(jnp.stack([upward + downward, upward - downward]), -2, 0)
    return _scattered(modes, times(light, modes.out_of)), down[-1]


def _scattered(modes: _Modes, moments: Array) -> Array:
    own, *partner = jnp.unstack(modes.coefficients, axis=1)
    scattered = lane_product(moments[..., None, :], own)
    if partner:
        first, second, third = jnp.split(moments[..., None, :], 3, axis=-1)
        scattered += lane_product(jnp.concatenate([second, first, third], axis=-1), partner[0])
    return scattered[..., 0, :]
