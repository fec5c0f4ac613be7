"""AERONET's version 2 sky radiances: almucantars (.alm) and principal planes (.ppl)."""

import re
import warnings
from pathlib import Path

import numpy as np

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet_file import open_aeronet
from jaxret.io.sky.scans import Scan, Sweep, nominal_wavelength_nm

_LONGEST_PAUSE = np.timedelta64(4, "m")  # rows of a scan are up to 2 minutes apart, and scans at least 16
_W_M2_PER_UW_CM2 = 0.01


def read_aeronet_scans(path: Path) -> list[Scan]:
    """The scans of a file, in order of time. A row of the file is one channel."""
    file = open_aeronet(path)
    site = file.site()
    wavelength, sza = file.find(r"wavelength\(um\)"), file.find(r"solar_?zenith_?angle.*")
    columns = [i for i, name in enumerate(file.keys) if re.fullmatch(r"-?[0-9]+([.,][0-9]*)?", name)]
    if wavelength is None or sza is None or not columns:
        raise InputError(f"{path} lacks the wavelength, solar zenith angle or angle columns of an AERONET sky scan")
    angle_deg = np.array([float(file.keys[i].replace(",", ".")) for i in columns])
    is_almucantar = angle_deg.min() < -30  # a principal plane starts 6 degrees below the sun
    numbers = file.numbers([wavelength, sza, *columns])

    sound = ~np.isnat(file.time) & (numbers[:, 0] > 0.2) & (numbers[:, 0] < 5)
    if not sound.all():
        message = f"{path}: {(~sound).sum()} rows have no time, or no wavelength in um, and are left out"
        warnings.warn(message, InputWarning, stacklevel=2)
    rows = {(file.time[row], numbers[row, 0]): row for row in np.flatnonzero(sound)[::-1]}  # a repeated row counts once

    scans: list[Scan] = []
    channels: set[float] = set()
    previous = np.datetime64("NaT")
    for (time, wavelength_um), row in sorted(rows.items()):
        channel = nominal_wavelength_nm(1000 * wavelength_um)
        if not scans or channel in channels or time - previous > _LONGEST_PAUSE:
            scans.append(Scan(time, (site.latitude_deg, site.longitude_deg, site.elevation_m)))
            channels = set()
        channels.add(channel)
        previous, sza_deg = time, numbers[row, 1]
        if is_almucantar:
            vza_deg, raa_deg = np.full_like(angle_deg, sza_deg), angle_deg
        else:
            vza_deg, raa_deg = abs(sza_deg - angle_deg), np.where(angle_deg <= sza_deg, 0.0, 180.0)
        radiance = np.where(np.isfinite(sza_deg), _W_M2_PER_UW_CM2 * numbers[row, 2:], np.nan)
        scans[-1].sweeps.append(Sweep(1000 * wavelength_um, sza_deg, vza_deg, raa_deg, radiance))
    return scans
