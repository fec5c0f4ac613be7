"""The real sky scans of Pretoria and Haifa, and their SSA beside that of AERONET's version 2."""

from typing import NamedTuple

import numpy as np

from jaxret.io import read_aeronet

BANDS_NM = [440, 675, 870, 1020]


class Day(NamedTuple):
    folder: str
    date: str  # as it begins the names of the files
    albedo: str
    max_sky_residual: float  # of the inversions that count as a reference


PRETORIA = Day("ground/sky_radiance/Pretoria", "160605", "440=0.034,675=0.10,870=0.26,1020=0.28", 0.03)
HAIFA = Day("ground/sky_radiance/Technion_Haifa", "170422", "440=0.05,500=0.08,675=0.12,870=0.25", 0.05)


def beside_aeronet(retrieve, shared_data, day, kind="alm", **options):
    """The result, its good scans within 20 minutes of one of AERONET's inversions, and their SSA less AERONET's."""
    folder = shared_data / day.folder
    scans, aod, ssa = (list(folder.glob(name)) for name in (f"*.{kind}", f"{day.date}*.lev15", f"{day.date}*.ssa"))
    result = retrieve(scans, aeronet=aod, albedo=day.albedo, **options)
    theirs = read_aeronet(ssa).inversions
    theirs = theirs.ssa.sel(wavelength=BANDS_NM).isel(time=theirs.sky_residual.values < day.max_sky_residual)
    ours = result.swap_dims(obs="time").sel(time=theirs.time.values, wavelength=BANDS_NM, method="nearest")
    paired = (abs(ours.time.values - theirs.time.values) <= np.timedelta64(20, "m")) & (ours.flag.values == 0)
    return result, ours.isel(time=paired), (ours.ssa.values - theirs.values)[paired]
