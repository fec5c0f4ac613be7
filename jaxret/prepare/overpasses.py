"""AERONET's AOD and SSA beside the pixels that a satellite saw around a site. They are compared, never fitted."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxret.errors import InputWarning
from jaxret.geometry import distance_km
from jaxret.io.aeronet import Aeronet
from jaxret.io.pixels import PER_BAND
from jaxret.settings.pixels import PixelSettings

from . import collocation

_LONG_NAMES = {
    "aeronet_aod": "AERONET's direct-sun AOD at the time of the pixel",
    "aeronet_ssa": "SSA of AERONET's nearest inversion, where its AOD at 440 nm is high enough",
    "aeronet_angstrom_exponent": "AERONET's Angstrom exponent from 440 to 870 nm",
}
_SSA_REACH_NM = 40.0  # how far past its own bands AERONET's SSA is taken as constant


def aeronet_beside(pixels: xr.Dataset, sites: Sequence[Aeronet], settings: PixelSettings) -> dict[str, xr.Variable]:
    """For each pixel the nearest site within reach, and what it measured then. It warns if no pixel has a match.

    Args:
        pixels: a pixel Dataset.
        sites: the AERONET records.
        settings: the distance, the two windows of time, and the least AOD for an SSA.

    Returns:
        `aeronet_site` (empty for none) and `aeronet_angstrom_exponent` over `obs`, and `aeronet_aod` and `aeronet_ssa`
        over `obs` and `wavelength`; NaN where there is no match.
    """
    position, nm = (pixels.latitude.values, pixels.longitude.values), pixels.wavelength.values
    nearest, least_km = np.full(pixels.sizes["obs"], -1), np.full(pixels.sizes["obs"], np.inf)
    for number, record in enumerate(sites):
        away_km = distance_km(*position, record.site.latitude_deg, record.site.longitude_deg)
        nearest, least_km = np.where(away_km < least_km, number, nearest), np.fmin(away_km, least_km)
    nearest[least_km > settings.max_distance_km] = -1

    aod, ssa = np.full((2, nearest.size, nm.size), np.nan)
    exponent = np.full(nearest.size, np.nan)
    for number in np.unique(nearest[nearest >= 0]):
        record, here = sites[number], nearest == number
        time, of_pixel = np.unique(pixels.time.values[here], return_inverse=True)
        if record.aod is not None:
            aod[here] = collocation.aod_at(record, time, nm, settings.aod_window_min)[of_pixel]
            exponent[here] = collocation.angstrom_exponent(record, time, settings.aod_window_min)[of_pixel]
        if record.inversions is not None:
            ssa[here] = _ssa(record, time, nm, settings)[of_pixel]
    if np.isnan(aod).all() and np.isnan(ssa).all():
        warnings.warn(f"--aeronet gives nothing to compare: {_why_not(least_km, settings)}", InputWarning, 2)

    names = np.array([*(record.site.name for record in sites), ""])[nearest]
    variables = {"aeronet_site": xr.Variable("obs", names, {"long_name": "the AERONET site near the pixel"})}
    for (name, text), values in zip(_LONG_NAMES.items(), (aod, ssa, exponent), strict=True):
        variables[name] = xr.Variable(PER_BAND[: values.ndim], values, {"long_name": text, "units": "1"})
    return variables


def _ssa(record: Aeronet, time: np.ndarray, nm: np.ndarray, settings: PixelSettings) -> np.ndarray:
    found = collocation.nearest_inversion(record, time, need=("ssa",), window_min=settings.ssa_window_min)
    # A file of SSA alone has no AOD of its own.
    aod = collocation.spectrum_at(found.measured_aod.fillna(found.aod), 440)
    if record.aod is not None:
        aod = np.where(np.isnan(aod), collocation.nearest_aod(record, found.inversion_time.values, 440), aod)
    own_nm = found.wavelength.where(found.ssa.notnull())
    first, last = (end.values[:, None] for end in (own_nm.min("wavelength"), own_nm.max("wavelength")))
    covered = (nm >= first - _SSA_REACH_NM) & (nm <= last + _SSA_REACH_NM)
    enough = (aod >= settings.summary_min_aod) | (settings.summary_min_aod == 0)
    return np.where(covered & enough, collocation.spectrum_at(found.ssa, nm), np.nan)


def _why_not(least_km: np.ndarray, settings: PixelSettings) -> str:
    if np.isinf(least_km.min()):
        return "the pixels have no positions"
    if least_km.min() > settings.max_distance_km:
        return f"the nearest pixel is {least_km.min():.0f} km from a site, more than --max-distance-km"
    return (
        f"no AOD was measured within {settings.aod_window_min:g} minutes of an overpass, and no SSA within "
        f"{settings.ssa_window_min:g} minutes at an AOD of {settings.summary_min_aod:g} or more"
    )
