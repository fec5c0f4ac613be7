"""A few lines on a result of `jaxret optics`."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.report.flags import flag_summary

LABELS = {
    "aod": "AOD",
    "ssa": "SSA",
    "asymmetry": "asymmetry",
    "lidar_ratio": "lidar ratio (sr)",
    "depolarisation": "depolarisation",
}
_MOST_WAVELENGTHS = 12


def good_rows(result: xr.Dataset) -> pd.DataFrame:
    """A row for each good observation and wavelength, with AERONET's values where the result has them."""
    names = [name for product in LABELS for name in (product, f"aeronet_{product}") if name in result]
    return result[names].to_dataframe().reset_index().dropna(subset="aod")


def summary(result: xr.Dataset) -> str:
    """What `jaxret optics` prints.

    Args:
        result: a result of `optics`.

    Returns:
        The flags, the shape, medians by wavelength, and the agreement with AERONET's own AOD and SSA.
    """
    rows, absorption = good_rows(result), result.attrs.get("spheroid_absorption")
    lines = [
        flag_summary(result.flag),
        f"shape: {result.attrs['shape']}" + f"; absorption: {absorption}" * bool(absorption),
    ]
    if len(rows):
        medians = rows.groupby("wavelength")[list(LABELS)].median()
        lines.append("median    " + "".join(f"{label:>18}" for label in LABELS.values()))
        for wavelength_nm, values in medians.iloc[:: -(-len(medians) // _MOST_WAVELENGTHS)].iterrows():
            lines.append(f"{wavelength_nm:7g} nm" + "".join(f"{value:z18.3f}" for value in values))
    for name in "aod", "ssa":
        if f"aeronet_{name}" in rows and len(gap := (rows[name] - rows[f"aeronet_{name}"]).dropna()):
            spread = np.sqrt(np.mean(gap**2))
            lines.append(f"{LABELS[name]} minus AERONET's: mean {gap.mean():+.4f}, RMS {spread:.4f}")
    return "\n".join(lines)
