"""Solar fluxes from 310 to 2800 nm, through air, its absorbing gases and an aerosol.

`luts/broadband.py` builds the table. Aerosol and ground are given by band; the gases split a band into points.
"""

from dataclasses import dataclass
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._shipped import TABLES, open_table
from ..particles import Optics
from ..rt import Fluxes, Lambertian, Layers, Solver
from .column import build_layers_on
from .molecules import SEA_LEVEL_HPA
from .profiles import Profile

RANGE_NM = (310.0, 2800.0)
TRACE_WATER_CM = 0.001  # added to every column, since the water axis is logarithmic
_LEAST_DEPTH = 1e-6  # added under the logarithm, where a point has no absorber
_OPAQUE_DEPTH = 15.0  # nothing passes such a layer, and a thicker one only costs the solver more doublings


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bands:
    """The spectral scheme, and the levels that its gases are tabulated on.

    Attributes:
        wavelength_nm: (band,) where the aerosol and the albedo are taken.
        rayleigh: (band,) optical depth at sea level.
        band_of_point: (point,) indices.
        irradiance: (point,) W m-2 at 1 AU.
        ozone: (point,) optical depth of 1 DU.
        log_absorption: (pressure, water, point, layer), of all gases but ozone.
        level_km: (layer + 1,) heights above the ground, top first.
    """

    wavelength_nm: np.ndarray
    rayleigh: np.ndarray
    band_of_point: np.ndarray
    irradiance: np.ndarray
    ozone: np.ndarray
    log_absorption: np.ndarray
    pressure_hpa: np.ndarray
    water_cm: np.ndarray
    level_km: np.ndarray


@cache
def load_bands() -> Bands:
    """Load the spectral scheme that `jaxret forcing` uses.

    Returns:
        The solar spectrum and gas absorption at 82 points in 19 bands, for 8 layers. Its `wavelength_nm` gives the
        bands' centres.
    """
    with open_table(TABLES / "broadband.nc") as table:
        spectral = [table[name][:] for name in ("wavelength", "rayleigh", "band_of_point", "irradiance", "ozone")]
        log_absorption = np.log(table["absorption"][:].astype(float) + _LEAST_DEPTH)
        return Bands(*[*spectral, log_absorption, *(table[name][:] for name in ("pressure", "water", "level"))])


def gas_absorption(bands: Bands, pressure_hpa: ArrayLike, water_cm: ArrayLike) -> Array:
    """(point, layer): optical depths of H2O, CO2, O2, CH4 and N2O, for 300 to 1100 hPa and 0 to 10 cm."""
    by_pressure = _polynomial_weights(jnp.asarray(bands.pressure_hpa), pressure_hpa)
    by_water = _polynomial_weights(jnp.log(bands.water_cm), jnp.log(water_cm + TRACE_WATER_CM))
    log_depth = jnp.tensordot(jnp.outer(by_pressure, by_water), bands.log_absorption, precision="highest")
    return jnp.maximum(jnp.exp(log_depth) - _LEAST_DEPTH, 0)


def point_layers(
    bands: Bands,
    point: ArrayLike,
    absorption: Array,
    aerosol: Optics,
    profile: Profile | ArrayLike,
    pressure_hpa: ArrayLike,
    ozone_du: ArrayLike,
) -> Layers:
    """The layers at one spectral point, from `gas_absorption` and the aerosol's optics over the bands."""
    bands = jax.tree.map(jnp.asarray, bands)
    band = bands.band_of_point[point]
    return build_layers_on(
        bands.level_km,
        bands.wavelength_nm[band],
        [(jax.tree.map(lambda x: x[band], aerosol), profile)],
        pressure_hpa,
        ozone_optical_depth=ozone_du * bands.ozone[point],
        absorption=jnp.minimum(absorption[point], _OPAQUE_DEPTH),
        rayleigh=bands.rayleigh[band] * pressure_hpa / SEA_LEVEL_HPA,
    )


def broadband_fluxes(
    solver: Solver,
    bands: Bands,
    aerosol: Optics,
    profile: Profile | ArrayLike,
    albedo: Array,
    pressure_hpa: ArrayLike,
    water_cm: ArrayLike,
    ozone_du: ArrayLike,
    sza_deg: ArrayLike,
) -> Fluxes:
    """Fluxes in W m-2 at the levels, with the sun at 1 AU. `aerosol` and `albedo` have a leading axis over bands."""
    bands = jax.tree.map(jnp.asarray, bands)
    absorption = gas_absorption(bands, pressure_hpa, water_cm)

    def at_point(point: Array) -> Fluxes:
        layers = point_layers(bands, point, absorption, aerosol, profile, pressure_hpa, ozone_du)
        return solver.fluxes(layers, Lambertian(albedo[bands.band_of_point[point]]), sza_deg)

    # Point by point, so that under vmap a batch is of one opacity, and only the opaque points pay for doublings.
    fluxes = lax.map(at_point, jnp.arange(len(bands.irradiance)))
    return jax.tree.map(lambda flux: jnp.sum(bands.irradiance[:, None] * flux, axis=0), fluxes)


def _polynomial_weights(nodes: Array, value: ArrayLike) -> Array:
    """Lagrange's weights. The table's nodes are Chebyshev's, so one smooth polynomial serves a whole axis."""
    own = np.eye(len(nodes), dtype=bool)
    return jnp.prod(jnp.where(own, 1, (value - nodes) / jnp.where(own, 1, nodes[:, None] - nodes)), axis=1)
