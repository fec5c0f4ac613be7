"""The angle between the sun's beam and a line of sight, for NumPy, xarray and JAX alike; and distance on the ground."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0


def scattering_cosine(sza_deg: Any, vza_deg: Any, raa_deg: Any, looks_up: Any, xp: ModuleType = np) -> Any:
    """The cosine of the scattering angle, for a view from below (`looks_up`) or from above. `xp` may be `jax.numpy`."""
    sun, view, azimuth = (xp.radians(angle) for angle in (sza_deg, vza_deg, raa_deg))
    return xp.sin(sun) * xp.sin(view) * xp.cos(azimuth) + (2 * looks_up - 1) * xp.cos(sun) * xp.cos(view)


def scattering_angle_deg(sza_deg: Any, vza_deg: Any, raa_deg: Any, looks_up: Any, xp: ModuleType = np) -> Any:
    """The scattering angle: 0 when looking straight into the sun."""
    return xp.degrees(xp.arccos(xp.clip(scattering_cosine(sza_deg, vza_deg, raa_deg, looks_up, xp), -1, 1)))


def distance_km(lat1_deg: ArrayLike, lon1_deg: ArrayLike, lat2_deg: ArrayLike, lon2_deg: ArrayLike) -> np.ndarray:
    """Along a great circle, by the haversine."""
    lat1, lon1, lat2, lon2 = (np.radians(angle) for angle in (lat1_deg, lon1_deg, lat2_deg, lon2_deg))
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
