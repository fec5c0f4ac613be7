"""Water vapour and ozone where nothing measured is given: round figures by latitude and season."""

import numpy as np

# Near the tropical, midlatitude and subarctic model atmospheres of AFGL, as (summer, winter).
_LATITUDE_DEG = (15, 45, 60)
_SEASONS = {"water_cm": ((4.1, 2.9, 2.1), (4.1, 0.85, 0.4)), "ozone_du": ((280, 335, 350), (280, 380, 380))}
_ANYWHERE = {"water_cm": 1.4, "ozone_du": 340.0}
_WATER_SCALE_HEIGHT_M = 2000.0
_NORTHERN_MIDSUMMER = np.datetime64("2000-07-20", "ns")


def climatology(name: str, time: np.ndarray, latitude_deg: np.ndarray, elevation_m: np.ndarray) -> np.ndarray:
    """`water_cm` or `ozone_du`: the year's mean for an unknown time, and one figure for an unknown place."""
    summer, winter = (np.interp(np.abs(latitude_deg), _LATITUDE_DEG, values) for values in _SEASONS[name])
    years = (time - _NORTHERN_MIDSUMMER) / np.timedelta64(1, "D") / 365.2425
    season = np.nan_to_num(np.sign(latitude_deg) * np.cos(2 * np.pi * years))
    column = np.nan_to_num((summer + winter) / 2 + season * (summer - winter) / 2, nan=_ANYWHERE[name])
    return column * np.exp(-np.nan_to_num(elevation_m) / _WATER_SCALE_HEIGHT_M) if name == "water_cm" else column
