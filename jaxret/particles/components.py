"""The refractive indices of aerosol materials, and the index and humidity of a salt solution.

docs/composition.md lists the source of each table in indices.csv.
"""

import csv
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

_HELIUM_NEON_NM = 632.8


@dataclass(frozen=True)
class Material:
    """A refractive index n + ik against rising wavelength. A single row holds at every wavelength."""

    name: str
    wavelength_nm: tuple[float, ...]
    index: tuple[complex, ...]

    def at(self, wavelength_nm: ArrayLike) -> np.ndarray:
        """The complex index: linear in wavelength, and constant beyond the table."""
        return np.asarray(np.interp(np.asarray(wavelength_nm, float), self.wavelength_nm, self.index))

    def covers(self, wavelength_nm: ArrayLike) -> np.ndarray:
        nm = np.asarray(wavelength_nm)
        return (len(self.index) == 1) | ((self.wavelength_nm[0] <= nm) & (nm <= self.wavelength_nm[-1]))


@cache
def materials() -> dict[str, Material]:
    """The built-in tables, by name."""
    rows = defaultdict(list)
    with Path(__file__).with_name("indices.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            index = complex(float(row["real_index"]), float(row["imag_index"]))
            rows[row["material"]].append((float(row["wavelength_nm"]), index))
    return {name: Material(name, *zip(*pairs, strict=True)) for name, pairs in rows.items()}


class Salt(NamedTuple):
    """A solution after Tang and Munkelwitz. The polynomials are in the salt's mass fraction, lowest power first."""

    name: str
    water_activity: tuple[float, ...]
    density_g_cm3: tuple[float, ...]
    real_index: tuple[float, ...]  # at 632.8 nm
    dry_density_g_cm3: float
    crystallises_below_rh: float

    def water_share(self, mass_fraction: np.ndarray) -> np.ndarray:
        """The share of a solution's volume that its dry salt would not fill."""
        return 1 - mass_fraction * polynomial.polyval(mass_fraction, self.density_g_cm3) / self.dry_density_g_cm3


# The index of the nitrate is equation 9 of Li et al. (2019).
_NITRATE = (1, -0.365, -0.09155, -0.2826), (0.9971, 0.405, 0.09), (1.33, 0.122, 0.008997, 0.01666)
_SULFATE = (1, -0.2715, 0.3113, -2.336, 1.412), (0.9971, 0.592, -0.05036, 0.01024), (1.333, 0.1673, -0.0395)
SALTS = {"nitrate": Salt("nitrate", *_NITRATE, 1.725, 0.28), "sulfate": Salt("sulfate", *_SULFATE, 1.77, 0.37)}
_MASS_FRACTIONS = np.linspace(1, 0, 201)


def relative_humidity(water_share: Any, salt: Salt, xp: ModuleType = jnp) -> Any:
    """The humidity, 0 to 1, in equilibrium with a solution that is `water_share` water by volume.

    NaN where the share is too small for the salt to stay dissolved.
    """
    activity = polynomial.polyval(_MASS_FRACTIONS, salt.water_activity)
    humidity = xp.interp(water_share, salt.water_share(_MASS_FRACTIONS), activity)
    return xp.where(humidity >= salt.crystallises_below_rh, humidity, np.nan).astype(xp.result_type(water_share))


def excess_coefficients(salt: Salt | None) -> np.ndarray:
    """What `solution_excess` takes: a quartic in the water share, and the least share that a solution can have.

    For a salt whose solutions are not known, the excess is zero.
    """
    if salt is None:
        return np.array([0, 0, 0, 0, 0, 1.0])
    share = salt.water_share(_MASS_FRACTIONS)
    dry, water = (materials()[name].at(_HELIUM_NEON_NM).real for name in (salt.name, "water"))
    excess = polynomial.polyval(_MASS_FRACTIONS, salt.real_index) - (dry + share * (water - dry))
    return np.append(polynomial.polyfit(share, excess, 4), share.min())


def solution_excess(water_share: Any, coefficients: Any, xp: ModuleType = jnp) -> Any:
    """A solution's measured real index, less the mean by volume of its salt's and water's.

    It is known at 632.8 nm, and taken to hold at every wavelength. With too little water for any solution, it fades
    smoothly to zero, which leaves the dry salt.
    """
    excess = coefficients[4]
    for power in 3, 2, 1, 0:
        excess = excess * water_share + coefficients[power]
    return excess - coefficients[0] * xp.maximum(1 - water_share / coefficients[5], 0) ** 2
