"""Absorption by ozone and NO2 in a radiometer channel: from Dobson units to optical depth.

Ozone is at 228 K up to 345 nm and at 295 K from there to 830 nm; NO2 is at 294 K, up to 660 nm. Past those ends both
are taken as zero, which drops under 0.0005 of optical depth. `luts/gases.py` builds the table and names its sources.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from jaxret._shipped import TABLES, open_table

from .filters import Filter, channel_means

MOLECULES_PER_CM2_PER_DU = 2.6867e16


@cache
def absorption_spectrum(gas: str) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths in nm, from 270, and the optical depth of one Dobson unit of "ozone" or "no2"."""
    with open_table(TABLES / "gases.nc") as table:
        return table[f"{gas}_wavelength"][:], MOLECULES_PER_CM2_PER_DU * table[gas][:].astype(float)


def ozone_depth_per_du(channel: Filter | ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of ozone over a filter, or over the nominal filter at each of some wavelengths in nm."""
    return channel_means(channel, *absorption_spectrum("ozone"))


def no2_depth_per_du(channel: Filter | ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of NO2 over a filter, or over the nominal filter at each of some wavelengths in nm."""
    return channel_means(channel, *absorption_spectrum("no2"))


def depth_per_du(gas: str, wavelength_nm: np.ndarray) -> np.ndarray:
    """Optical depth of 1 DU of "ozone" or "no2" at many wavelengths, each to the nearest 0.05 nm; NaN if impossible."""
    rounded = np.where((wavelength_nm >= 280) & (wavelength_nm <= 2800), np.round(wavelength_nm * 20) / 20, np.nan)
    return channel_means(rounded, *absorption_spectrum(gas))
