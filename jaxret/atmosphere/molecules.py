"""Air: pressure with height, and Rayleigh scattering (Bodhaine et al. 1999, J. Atmos. Ocean. Tech. 16, 1854)."""

from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..particles import Optics

Values = TypeVar("Values", float, np.ndarray, Array)

SEA_LEVEL_HPA = 1013.25
# The US Standard Atmosphere 1976: a constant lapse rate up to 11 km, taken as isothermal above.
_LAPSE_PER_KM, _EXPONENT, _TROPOPAUSE_KM, _SCALE_HEIGHT_KM = 6.5 / 288.15, 5.25588, 11.0, 6.3416
_TROPOPAUSE_SHARE = (1 - _LAPSE_PER_KM * _TROPOPAUSE_KM) ** _EXPONENT


def air_above(height_km: ArrayLike) -> Array:
    """The share of the air column above a height: pressure over that at the ground."""
    height = jnp.asarray(height_km)
    low = height < _TROPOPAUSE_KM
    troposphere = _EXPONENT * jnp.log1p(-_LAPSE_PER_KM * jnp.where(low, height, _TROPOPAUSE_KM))
    return jnp.exp(troposphere - jnp.where(low, 0, height - _TROPOPAUSE_KM) / _SCALE_HEIGHT_KM)


def height_under(share: Array) -> Array:
    """The inverse of `air_above`, in km; about 100 at a share of 0."""
    low = share > _TROPOPAUSE_SHARE
    logarithm = jnp.log(jnp.maximum(share, 2e-7))
    stratosphere = _TROPOPAUSE_KM - _SCALE_HEIGHT_KM * (logarithm - float(np.log(_TROPOPAUSE_SHARE)))
    return jnp.where(low, -jnp.expm1(logarithm / _EXPONENT) / _LAPSE_PER_KM, stratosphere)


def standard_pressure_hpa(elevation_m: Values) -> Values:
    """The pressure at the ground in the US Standard Atmosphere 1976.

    Args:
        elevation_m: the height of the ground above sea level, up to 11 km.

    Returns:
        The pressure in hPa, in the shape of the argument.
    """
    return SEA_LEVEL_HPA * (1 - _LAPSE_PER_KM * elevation_m / 1000) ** _EXPONENT


def rayleigh_optical_depth(wavelength_nm: Values, pressure_hpa: Values | float = SEA_LEVEL_HPA) -> Values:
    """The optical depth of scattering by air: equation 30 of Bodhaine et al. (1999), in proportion to pressure.

    Args:
        wavelength_nm: one wavelength, or an array.
        pressure_hpa: the pressure at the ground.

    Returns:
        The vertical optical depth. The arguments broadcast, and NumPy arguments give a NumPy result.
    """
    square = (wavelength_nm / 1000) ** 2
    numerator = 1.0455996 - 341.29061 / square - 0.90230850 * square
    return 0.0021520 * numerator / (1 + 0.0027059889 / square - 85.968563 * square) * pressure_hpa / SEA_LEVEL_HPA


def depolarisation(wavelength_nm: Array) -> Array:
    """The depolarisation ratio of air, from the King factors of N2, O2, Ar and CO2 weighted by volume."""
    square = (wavelength_nm / 1000) ** 2
    nitrogen, oxygen = 1.034 + 3.17e-4 / square, 1.096 + 1.385e-3 / square + 1.448e-4 / square**2
    king = (78.084 * nitrogen + 20.946 * oxygen + 0.934 + 0.036 * 1.15) / 100
    return 6 * (king - 1) / (3 + 7 * king)


def air_optics(wavelength_nm: Array, optical_depth: Array, like: Optics) -> Optics:
    """Rayleigh scattering of a given optical depth, in the form of `like` so that the two add."""
    rho = depolarisation(wavelength_nm)
    anisotropic = optical_depth * 2 * (1 - rho) / (2 + rho)

    def mixed(dipole: np.ndarray, isotropic: np.ndarray, columns: int) -> Array:
        dipole, isotropic = (x[:, :columns].astype(rho.dtype) for x in (dipole, isotropic))
        return anisotropic * dipole + (optical_depth - anisotropic) * isotropic

    order = np.arange(len(like.greek))[:, None]
    isotropic = (order == 0) * np.array([1, 0, 0, 0])
    greek = mixed(isotropic + (order == 2) * np.array([0.5, 3, 0, -np.sqrt(6) / 2]), isotropic, like.greek.shape[1])
    if like.phase is None or like.angle_deg is None:
        return Optics(optical_depth, optical_depth, greek)
    cosine = np.cos(np.radians(like.angle_deg))
    dipole = 0.75 * np.stack([1 + cosine**2, cosine**2 - 1, 1 + cosine**2, 2 * cosine], axis=1)
    phase = mixed(dipole, np.array([[1, 0, 0, 0]]), like.phase.shape[1])
    return Optics(optical_depth, optical_depth, greek, phase, like.angle_deg)
