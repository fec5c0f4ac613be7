"""AERONET's raw sky radiances, of versions 2 and 3: almucantars (.alm) and principal planes (.ppl)."""

import warnings

import numpy as np
import pandas as pd

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet_file import AeronetFile, aeronet_parts
from jaxret.io.sky.aeronet_layout import find_layout
from jaxret.io.sky.scans import Scan, Sweep, nominal_wavelength_nm
from jaxret.io.sources import Source, source_name

_LONGEST_PAUSE = np.timedelta64(5, "m")  # rows of a scan are up to 2 minutes apart, and scans at least 16
_W_M2_PER_UW_CM2 = 0.01


def read_aeronet_scans(source: Source, date_order: str | None = None) -> list[Scan]:
    """The scans of a file, in order of time. A row of the file is one channel."""
    return [scan for file in aeronet_parts(source, date_order) for scan in _scans(file, source_name(source))]


def _scans(file: AeronetFile, name: str) -> list[Scan]:
    if (column := file.find(r"solar_?zenith_?angle.*")) is None:
        raise InputError(f"{name} lacks the solar zenith angle of an AERONET sky scan")
    sza_deg = file.numbers([column])[:, 0]
    layout, wavelength_nm, position = find_layout(file, sza_deg), _wavelength_nm(file), _positions(file)
    radiance = np.where(np.isfinite(sza_deg)[:, None], _W_M2_PER_UW_CM2 * file.numbers(layout.columns), np.nan)

    sound = ~np.isnat(file.time) & np.isfinite(wavelength_nm)
    if not sound.all():
        message = f"{name}: {(~sound).sum()} rows have no time, or no wavelength in um, and are left out"
        warnings.warn(message, InputWarning, stacklevel=2)
    rows = pd.DataFrame({"instrument": _instruments(file), "time": file.time, "nm": wavelength_nm})[sound]
    rows = rows.drop_duplicates().sort_values(["instrument", "time", "nm"])

    scans: list[Scan] = []
    channels: set[float] = set()
    previous = None
    for row, instrument in rows["instrument"].items():
        time, channel = file.time[row], nominal_wavelength_nm(wavelength_nm[row])
        goes_on = previous is not None and previous[0] == instrument and time - previous[1] <= _LONGEST_PAUSE
        if channel in channels or not goes_on:
            scans.append(Scan(time, tuple(position[row])))
            channels = set()
        channels.add(channel)
        previous = instrument, time
        sweep = Sweep(wavelength_nm[row], sza_deg[row], *layout.directions(sza_deg[row]), radiance[row])
        scans[-1].sweeps.append(sweep)
    return sorted(scans, key=lambda scan: scan.time.astype(np.int64))


def _wavelength_nm(file: AeronetFile) -> np.ndarray:
    """The filter's exact wavelength, or failing that its nominal one."""
    columns = {1000: file.find(r"(exact_)?wavelength_um"), 1: file.find(r"nominal_wavelength_nm")}
    if all(column is None for column in columns.values()):
        raise InputError(f"{file.sheet.name} lacks the wavelength of an AERONET sky scan")
    wavelength_nm = np.full(len(file.time), np.nan)
    for factor, column in columns.items():
        if column is not None:
            values = factor * file.numbers([column])[:, 0]
            wavelength_nm = np.where(np.isnan(wavelength_nm) & (values > 200) & (values < 5000), values, wavelength_nm)
    return wavelength_nm


def _instruments(file: AeronetFile) -> np.ndarray:
    """A label for each row. Several instruments can scan at one site at once, and their rows must not be joined."""
    labels = np.full(len(file.time), "", object)
    for column in file.find(r"(aeronet_)*site(_name)?"), file.find(r"(aeronet_)?instrument_number"):
        if column is not None:
            labels = labels + " " + file.sheet.text(column)
    return labels


def _positions(file: AeronetFile) -> np.ndarray:
    """Latitude, longitude and elevation of each row. Version 3's principal planes may give none."""
    position = np.full((len(file.time), 3), np.nan)
    columns = [file.find(rf"(site_)?{name}(_degrees|_m)?") for name in ("latitude", "longitude", "elevation")]
    for place, column in enumerate(columns):
        if column is not None:
            position[:, place] = file.numbers([column])[:, 0]
    if columns[0] is None and file.find("sky_scan_type") is None:  # version 2 has it above the header
        for site, rows in file.sites():
            position[rows] = site.latitude_deg, site.longitude_deg, site.elevation_m
    return position
