"""The sun's path through a day, as a quadrature for 24-hour means."""

import numpy as np

from jaxret.atmosphere.sun import sun_position


def declination_deg(time: np.ndarray) -> np.ndarray:
    """The sun's elevation at the North Pole is its declination."""
    return 90 - sun_position(time, 90.0, 0.0).true_sza_deg


def sun_path(latitude_deg: np.ndarray, declination_deg: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Zenith angles and weights, each (row, step), whose weighted sum of a flux is its 24-hour mean.

    The weights add up to the share of the day with the sun up: 1 in the polar day, 0 in the polar night. The steps are
    the afternoon's half of a Gauss rule in hour angle. They crowd toward sunset, where the forcing changes fastest.
    """
    latitude, declination = np.radians(latitude_deg)[:, None], np.radians(declination_deg)[:, None]
    mean, swing = np.sin(latitude) * np.sin(declination), np.cos(latitude) * np.cos(declination)
    sunset = np.arccos(np.clip(-mean / swing, -1, 1))
    nodes, weights = (half[steps:] for half in np.polynomial.legendre.leggauss(2 * steps))
    cosine = mean + swing * np.cos(sunset * nodes)
    return np.degrees(np.arccos(np.clip(cosine, 0, 1))), weights * sunset / np.pi
