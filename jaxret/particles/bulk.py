"""Bulk optics: the kernel tables integrated over a size distribution, at one refractive index.

`bulk_optics` is two steps, which a fit can take apart: `size_weights` needs no index, and `optics_at` no sizes.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .interpolation import at_index, in_one_pass
from .optics import Optics
from .sizes import SizeDistribution
from .tables import Kernels, Table
from .weights import Weights, size_weights

_NEAR_ANGLES = 12


@jax.jit
def bulk_optics(
    kernels: Kernels,
    size: SizeDistribution,
    wavelength_nm: ArrayLike,
    n: ArrayLike,
    k: ArrayLike,
    sphere_fraction: ArrayLike = 1.0,
    near_angle_deg: ArrayLike | None = None,
) -> Optics:
    """The optics of a column of particles at one wavelength. Derivatives are continuous in every argument.

    Args:
        kernels: the tables, from `load_kernels`.
        size: a `Lognormal` or a `Binned` size distribution.
        wavelength_nm: one wavelength.
        n: the real part of the refractive index.
        k: its imaginary part, which is positive for absorption.
        sphere_fraction: the share of spheres by volume: one number, or one for each mode or bin.
        near_angle_deg: if given, the phase matrix is right only within a few grid steps of this scattering angle. That
            is much faster, and all that a single view from above needs.

    Returns:
        Optical depths and the phase matrix. They are NaN for an index that `kernels.covers` rejects.
    """
    wavelength_nm = jnp.asarray(wavelength_nm, jnp.result_type(float, wavelength_nm, n, k))
    return optics_at(kernels, size_weights(kernels, size, wavelength_nm, sphere_fraction), n, k, near_angle_deg)


@jax.jit
def optics_at(
    kernels: Kernels, weights: Weights, n: ArrayLike, k: ArrayLike, near_angle_deg: ArrayLike | None = None
) -> Optics:
    """`bulk_optics` of sizes that are already weighed.

    Args:
        kernels: the tables.
        weights: from `size_weights`.
        n: the real part of the refractive index.
        k: its imaginary part.
        near_angle_deg: as for `bulk_optics`.

    Returns:
        The optics, differentiable in `weights`, `n` and `k`.
    """
    n, k = (jnp.asarray(x, weights.dtype) for x in (n, k))
    wanted, spread = _near_angle(kernels.tables[0], near_angle_deg)
    first, *others = (
        at_index(table, share, n, k, wanted) for table, share in zip(kernels.tables, weights.by_table, strict=True)
    )
    return unpack(kernels, sum(others, first), kernels.covers(n, k, weights.sphere_fraction), spread)


def optics_of_many_rows(kernels: Kernels, weights: Weights, n: Array, k: Array, only: int | None = None) -> Optics:
    """`optics_at` for a long run on small tables: slower to compile, and faster to run.

    If all tables but the one numbered `only` have weights of 0, their slopes in the index are not read.
    """
    held = jax.lax.stop_gradient((n, k))
    first, *others = (
        in_one_pass(table, share, *((n, k) if only in (place, None) else held))
        for place, (table, share) in enumerate(zip(kernels.tables, weights.by_table, strict=True))
    )
    return unpack(kernels, sum(others, first), kernels.covers(n, k, weights.sphere_fraction))


def _near_angle(table: Table, angle_deg: ArrayLike | None) -> tuple[Array | None, Array | None]:
    """The quantities that are needed near an angle, and which of their angles stands for each one of the grid."""
    grid = table.grid
    if angle_deg is None or grid.angle_deg is None:
        return None, None
    angles, end = np.array(grid.angle_deg), grid.phase_start
    first = jnp.clip(jnp.sum(angles <= angle_deg) - _NEAR_ANGLES // 2, 0, len(angles) - _NEAR_ANGLES)
    elements = (table.coefficients.shape[2] - end) // len(angles)
    wanted = np.arange(end + _NEAR_ANGLES * elements)
    return wanted + (wanted >= end) * elements * first, jnp.clip(np.arange(len(angles)) - first, 0, _NEAR_ANGLES - 1)


def unpack(kernels: Kernels, values: Array, covered: ArrayLike, spread: Array | None = None) -> Optics:
    """The optics that a vector of the tables' quantities stands for, or NaN unless the index is `covered`."""
    grid = kernels.tables[0].grid
    values *= jnp.where(jnp.all(covered), 1, jnp.nan)
    greek, phase = values[1 : grid.phase_start].reshape(grid.greek_shape), None
    if grid.angle_deg is not None:
        phase = values[grid.phase_start :].reshape(len(grid.angle_deg) if spread is None else _NEAR_ANGLES, -1)
        phase = phase if spread is None else phase[spread]
    return Optics(values[0], values[1], greek, phase, grid.angle_deg)
