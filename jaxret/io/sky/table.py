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
    rows = rows.assign(channel=rows["wavelength_nm"].map(nominal_wavelength_nm))

    scans = []
    for label, scan in rows.groupby("scan", sort=False):
        if scan["time"].max() - scan["time"].min() > pd.Timedelta(hours=1):
            raise InputError(f"{name}: the scan {label!r} lasts over an hour; give each scan a label of its own")
        latitude, longitude, elevation = scan[list(POSITION)].mean()
        sweeps = [_sweep(sweep) for _, sweep in scan.groupby("channel")]
        scans.append(Scan(scan["time"].min().to_datetime64(), (latitude, longitude, elevation), sweeps))
    return scans


def _sweep(rows: pd.DataFrame) -> Sweep:
    wavelength_nm, sza_deg, aod = rows[["wavelength_nm", "sza_deg", "aod"]].mean()
    vza_deg, raa_deg, radiance, sky_to_sun = rows[["vza_deg", "raa_deg", "radiance", "sky_to_sun"]].to_numpy().T
    if (on_path := np.isnan(raa_deg) & rows["hybrid_angle_deg"].notna().to_numpy()).any():
        path = hybrid_directions(sza_deg, rows["hybrid_angle_deg"].to_numpy())
        vza_deg, raa_deg = np.where(on_path, path, (vza_deg, raa_deg))
    return Sweep(wavelength_nm, sza_deg, vza_deg, raa_deg, radiance, sky_to_sun, aod)
