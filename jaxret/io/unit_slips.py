"""Names the likely cause when a table column is in the wrong unit or sign."""

import warnings

import numpy as np

from jaxret.errors import InputError, InputWarning

# Column -> ranges that no sound value lies in, and what a value there most likely is.
_SLIPS: dict[str, tuple[tuple[float, float, str], ...]] = {
    "wavelength_nm": ((0.1, 5, "micrometres, not nanometres"), (1e-7, 5e-6, "metres, not nanometres")),
    "pressure_hpa": ((3e4, 1.2e5, "Pa, not hPa"), (40, 115, "kPa, not hPa"), (0.3, 1.2, "atmospheres, not hPa")),
    "imag_index": ((-2, -1e-12, "a negative k; the index is n + ik with k >= 0"),),
    "ozone_du": ((0.08, 0.7, "atm-cm, not Dobson units"), (1e18, 2e19, "molecules/cm2, not Dobson units")),
    "ozone_optical_depth": ((80, 700, "Dobson units, which go in a column ozone_du"),),
    "no2_du": ((1e13, 1e18, "molecules/cm2, not Dobson units"),),
    "water_cm": ((10, 100, "millimetres, not centimetres"),),
    "layer_height_km": ((100, 3e4, "metres, not kilometres"),),
    "layer_width_km": ((50, 3e4, "metres, not kilometres"),),
    "scale_height_km": ((100, 3e4, "metres, not kilometres"),),
    "fine_radius_um": ((30, 2e3, "nanometres, not micrometres"),),
    "coarse_radius_um": ((300, 3e4, "nanometres, not micrometres"),),
    "albedo": ((2, 100, "per cent, not a fraction"),),
    "ssa": ((20, 100, "per cent, not a fraction"),),
    "sphere_fraction": ((2, 100, "per cent, not a fraction"),),
}
# Values that are possible, so that only a whole column of them raises a doubt.
_DOUBTS = {
    "fine_sigma": (1.2, 3.0, "the geometric standard deviation; give its natural logarithm"),
    "coarse_sigma": (1.2, 3.0, "the geometric standard deviation; give its natural logarithm"),
    "sza_deg": (1e-3, np.pi / 2, "radians, not degrees"),
}


def name_unit_slips(column: str, values: np.ndarray, name: str) -> None:
    """Refuse a column that is wholly in a wrong unit; warn if some rows are, which the retrieval then flags."""
    given = np.isfinite(values) & (values != 0)
    for low, high, cause in _SLIPS.get(column, ()):
        slipped = (values >= low) & (values <= high)
        if not slipped.any():
            continue
        row = int(np.argmax(slipped))
        problem = f"{name}: {column} = {values[row]:g} in row {row + 1} looks like {cause}"
        if slipped.sum() == given.sum():
            raise InputError(problem)
        warnings.warn(f"{problem} ({slipped.sum()} such rows)", InputWarning, stacklevel=2)
    if column in _DOUBTS and given.any():
        low, high, cause = _DOUBTS[column]
        if ((values[given] >= low) & (values[given] <= high)).all():
            warnings.warn(f"{name}: {column} = {values[given][0]:g} looks like {cause}", InputWarning, stacklevel=2)
