"""The sun's direct beam: how long its path is, and what air and gases take from it."""

from typing import NamedTuple

import numpy as np

from jaxret.atmosphere.column import OZONE_PROFILE
from jaxret.atmosphere.molecules import rayleigh_optical_depth
from jaxret.atmosphere.sun import air_mass


class AirMasses(NamedTuple):
    """The slant path over the vertical one, through the air, the ozone layer and the aerosol. NaN at night."""

    air: np.ndarray
    ozone: np.ndarray
    aerosol: np.ndarray

    def clean_slant_depth(
        self, wavelength_nm: np.ndarray, pressure_hpa: np.ndarray, ozone_depth: np.ndarray, no2_depth: np.ndarray
    ) -> np.ndarray:
        """The optical depth along the beam of air and gases, from the gases' vertical optical depths."""
        return self.air * (rayleigh_optical_depth(wavelength_nm, pressure_hpa) + no2_depth) + self.ozone * ozone_depth


def air_masses(sza_deg: np.ndarray, aerosol_height_km: float, plane_parallel: bool) -> AirMasses:
    """The air masses of a beam.

    Args:
        sza_deg: the solar zenith angle, with refraction.
        aerosol_height_km: the aerosol's mean height above the ground.
        plane_parallel: whether all three are 1 / cos(SZA).

    Returns:
        Three arrays of the shape of `sza_deg`.
    """
    heights_km = None, OZONE_PROFILE.height_km, aerosol_height_km
    return AirMasses(*(air_mass(sza_deg, height_km, plane_parallel=plane_parallel) for height_km in heights_km))
