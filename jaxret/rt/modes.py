"""The discrete-ordinate equations of each Fourier mode, set up and solved."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from .adding import Column, Field, add_layers
from .delta_m import Medium
from .doubling import starting_fraction
from .harmonics import direction_functions, quadrature, stream_functions, term_coefficients
from .lanes import LARGEST_IN_LANES, Tree
from .layers import resized
from .operators import Contents, Directions, Form
from .surface import Surface

_SUN_WEIGHT = 1 / (2 * np.pi)  # the quadrature weight that makes the beam a stream of unit irradiance


def diffuse_field(
    medium: Medium,
    surface: Surface,
    sun_rad: Array,
    mu0: Array,
    view_rad: Array,
    stokes: int,
    modes: int,
    doubling: bool,
    observe: Callable[[Field], Tree],
) -> Tree:
    """What `observe` takes from the light, as ([L,] (views + streams) x stokes + sun, modes).

    U is reversed where the light goes down. The views lack the light that was scattered or reflected just once, which
    has a closed form.
    """
    dtype, streams = medium.depth.dtype, medium.scattering.shape[1]
    mu_out = jnp.concatenate([jnp.cos(view_rad), quadrature(streams)[0].astype(dtype)])
    secants = jnp.repeat(1 / mu_out, stokes)
    views = len(view_rad) * stokes
    column_weights = incident_weights(streams, stokes).astype(dtype)
    shape = len(secants) + 1, len(column_weights)

    fixed = stream_functions(streams, stokes, modes).astype(dtype)
    moving = direction_functions(jnp.append(view_rad, sun_rad), streams, stokes, modes)
    into = jnp.concatenate([moving[:, :views], fixed], axis=1) if views else jnp.asarray(fixed)
    into = into.reshape(modes, len(secants), 2, -1).transpose(2, 1, 3, 0) * secants[:, None, None]
    into = resized(into, shape[0], axis=1)
    out_of = jnp.concatenate([fixed, moving[:, views : views + 1]], axis=1).reshape(modes, shape[1], 2, -1)
    out_of = out_of.transpose(2, 3, 1, 0) * column_weights[:, None]

    ground = resized(ground_reflection(surface, mu_out, mu0, streams, stokes, modes), shape[0], axis=0)
    if shape[1] > LARGEST_IN_LANES and 4 * views < shape[1]:
        # A few views then cost less as streams of no weight than as a border.
        out_of, ground = (jnp.pad(x, [(0, 0)] * (x.ndim - 2) + [(views, 0), (0, 0)]) for x in (out_of, ground))

    paths = jnp.concatenate([medium.depth[:, None] * secants, jnp.diff(medium.slant)[:, None]], axis=1)
    half, doublings = jnp.full_like(medium.depth, 0.5), None
    if doubling:
        longest = jnp.abs(jnp.concatenate([paths[:, :views], paths[:, -1:]], axis=1)).max(axis=1)
        fraction, doublings = starting_fraction(medium.depth, longest, streams)
        half, doublings = fraction / 2, jnp.broadcast_to(doublings[:, None], (len(half), modes))
    coefficients = term_coefficients(medium.scattering * half[:, None, None], stokes, modes)
    paths = jnp.broadcast_to((paths * half[:, None])[..., None], (*paths.shape, modes))
    form = Form(views, stokes)
    ground *= form.without_first_order(ground)
    return add_layers(form, Column(Directions(into, out_of), Contents(coefficients, paths), doublings, ground), observe)


def incident_weights(streams: int, stokes: int) -> np.ndarray:
    """The quadrature weight of each stream's Stokes parameters, and then of the sun."""
    return np.append(np.repeat(quadrature(streams)[1], stokes), _SUN_WEIGHT)


def ground_reflection(surface: Surface, mu_out: Array, mu0: Array, streams: int, stokes: int, modes: int) -> Array:
    """From the light on the streams and the sun to that reflected, as (directions x stokes, incident, modes)."""
    cosines, weights = (x.astype(mu0.dtype) for x in (quadrature(streams)[0], incident_weights(streams, stokes)))
    ground = surface.fourier_modes(mu_out, jnp.append(cosines, mu0), modes)[..., :stokes, :stokes].astype(mu0.dtype)
    ground = ground.transpose(1, 3, 2, 4, 0).reshape(len(mu_out) * stokes, -1, modes)[:, : len(weights)]
    incident = jnp.append(np.outer(cosines, np.array([1, 1, -1][:stokes], mu0.dtype)), mu0)
    return ground * (2 * incident * weights)[:, None]
