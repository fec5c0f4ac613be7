"""Pressure, gases and albedo. Each is the option's, else the input's, else AERONET's, else assumed.

A value that the input itself marks as assumed, as a result of jaxret does, yields to AERONET's and keeps its mark.
`own` is anything that holds arrays by name, along the observations: a Dataset, a DataFrame or a dict.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from jaxret.atmosphere import standard_pressure_hpa
from jaxret.errors import InputWarning
from jaxret.io.sources import source_name
from jaxret.origins import ASSUMED, Origin, Settled, origin_name, settle
from jaxret.settings.values import Spectrum

from .climatology import climatology
from .collocation import column_at, nearest_inversion, spectrum_at
from .place import Nearby

AIR = ("pressure_hpa", "ozone_du", "no2_du")
ORIGINS = tuple(map(origin_name, ("site", *AIR, "albedo")))
ALBEDO_ERROR = (0.01, 0.03)  # of 1 sigma, for an albedo that is known and for one that is assumed
_SOIL_WITH_SOME_VEGETATION = Spectrum.parse("440=0.05,675=0.11,870=0.25")


@dataclass(frozen=True)
class Defaults:
    """What a method assumes where nothing is known. A gas that is None follows a climatology, an albedo stays NaN."""

    ozone_du: float | None = 300.0
    no2_du: float = 0.0
    water_cm: float | None = None
    albedo: Spectrum | None = _SOIL_WITH_SOME_VEGETATION


def settle_air(
    own: Any, nearby: Nearby, settings: Any, defaults: Defaults, names: Sequence[str] = AIR
) -> dict[str, np.ndarray]:
    """Each of the columns `names` with its origin, as `ozone_du` and `ozone_origin`. `own` needs `elevation_m`."""
    settled = {}
    for name in names:
        measured = [column_at(site, name, time) for site, time in nearby]
        given = np.asarray(own[name], float) if name in own else None
        option, assumed = getattr(settings, name), _assumed(name, own, defaults)
        settled[name], settled[origin_name(name)] = _choose(option, given, _marks(own, name), measured, assumed)
    return settled


def settle_albedo(
    record: xr.Dataset, nearby: Nearby, settings: Any, defaults: Defaults, wavelength_nm: np.ndarray
) -> Settled:
    """The albedo over (obs, wavelength), and its origin over obs. AERONET's is that of the day's nearest inversion."""
    measured = [
        spectrum_at(nearest_inversion(site, time, need=("albedo",)).albedo, wavelength_nm)
        for site, time in nearby
        if site.inversions is not None
    ]
    option, usual = (np.nan if each is None else each.at(wavelength_nm) for each in (settings.albedo, defaults.albedo))
    given = spectrum_at(record.albedo, wavelength_nm) if "albedo" in record else None
    assumed = Origin.DEFAULT, np.broadcast_to(usual, (record.sizes["obs"], len(wavelength_nm)))
    albedo, origin = _choose(option, given, np.reshape(_marks(record, "albedo"), (-1, 1)), measured, assumed)
    return Settled(albedo, origin[:, 0])


def with_surroundings(record: xr.Dataset, nearby: Nearby, settings: Any, defaults: Defaults) -> xr.Dataset:
    """A placed record with its pressure, gases and albedo, and a warning if the albedo had to be assumed."""
    air = settle_air(record, nearby, settings, defaults)
    albedo, origin = settle_albedo(record, nearby, settings, defaults, record.wavelength.values)
    if count := np.count_nonzero(origin == Origin.DEFAULT):
        warnings.warn(
            f"{source_name(record)}: no surface albedo is known for {count} of {origin.size} observations, "
            f"so {defaults.albedo} is assumed; give --albedo",
            InputWarning,
            stacklevel=2,
        )
    variables = {name: ("obs", values) for name, values in (air | {"albedo_origin": origin}).items()}
    return record.assign(variables).assign(albedo=(("obs", "wavelength"), albedo))


def _choose(
    option: Any, given: np.ndarray | None, marks: np.ndarray, measured: list[np.ndarray], assumed: tuple[Origin, Any]
) -> Settled:
    trusted = None if given is None else np.where(np.isin(marks, ASSUMED), np.nan, given)
    from_aeronet = [(Origin.AERONET, values) for values in measured]
    return settle((Origin.OPTION, option), (Origin.INPUT, trusted), *from_aeronet, (marks, given), assumed)


def _marks(own: Any, name: str) -> np.ndarray:
    """The input's own word on where its value came from."""
    return np.asarray(own[key] if (key := origin_name(name)) in own else Origin.INPUT, np.int8)


def _assumed(name: str, own: Any, defaults: Defaults) -> tuple[Origin, np.ndarray]:
    elevation_m = np.asarray(own["elevation_m"], float)
    if name == "pressure_hpa":
        return Origin.DEFAULT, standard_pressure_hpa(np.nan_to_num(elevation_m))
    if (value := getattr(defaults, name)) is not None:
        return Origin.DEFAULT, np.full(elevation_m.shape, value)
    return Origin.CLIMATOLOGY, climatology(name, np.asarray(own["time"]), np.asarray(own["latitude"]), elevation_m)
