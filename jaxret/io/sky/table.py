"""A plain table of sky radiances from any radiometer: one row for each view and channel."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from jaxret.errors import InputError, InputWarning
from jaxret.io.sky.hybrid import hybrid_directions
from jaxret.io.sky.scans import POSITION, Scan, Sweep, nominal_wavelength_nm
from jaxret.io.sources import Source, source_name
from jaxret.io.tables import read_table

_REQUIRED = ("time", "wavelength_nm")
_OPTIONAL = ("raa_deg", "hybrid_angle_deg", "vza_deg", "sza_deg", "radiance", "sky_to_sun", "aod", *POSITION)
_BY_SWEEP = ("wavelength_nm", "sza_deg", "aod")
_BY_VIEW = ("vza_deg", "raa_deg", "hybrid_angle_deg", "radiance", "sky_to_sun")


def read_sky_table(source: Source, **clock: Any) -> list[Scan]:
    """Rows with the same `scan` label, or else the same `time`, are one scan. `clock` is for `read_table`."""
    name = source_name(source)
    table = read_table(source, _REQUIRED, _OPTIONAL, text=("scan",), what="sky table", **clock)
    if "radiance" not in table and "sky_to_sun" not in table:
        raise InputError(f"{name} lacks the column radiance (or sky_to_sun) of a sky table")
    if "raa_deg" not in table and "hybrid_angle_deg" not in table:
        raise InputError(f"{name} lacks the column raa_deg (or hybrid_angle_deg) of a sky table")
    if "hybrid_angle_deg" in table and "sza_deg" not in table:
        raise InputError(f"{name} lacks the column sza_deg, which the directions of a hybrid scan depend on")
    rows = pd.DataFrame({key: table[key].values if key in table.variables else np.nan for key in _REQUIRED + _OPTIONAL})
    rows["scan"] = table["scan"].values if "scan" in table else rows["time"]
    placed = rows["time"].notna() & rows["wavelength_nm"].between(200, 5000)
    if not placed.all():
        message = f"{name}: {(~placed).sum()} rows have no time or no wavelength, and are left out"
        warnings.warn(message, InputWarning, stacklevel=2)
    rows = rows[placed]
    distinct_nm, which = np.unique(rows["wavelength_nm"], return_inverse=True)
    rows = rows.assign(channel=np.array([nominal_wavelength_nm(nm) for nm in distinct_nm])[which])

    by_scan = rows.groupby("scan", sort=False)
    start = by_scan["time"].min()
    if (too_long := by_scan["time"].max() - start > pd.Timedelta(hours=1)).any():
        raise InputError(
            f"{name}: the scan {too_long.idxmax()!r} lasts over an hour; give each scan a label of its own"
        )
    places = by_scan[list(POSITION)].mean().to_numpy()
    scans = [Scan(time, tuple(place)) for time, place in zip(start.to_numpy(), places, strict=True)]
    by_sweep = rows.groupby([by_scan.ngroup(), "channel"])
    means, views, members = by_sweep[list(_BY_SWEEP)].mean(), rows[list(_BY_VIEW)].to_numpy(), by_sweep.indices
    for key, mean in zip(means.index, means.to_numpy(), strict=True):
        scans[key[0]].sweeps.append(_sweep(mean, views[members[key]].T))
    return scans


def _sweep(means: np.ndarray, views: np.ndarray) -> Sweep:
    (wavelength_nm, sza_deg, aod), (vza_deg, raa_deg, hybrid_angle_deg, radiance, sky_to_sun) = means, views
    if (on_path := np.isnan(raa_deg) & ~np.isnan(hybrid_angle_deg)).any():
        vza_deg, raa_deg = np.where(on_path, hybrid_directions(sza_deg, hybrid_angle_deg), (vza_deg, raa_deg))
    return Sweep(wavelength_nm, sza_deg, vza_deg, raa_deg, radiance, sky_to_sun, aod)
