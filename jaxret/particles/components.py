"""The refractive indices of aerosol materials, and the humidity that a salt solution implies.

docs/composition.md lists the source of each table in indices.csv.
"""

import csv
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike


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
    """Water uptake after Tang and Munkelwitz. The polynomials are in the salt's mass fraction, lowest power first."""

    water_activity: tuple[float, ...]
    density_g_cm3: tuple[float, ...]
    dry_density_g_cm3: float
    crystallises_below_rh: float


SALTS = {
    "nitrate": Salt((1, -0.365, -0.09155, -0.2826), (0.9971, 0.405, 0.09), 1.725, 0.28),
    "sulfate": Salt((1, -0.2715, 0.3113, -2.336, 1.412), (0.9971, 0.592, -0.05036, 0.01024), 1.77, 0.37),
}


def relative_humidity(water_share: jax.Array, salt: Salt) -> jax.Array:
    """The humidity, 0 to 1, in equilibrium with a solution that is `water_share` water by volume.

    NaN where the share is too small for the salt to stay dissolved.
    """
    mass_fraction = np.linspace(1, 0, 201)
    density = np.polynomial.polynomial.polyval(mass_fraction, salt.density_g_cm3)
    activity = np.polynomial.polynomial.polyval(mass_fraction, salt.water_activity)
    humidity = jnp.interp(water_share, 1 - mass_fraction * density / salt.dry_density_g_cm3, activity)
    return jnp.where(humidity >= salt.crystallises_below_rh, humidity, jnp.nan).astype(jnp.result_type(water_share))
