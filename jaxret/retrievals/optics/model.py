"""The optical properties of one row of particles."""

import jax.numpy as jnp
from jax import Array

from jaxret.forward.rows import Row, row_optics
from jaxret.particles import Kernels


def forward(kernels: Kernels, row: Row) -> dict[str, Array]:
    """What `jaxret optics` reports for one wavelength; differentiable in every entry of the row.

    Args:
        kernels: loaded with `stokes=3` and `phase=True`.
        row: `wavelength_nm`, `real_index`, `imag_index`, `sphere_fraction`, and either `dvdlnr` at AERONET's radii
            or the six mode columns of a particle table, with `max_radius_um` if the modes are not cut at 15 um.

    Returns:
        `aod`, `aaod`, `ssa`, `asymmetry`, `lidar_ratio` in sr and `depolarisation`; and the phase matrix `f11`, `f12`,
        `f22` and `f33` at the tables' angles.
    """
    bulk = row_optics(kernels, {**row, "aod": None}, row["imag_index"])  # the volumes set the amount
    if bulk.phase is None or bulk.phase.shape[1] < 4:
        raise ValueError("load the kernels with stokes=3 and phase=True")
    f11, f12, f22, f33 = bulk.phase.T / bulk.scattering
    return {
        "aod": bulk.extinction,
        "aaod": bulk.extinction - bulk.scattering,
        "ssa": bulk.ssa,
        "asymmetry": bulk.asymmetry,
        "lidar_ratio": 4 * jnp.pi / (bulk.ssa * f11[-1]),
        "depolarisation": (f11[-1] - f22[-1]) / (f11[-1] + f22[-1]),
        "f11": f11,
        "f12": f12,
        "f22": f22,
        "f33": f33,
    }
