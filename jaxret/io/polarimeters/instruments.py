"""PACE's two polarimeters: their errors, and which of their channels are fitted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxret.errors import InputError

from .granule import VIEW, Granule

_SAME_BAND_NM = 3.0
_MOST_VIEWS, _THINNED_VIEWS = 20, 10
# Clear of oxygen and water vapour, which are not modelled: the first and last nm, and the bands to take between them.
GAS_WINDOWS_NM = {
    (400, 565): (410, 440, 465, 495, 520, 550),
    (605, 620): (612,),
    (663, 680): (670,),
    (744, 755): (749,),
}


class Channels(NamedTuple):
    """Where each fitted measurement lies in the file, over (band, view). `exists` is false where a band has fewer."""

    view: np.ndarray
    band: np.ndarray
    exists: np.ndarray

    def pick(self, values: np.ndarray) -> np.ndarray:
        """From (rows, the file's views) or (rows, the file's views, its bands) to (rows, band, view)."""
        return np.where(
            self.exists, values[:, self.view] if values.ndim == 2 else values[:, self.view, self.band], np.nan
        )


class Instrument(NamedTuple):
    """`intensity` is the variable that Q and U pair with, and `bands` begins the names of its wavelength and F0."""

    name: str
    intensity: str
    bands: str
    quality: str
    radiance_error: float
    polarisation_error: float
    choose: Callable[[np.ndarray, np.ndarray], list[list[tuple[int, int]]]]

    def channels(self, granule: Granule) -> Channels:
        """The views and bands of a granule that are fitted, by rising wavelength."""
        nm = granule.values(f"{self.bands}_wavelength", VIEW)
        angle_deg = granule.values("sensor_view_angle", VIEW)
        if nm.ndim != 2 or not (possible := (nm > 300) & (nm < 1100)).any():
            raise InputError(f"{granule.name}: {self.bands}_wavelength does not hold nm by view and band")
        if not (bands := self.choose(np.where(possible, nm, np.nan), angle_deg)):
            raise InputError(f"{granule.name} has no band in a window that is free of oxygen and water vapour")
        places = np.full((len(bands), max(map(len, bands)), 2), -1)
        for row, band in zip(places, bands, strict=True):
            row[: len(band)] = band
        return Channels(places[..., 0], places[..., 1], places[..., 0] >= 0)


def _thinned_views(nm: np.ndarray, angle_deg: np.ndarray) -> list[list[tuple[int, int]]]:
    """Each view has one band. Sixty red views would outweigh the other bands, and their errors are not independent."""
    views = np.argsort(nm[:, 0], kind="stable")[: np.isfinite(nm[:, 0]).sum()]
    bands = []
    for band in np.split(views, 1 + np.flatnonzero(np.diff(nm[views, 0]) > _SAME_BAND_NM)):
        if band.size > _MOST_VIEWS:
            band = band[np.argsort(angle_deg[band])][np.linspace(0, band.size - 1, _THINNED_VIEWS).round().astype(int)]
        bands.append([(int(view), 0) for view in np.sort(band)])
    return bands


def _bands_in_windows(nm: np.ndarray, angle_deg: np.ndarray) -> list[list[tuple[int, int]]]:
    """Each view is a spectrum, of whose overlapping bands a few are enough."""
    centre_nm = np.ma.median(np.ma.masked_invalid(nm), axis=0).filled(np.nan)
    chosen = set()
    for (first, last), targets in GAS_WINDOWS_NM.items():
        if (inside := np.flatnonzero((centre_nm >= first) & (centre_nm <= last))).size:
            chosen |= {int(inside[np.argmin(np.abs(centre_nm[inside] - target))]) for target in targets}
    alike = np.abs(nm - centre_nm) <= _SAME_BAND_NM
    in_order = sorted(chosen, key=centre_nm.__getitem__)
    return [[(int(view), band) for view in np.flatnonzero(alike[:, band])] for band in in_order]


# No error in flight is published. These lie above the design goals: 3 % and 0.005 for HARP2, 2 % and 0.003 for SPEXone.
HARP2 = Instrument("HARP2", "i", "intensity", "qc", 0.04, 0.01, _thinned_views)
SPEXONE = Instrument("SPEXone", "i_polsample", "polarization", "qc_polsample", 0.025, 0.005, _bands_in_windows)


def instrument_of(granule: Granule) -> Instrument:
    """The polarimeter of a granule. PACE's other products are refused by name."""
    title = str(granule.attrs.get("title", ""))
    if not title:
        raise InputError(
            f"{granule.name} is a part of a PACE granule, without its title; give the file's path, or what "
            "xarray.open_datatree opens from it"
        )
    if "pace oci" in title.lower():
        raise InputError(f"{granule.name} is from PACE's OCI, which measures no polarisation; give HARP2 or SPEXone")
    found = [each for each in (HARP2, SPEXONE) if f"pace {each.name.lower()} level-1c" in title.lower()]
    if not found:
        raise InputError(f"{granule.name} is {title[:80]!r}, not a level 1C granule of HARP2 or SPEXone")
    if "i" not in granule and ("I" in granule or "obs_per_view" in granule):
        raise InputError(
            f"{granule.name} has the layout of the simulations from before PACE's launch, which is not read"
        )
    return found[0]
