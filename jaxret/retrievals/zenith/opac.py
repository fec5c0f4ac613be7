"""The desert aerosol of OPAC (Hess et al. 1998), with the dust modes tied to one number as in Almansa et al. (2017)."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxret.forward import Aerosol
from jaxret.particles import Kernels, Lognormal, Optics

_INDEX_NM = np.array([400, 450, 500, 550, 600, 650, 700, 750, 800, 900, 1000])


@dataclass(frozen=True)
class Component:
    """A number lognormal cut to a range of radii, and its index at `_INDEX_NM`."""

    median_radius_um: float
    geometric_sigma: float
    radius_range_um: tuple[float, float]
    n: float | tuple[float, ...]
    k: float | tuple[float, ...]
    sphere_fraction: float = 1.0


def _per_mille(*values: float, scale: float = 1.0) -> tuple[float, ...]:
    return tuple(scale * value / 1000 for value in values)


_MINM = Component(0.07, 1.95, (0.005, 20), 1.53, _per_mille(13, 8.5, 7.8, 5.5, 4.5, 4.5, 4, 4, 4, 4, 4), 0.0)
COMPONENTS = {
    "MINM": _MINM,
    "MIAM": replace(_MINM, median_radius_um=0.39, geometric_sigma=2.0),
    "MICM": replace(_MINM, median_radius_um=1.9, geometric_sigma=2.15, radius_range_um=(0.005, 60)),
    "MITR": replace(_MINM, median_radius_um=0.5, geometric_sigma=2.2, radius_range_um=(0.02, 5)),
    "WASO": Component(  # at 50 % relative humidity
        0.0262,
        2.24,
        (0.006, 25),
        (1.440, 1.439, 1.438, 1.437, 1.437, 1.436, 1.436, 1.436, 1.430, 1.430, 1.429),
        _per_mille(5, 5, 5, 6, 6, 7, 7, 8.5, 10, 13, 15.5, scale=0.5298),
    ),
    "INSO": Component(0.471, 2.51, (0.005, 20), (1.53,) * 8 + (1.52,) * 3, 0.008),
    "SOOT": Component(
        0.0118, 2.0, (0.005, 20), 1.75, _per_mille(460, 455, 450, 440, 435, 435, 430, 430, 430, 435, 440)
    ),
    "SUSO": Component(
        0.0695, 2.03, (0.005, 20), (1.440, 1.432, 1.431, 1.430, 1.429, 1.429, 1.428, 1.427, 1.426, 1.425, 1.422), 0.0
    ),
}
# ln(density of a mode) = intercept + slope ln(mineral density), from the Global Aerosol Data Set (Koepke et al. 1997).
_INTERCEPTS, _SLOPES = np.array([0.104, -3.94, -13.7]), np.array([0.963, 1.29, 2.06])
_MINERALS = {"desert": ("MINM", "MIAM", "MICM"), "transported": ("MINM", "MITR")}

# Dust and WASO fill the lowest 6 km. Above lie OPAC's free troposphere and stratosphere, in particles per cm3.
LEVEL_KM = np.array([60.0, 12, 6, 2, 0])
_FREE_TROPOSPHERE_CM3 = {"INSO": 0.0013, "WASO": 438.0, "SOOT": 294.0}
_STRATOSPHERE_CM3 = {"SUSO": 3.0}
_PER_UM2_PER_KM_CM3 = 1e-3  # a kilometre of one particle per cm3


def _thickness_km(scale_height_km: float, layers: list[int]) -> np.ndarray:
    """The integral of exp(-height / scale height) over each of some layers; 0 in the others."""
    return (
        np.isin(np.arange(LEVEL_KM.size - 1), layers) * scale_height_km * np.diff(np.exp(-LEVEL_KM / scale_height_km))
    )


_BOUNDARY_KM, _FREE_TROPOSPHERE_KM = _thickness_km(2.0, [2, 3]), _thickness_km(8.0, [1])
_STRATOSPHERE_KM = np.array([35.0 - 12, 0, 0, 0])


def component_optics(kernels: Kernels, wavelength_nm: ArrayLike) -> dict[str, Optics]:
    """The optics of one particle per square micrometre of each component."""
    parts = COMPONENTS.values()
    dtype = jnp.result_type(float, wavelength_nm)
    radius, sigma, limits, spheres = (
        np.array([getattr(part, name) for part in parts], dtype)
        for name in ("median_radius_um", "geometric_sigma", "radius_range_um", "sphere_fraction")
    )
    variance = np.log(sigma) ** 2
    volume = 4 / 3 * np.pi * radius**3 * np.exp(4.5 * variance)
    size = Lognormal(volume, radius * np.exp(3 * variance), np.log(sigma), limits[:, 0], limits[:, 1])
    n, k = (
        jax.vmap(jnp.interp, (None, None, 0))(
            wavelength_nm,
            _INDEX_NM,
            np.array([np.broadcast_to(getattr(part, name), _INDEX_NM.shape) for part in parts], dtype),
        )
        for name in ("n", "k")
    )
    # Only soot can lie past a table's end, and it has an optical depth of 0.0003.
    n, k = jnp.clip(n, *kernels.n_range), jnp.clip(k, *kernels.k_range)
    optics = jax.vmap(lambda part: part.optics(kernels, wavelength_nm))(Aerosol(size, n, k, spheres))
    return {name: jax.tree.map(lambda leaf, i=i: leaf[i], optics) for i, name in enumerate(COMPONENTS)}


def mineral_densities_cm3(model: str, mineral_cm3: ArrayLike, slope_factor: ArrayLike = 1.0) -> dict[str, Array]:
    """The density of each dust mode at the ground. `slope_factor` scales the three exponents."""
    dusty = jnp.greater(mineral_cm3, 0)
    logarithm = jnp.log(jnp.where(dusty, mineral_cm3, 1))
    intercepts, slopes = (values.astype(logarithm.dtype) for values in (_INTERCEPTS, _SLOPES))
    return dict(zip(_MINERALS[model], dusty * jnp.exp(intercepts + slope_factor * slopes * logarithm), strict=False))


def column(
    optics: dict[str, Optics], model: str, mineral_cm3: ArrayLike, waso_cm3: ArrayLike, slope_factor: ArrayLike
) -> list[tuple[Optics, np.ndarray]]:
    """The optics of the boundary layer and of the two above, each with its share in the layers of `LEVEL_KM`."""
    boundary_cm3 = mineral_densities_cm3(model, mineral_cm3, slope_factor) | {"WASO": waso_cm3}
    strata: list[tuple[dict, np.ndarray]] = [
        (boundary_cm3, _BOUNDARY_KM),
        (_FREE_TROPOSPHERE_CM3, _FREE_TROPOSPHERE_KM),
        (_STRATOSPHERE_CM3, _STRATOSPHERE_KM),
    ]
    placed = []
    for densities, thickness_km in strata:
        first, *others = (optics[name] * density for name, density in densities.items())
        share = (thickness_km / thickness_km.sum()).astype(first.extinction.dtype)
        placed.append((sum(others, first) * float(_PER_UM2_PER_KM_CM3 * thickness_km.sum()), share))
    return placed
