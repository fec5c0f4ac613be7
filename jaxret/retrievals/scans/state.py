"""The aerosol of a scan as a row of numbers for each channel, and the Jacobian that this form makes cheap.

A row holds the 22 bins, the sphere fraction, and then n and k: one of each, or those of the fine and the coarse mode.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward import Aerosol
from jaxret.forward.sizes import MODE_OF_BIN
from jaxret.inverse.unknowns import Values
from jaxret.particles import Binned, Kernels, Optics
from jaxret.particles.bins import bin_optics

_BINS = len(MODE_OF_BIN)


def state_of(dvdlnr: Array, sphere_fraction: Array, n: Array, k: Array) -> Array:
    """(channels, numbers), from `n` and `k` as (channels, modes)."""
    sizes = jnp.broadcast_to(jnp.append(dvdlnr, sphere_fraction), (len(n), _BINS + 1))
    return jnp.concatenate([sizes, n, k], axis=1)


def parts_of(state: Array) -> tuple[Array, Array, Array, Array]:
    """The inverse of `state_of`, with a leading axis over the channels if the state has one."""
    n, k = jnp.split(state[..., _BINS + 1 :], 2, axis=-1)
    return state[..., :_BINS], state[..., _BINS], n, k


def optics_of(kernels: Kernels, wavelength_nm: Array, state: Array) -> Optics:
    """The optics at each channel. `kernels` may be contracted onto the bins already, for these wavelengths."""
    contracted = kernels.tables[0].grid.size_parameter_range is None

    def at_channel(kernels: Kernels, wavelength_nm: Array, row: Array) -> Optics:
        dvdlnr, spheres, n, k = parts_of(row)

        def of_mode(size: Array, n: Array, k: Array) -> Optics:
            if contracted:
                return bin_optics(kernels, size, n, k, spheres)
            return Aerosol(Binned(size), n, k, spheres).optics(kernels, wavelength_nm)

        if len(n) == 1:
            return of_mode(dvdlnr, n[0], k[0])
        sizes = dvdlnr * (np.arange(2)[:, None] == MODE_OF_BIN)
        return jax.tree.map(lambda leaf: leaf.sum(axis=0), jax.vmap(of_mode)(sizes, n, k))

    return jax.vmap(at_channel, (0 if contracted else None, 0, 0))(kernels, wavelength_nm, state)


def jacobian_by_channel(
    model: Callable[[Array], Array], state: Callable[[Values], Array], channel: np.ndarray, values: Values
) -> Values:
    """The derivative of `model(state(values))`, each of whose results depends only on the row numbered in `channel`.

    So one direction can move all the rows at once, and the directions do not grow in number with the channels.
    """
    inner, rows = jax.jacfwd(lambda values: (state(values),) * 2, has_aux=True)(values)
    slopes = jax.jacfwd(lambda change: model(rows + change))(jnp.zeros_like(rows[0]))
    # Each result's slopes, in the columns of its own channel's row.
    owner = np.eye(len(rows), dtype=rows.dtype)[channel]
    wide = (owner[..., None] * slopes[..., None, :]).reshape(*slopes.shape[:-1], -1)
    return {name: jnp.tensordot(wide, slope.reshape(-1, *slope.shape[2:]), 1) for name, slope in inner.items()}
