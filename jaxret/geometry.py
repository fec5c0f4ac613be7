"""The angle between the sun's beam and a line of sight, for NumPy, xarray and JAX alike."""

from types import ModuleType
from typing import Any

import numpy as np


def scattering_cosine(sza_deg: Any, vza_deg: Any, raa_deg: Any, looks_up: Any, xp: ModuleType = np) -> Any:
    """The cosine of the scattering angle, for a view from below (`looks_up`) or from above. `xp` may be `jax.numpy`."""
    sun, view, azimuth = (xp.radians(angle) for angle in (sza_deg, vza_deg, raa_deg))
    return xp.sin(sun) * xp.sin(view) * xp.cos(azimuth) + (2 * looks_up - 1) * xp.cos(sun) * xp.cos(view)


def scattering_angle_deg(sza_deg: Any, vza_deg: Any, raa_deg: Any, looks_up: Any, xp: ModuleType = np) -> Any:
    """The scattering angle: 0 when looking straight into the sun."""
    return xp.degrees(xp.arccos(xp.clip(scattering_cosine(sza_deg, vza_deg, raa_deg, looks_up, xp), -1, 1)))
