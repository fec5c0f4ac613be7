"""Where AERONET's hybrid scan looks (Sinyuk et al. 2020, as ARM describes it for its data set csphothybv3)."""

import numpy as np

LARGEST_VZA_DEG = 75.0


def hybrid_directions(sza_deg: float, angle_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions of a hybrid scan.

    The view leaves the sun on the great circle across the principal plane. Once its zenith angle reaches 75 degrees,
    it turns in azimuth only. With the sun lower than that, the scan is an almucantar.

    Args:
        sza_deg: The solar zenith angle.
        angle_deg: Scattering angles, negative on the left of the sun.

    Returns:
        The view zenith angles and the signed azimuths from the sun, in degrees; NaN for an angle out of reach.
    """
    sun, angle = np.radians(sza_deg), np.radians(abs(angle_deg))
    view = np.minimum(np.arccos(np.cos(sun) * np.cos(angle)), np.radians(max(LARGEST_VZA_DEG, sza_deg)))
    with np.errstate(divide="ignore", invalid="ignore"):
        cos_azimuth = (np.cos(angle) - np.cos(sun) * np.cos(view)) / (np.sin(sun) * np.sin(view))
    reached = (abs(cos_azimuth) < 1 + 1e-9) & (angle <= np.pi)
    azimuth = np.copysign(np.arccos(np.clip(cos_azimuth, -1, 1)), angle_deg)
    return np.where(reached, np.degrees(view), np.nan), np.where(reached, np.degrees(azimuth), np.nan)
