"""What a size distribution contributes at each size of the kernel tables. It does not depend on the index."""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxret.linalg import dot

from .sizes import AERONET_RADII_UM, SizeDistribution
from .tables import Kernels, Table

_NODES_PAST_TABLE = 6


class Weights(NamedTuple):
    """The weights of the tables' sizes, for each of `Kernels.tables`.

    Attributes:
        sphere_fraction: it only tells which tables must hold the index; its effect on the optics is in `by_table`.
    """

    by_table: tuple[Array, ...]
    sphere_fraction: Array

    @property
    def dtype(self) -> np.dtype:
        """The precision of the weights, which becomes that of the optics."""
        return self.by_table[0].dtype


@jax.jit
def size_weights(
    kernels: Kernels, size: SizeDistribution, wavelength_nm: ArrayLike, sphere_fraction: ArrayLike = 1.0
) -> Weights:
    """Weigh a size distribution, once for any number of indices.

    Args:
        kernels: the tables. The result also serves those that differ from them only in moments and angles.
        size: a `Lognormal` or a `Binned` size distribution.
        wavelength_nm: one wavelength.
        sphere_fraction: the share of spheres by volume: one number, or one for each mode or bin.

    Returns:
        The weights, as `optics_at` takes them.
    """
    dtype = jnp.result_type(float, wavelength_nm)
    wavenumber, fraction = 2000 * np.pi / jnp.asarray(wavelength_nm, dtype), jnp.asarray(sphere_fraction, dtype)
    log_size, differences, step = (x.astype(dtype) for x in ramps(kernels.tables[0]))
    scale, grid = wavenumber / step, kernels.tables[0].grid
    if grid.trimmed and grid.size_parameter_range is not None:
        least, most = (grid.size_parameter_range / AERONET_RADII_UM[[0, -1]] * [1 - 1e-6, 1 + 1e-6]).tolist()
        scale *= jnp.where((wavenumber >= least) & (wavenumber <= most), 1, jnp.nan)

    def weigh(size: SizeDistribution) -> Array:
        return scale * dot(size.excess(log_size - jnp.log(wavenumber)), differences)

    whole = weigh(size)
    if len(kernels.tables) == 1:
        return Weights((whole,), fraction)
    spheres = weigh(size.scaled(fraction)) if fraction.ndim else fraction * whole
    return Weights((spheres, whole - spheres), fraction)


def ramps(table: Table) -> tuple[np.ndarray, np.ndarray, np.float64]:
    """The ln size parameters at which to take `excess`, the matrix of its second differences, and their step.

    The differences over the step are the volumes under the hats. Whole numbers in the matrix keep its products exact,
    which matters in single precision.
    """
    if table.grid.size_parameter_range is None:
        raise ValueError("these tables come from on_bins, and only bin_optics can read them")
    return _ramps(table.grid.size_parameter_range, table.coefficients.shape[-1])


@cache
def _ramps(size_parameter_range: tuple[float, float], count: int) -> tuple[np.ndarray, np.ndarray, np.float64]:
    """Below the table the first node holds. Above it the efficiencies do, so optics per volume fall as 1 / size."""
    smallest, largest = np.log(size_parameter_range)
    step = (largest - smallest) / (count - 1)
    # A ramp far below every size measures the whole volume.
    log_size = smallest + np.r_[-10 - step, -10, step * np.arange(count + _NODES_PAST_TABLE)]
    beyond = np.delete(-np.diff(np.eye(len(log_size))), 1, axis=1)
    volumes = -np.diff(beyond, append=0)
    past = volumes[:, count - 1 :] @ np.exp(-step * np.arange(_NODES_PAST_TABLE + 1))
    return log_size, np.column_stack([volumes[:, : count - 1], past]), step
