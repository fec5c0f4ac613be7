"""Which rows are physically possible, and within the reach of the forward model."""

from collections.abc import Mapping

import numpy as np

Rows = Mapping[str, np.ndarray]

_TINY = 1e-12

# What is physically possible and within the forward model's reach, ends included.
LIMITS = {
    "wavelength_nm": (280, 2800),
    "sza_deg": (0, 89),
    "vza_deg": (0, 89),
    "raa_deg": (-360, 360),
    "dd_ratio": (_TINY, np.inf),
    "reflectance": (_TINY, 10),
    "aod": (1e-4, 20),
    "real_index": (1, 4),
    "fine_volume": (0, np.inf),
    "coarse_volume": (0, np.inf),
    "fine_radius_um": (0.02, 20),
    "coarse_radius_um": (0.02, 20),
    "fine_sigma": (0.05, 1.5),
    "coarse_sigma": (0.05, 1.5),
    "dvdlnr": (0, np.inf),
    "sphere_fraction": (0, 1),
    "pressure_hpa": (300, 1100),
    "albedo": (0, 1),
    "layer_height_km": (0, 30),
    "layer_width_km": (0.01, 10),
    "ozone_optical_depth": (0, 60),
    "no2_optical_depth": (0, 1),
}


def impossible(rows: Rows) -> np.ndarray:
    """True for each row with a value that is missing or outside `LIMITS`, or with no particles."""
    bad = np.zeros(len(rows["aod"]), bool)
    for name, values in rows.items():
        low, high = LIMITS.get(name, (-np.inf, np.inf))
        wrong = ~(np.isfinite(values) & (values >= low) & (values <= high))
        bad |= wrong.any(axis=1) if wrong.ndim > 1 else wrong
    volume = rows["dvdlnr"].sum(axis=1) if "dvdlnr" in rows else rows["fine_volume"] + rows["coarse_volume"]
    return bad | ~(volume > 0)
