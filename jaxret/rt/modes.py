"""The discrete-ordinate equations of each Fourier mode, set up and solved."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg import batch_last, product
from .adding import Field, add_layers
from .bordered import Bordered, Operator
from .delta_m import Medium
from .doubling import starting_fraction
from .harmonics import direction_functions, quadrature, stream_functions, term_coefficients
from .layers import resized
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
) -> Field:
    """Light as (modes, [L,] views + streams, stokes), with U reversed where it goes down.

    The views lack the light that was scattered or reflected just once, which has a closed form.
    """
    dtype, streams = medium.depth.dtype, medium.scattering.shape[1]
    cosines, weights = (x.astype(dtype) for x in quadrature(streams))
    mu_out = jnp.concatenate([jnp.cos(view_rad), cosines])
    secants = jnp.repeat(1 / mu_out, stokes)
    views = len(view_rad) * stokes
    column_weights = np.append(np.repeat(weights, stokes), _SUN_WEIGHT).astype(dtype)
    shape = len(secants) + 1, len(column_weights)
    multiple = np.ones(shape, dtype)
    multiple[:views, -1] = 0
    identity, sun = np.eye(*shape, -views, dtype), np.arange(shape[1]) == shape[1] - 1
    stream_secants = np.append(np.repeat(1 / cosines, stokes), 0).astype(dtype)

    fixed = stream_functions(streams, stokes, modes).astype(dtype)
    moving = direction_functions(jnp.append(view_rad, sun_rad), streams, stokes, modes)
    into = jnp.concatenate([moving[:, :views], fixed], axis=1) if views else jnp.asarray(fixed)
    into = jnp.moveaxis(into, 1, 2).reshape(modes, 2, len(secants), -1) * secants[:, None]
    into = resized(into, shape[0], axis=2)
    out_of = jnp.moveaxis(jnp.concatenate([fixed, moving[:, views : views + 1]], axis=1), 1, -1) * column_weights

    ground = surface.fourier_modes(mu_out, jnp.append(cosines, mu0), modes)[..., :stokes, :stokes].astype(dtype)
    ground = ground.transpose(0, 1, 3, 2, 4).reshape(modes, len(secants), -1)[..., : shape[1]]
    incident = jnp.append(np.outer(cosines, np.array([1, 1, -1][:stokes], dtype)), mu0)
    ground = resized(2 * ground * incident * column_weights, shape[0], axis=1) * multiple

    paths = jnp.concatenate([medium.depth[:, None] * secants[:views], jnp.diff(medium.slant)[:, None]], axis=1)
    fraction, doublings = jnp.ones_like(medium.depth), None
    if doubling:
        fraction, doublings = starting_fraction(medium.depth, jnp.abs(paths).max(axis=1), streams)
    half = fraction / 2
    diagonal, coupling = term_coefficients(medium.scattering * half[:, None, None], stokes, modes)

    def one_mode(into: Array, out_of: Array, ground: Array, diagonal: Array, coupling: Array | None) -> Field:
        def operators(diagonal: Array, coupling: Array | None, depth: Array, paths: Array) -> list[Operator]:
            extinction = batch_last(identity * (depth * stream_secants + paths[-1] * sun))
            even_and_odd = []
            for parity in 0, 1:
                source = diagonal[parity, ..., None] * out_of[parity]
                if coupling is not None:
                    source += coupling[parity, ..., None] * out_of[parity, np.array([1, 0, 2][:stokes])]
                scattered = product(into[parity], source.reshape(-1, shape[1]))
                even_and_odd.append(
                    Bordered(extinction - batch_last(scattered * multiple), paths[:-1]).in_fastest_form()
                )
            return even_and_odd

        per_layer = diagonal, coupling, medium.depth * half, paths * half[:, None]
        return add_layers(operators, per_layer, doublings, Bordered(ground, jnp.zeros(views, dtype)).in_fastest_form())

    fields = jax.vmap(one_mode, in_axes=(0, 0, 0, 1, 1))(into, out_of, ground, diagonal, coupling)
    return jax.tree.map(lambda x: x.reshape(*x.shape[:-1], -1, stokes), fields)
