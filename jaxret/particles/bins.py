"""Kernel tables contracted onto the bins of a size distribution, for fits whose wavelengths and radii are fixed."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from .bulk import unpack
from .fitting import aligned_empty
from .interpolation import over_bins
from .optics import Optics
from .sizes import AERONET_RADII_UM, excess_of_each_bin
from .tables import Kernels, Table
from .weights import ramps


def on_bins(
    kernels: Kernels, wavelength_nm: ArrayLike, bins: slice = slice(None), radius_um: ArrayLike = AERONET_RADII_UM
) -> Kernels:
    """Tables whose sizes are the bins of a `Binned`. This is NumPy, to be called once, outside any `jit`.

    Each band takes (bins / 40) times the memory of `kernels`.

    Args:
        kernels: the tables, best without the moments and angles that the fit does not need.
        wavelength_nm: the bands. The result has their axes in front, ready for `jax.vmap`.
        bins: the bins in use, such as those of one mode. All others hold no volume.
        radius_um: the radii of all bins.

    Returns:
        Tables for `bin_optics`.
    """
    wavenumbers = 2000 * np.pi / np.asarray(wavelength_nm, float)
    log_size, differences, step = ramps(kernels.tables[0])
    if kernels.tables[0].grid.trimmed:
        raise ValueError("on_bins needs tables with all their sizes")
    excess = [excess_of_each_bin(radius_um, log_size - np.log(each))[bins] for each in wavenumbers.flat]
    weights = wavenumbers.reshape(-1, 1, 1) / step * (excess @ differences)

    def contracted(table: Table | None) -> Table | None:
        if table is None:
            return None
        *nodes, quantities, _ = table.coefficients.shape
        bands = aligned_empty((len(weights), *nodes, weights.shape[1], quantities))
        np.matmul(weights[:, None, None], np.swapaxes(table.coefficients, 2, 3), out=bands)
        return Table(bands.reshape(wavenumbers.shape + bands.shape[1:]), replace(table.grid, size_parameter_range=None))

    return Kernels(contracted(kernels.sphere), contracted(kernels.spheroid))


@jax.jit
def bin_optics(
    band: Kernels, dvdlnr: ArrayLike, n: ArrayLike, k: ArrayLike, sphere_fraction: ArrayLike = 1.0
) -> Optics:
    """`bulk_optics` of a `Binned` at a fixed wavelength. Derivatives in all the bins cost little more than in one.

    Args:
        band: the tables of one wavelength, from `on_bins`.
        dvdlnr: dV/dln r in um^3/um^2, at the bins in use.
        n: the real part of the refractive index.
        k: its imaginary part.
        sphere_fraction: the share of spheres by volume, as one number or one for each of those bins.

    Returns:
        The optics, differentiable in every argument but `band`.
    """
    dtype = jnp.result_type(float, dvdlnr, n, k)
    dvdlnr, n, k, fraction = (jnp.asarray(x, dtype) for x in (dvdlnr, n, k, sphere_fraction))
    shares = (dvdlnr,) if len(band.tables) == 1 else (fraction * dvdlnr, (1 - fraction) * dvdlnr)
    first, *others = (over_bins(table, share, n, k) for table, share in zip(band.tables, shares, strict=True))
    return unpack(band, sum(others, first), band.covers(n, k, fraction))
