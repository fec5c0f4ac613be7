"""The demo: five simulated days of OMI and MODIS pixels over smoke, dust and urban haze."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.atmosphere.sun import sun_position
from jaxret.batch import Execution

from .defaults import BUILT_IN
from .retrieval import satellite
from .simulation import simulate

BANDS_NM = np.array([340.0, 354.0, 388.0, 466.0, 646.0])
_DAYS = 5
_MAP_NM, _MAP_DEG = 388.0, np.linspace(-0.5, 0.5, 11)  # the first day has a swath around each site, at one band
_NOISE = 0.003
_QUICKLY = Execution(quick_compile=True)  # so few rows take far longer to compile than to compute


class _Place(NamedTuple):
    site: str
    aerosol_type: str
    latitude: float
    longitude: float
    first_pass: str
    angstrom_exponent: float
    k: tuple[float, ...]
    albedo: tuple[float, ...]
    others: dict[str, float]


_PLACES = (
    _Place(
        *("Simulated_Mongu", "carbonaceous", -15.25, 23.15, "2019-08-20T12:05", 1.8),
        k=(0.027, 0.025, 0.022, 0.019, 0.017),
        albedo=(0.03, 0.03, 0.04, 0.05, 0.11),
        others={"pressure_hpa": 895, "layer_height_km": 2.5, "layer_width_km": 0.7},
    ),
    _Place(
        *("Simulated_Tamanrasset", "dust", 22.79, 5.53, "2019-07-02T13:10", 0.15),
        k=(0.0056, 0.0049, 0.0036, 0.0020, 0.0007),
        albedo=(0.05, 0.06, 0.07, 0.12, 0.28),
        others={"pressure_hpa": 860, "layer_height_km": 2.0, "layer_width_km": 0.7},
    ),
    _Place(
        *("Simulated_GSFC", "urban", 38.99, -76.84, "2019-07-15T18:25", 1.9),
        k=(0.007, 0.007, 0.006, 0.005, 0.005),
        albedo=(0.03, 0.03, 0.03, 0.04, 0.05),
        others={"pressure_hpa": 1005, "scale_height_km": 2.0},
    ),
)


def demo(folder: str | os.PathLike) -> xr.Dataset:
    """Write the simulated matchup table into the folder, and retrieve it. The truth is kept as `ssa_true`."""
    truth = simulate(scenes(), execution=_QUICKLY)
    table = truth.drop_vars(["imag_index", "ssa"]).to_dataframe()
    table["reflectance"] *= np.random.default_rng(1).normal(1, _NOISE, len(table))
    path = Path(folder) / "simulated-matchups.csv"
    table.to_csv(path, index=False, float_format="%.6g", date_format="%Y-%m-%dT%H:%M:%SZ")
    result = satellite(path, execution=_QUICKLY)
    for name, source, text in ("ssa", "ssa", "SSA"), ("k", "imag_index", "k"):
        attrs = {"long_name": f"{text} with which the table was simulated", "units": "1"}
        result[f"{name}_true"] = ("obs", truth[source].values, attrs)
    return result.assign_attrs(title="Result of jaxret satellite on simulated matchups")


def scenes() -> xr.Dataset:
    """A table for `simulate`: all bands of one pixel for each site and day, and a swath on the first day."""
    random, pixels = np.random.default_rng(0), []
    north_deg, east_deg = (np.delete(axis, axis.size // 2) for axis in np.meshgrid(_MAP_DEG, _MAP_DEG))
    plume = 0.5 ** (((north_deg - 0.6 * east_deg - 0.25) / 0.25) ** 2) - 0.5  # 0 at the site
    for place in _PLACES:
        for day in range(_DAYS):
            aod_440, strength = random.uniform(0.6, 1.3), random.uniform(0.85, 1.15)
            view_deg = random.uniform([10, 60], [50, 160])
            pixels.append(_pixels(place, day, 0.0, 0.0, BANDS_NM, aod_440, strength, view_deg))
            if day == 0:
                aods, strengths = aod_440 * (1 + 0.5 * plume), strength * (1 + 0.6 * plume)
                pixels.append(_pixels(place, day, north_deg, east_deg, _MAP_NM, aods, strengths, view_deg))
    return pd.concat(pixels, ignore_index=True).rename_axis("obs").to_xarray()


def _pixels(
    place: _Place, day: int, north_deg: Any, east_deg: Any, nm: Any, aod_440: Any, strength: Any, view_deg: np.ndarray
) -> pd.DataFrame:
    time = np.datetime64(place.first_pass, "ns") + np.timedelta64(day, "D")
    sza_deg = sun_position(np.array([time]), place.latitude, place.longitude, 0.0).sza_deg[0]
    columns = {
        "time": time,
        "site": place.site,
        "aerosol_type": place.aerosol_type,
        "latitude": place.latitude + north_deg,
        "longitude": place.longitude + east_deg,
        "wavelength_nm": nm,
        "sza_deg": sza_deg,
        "vza_deg": view_deg[0] + 6 * east_deg,
        "raa_deg": view_deg[1],
        "aod": aod_440 * (nm / 440) ** -place.angstrom_exponent,
        "imag_index": strength * np.interp(nm, BANDS_NM, place.k),
        "albedo": np.interp(nm, BANDS_NM, place.albedo),
        "ozone_du": 275.0,
    }
    return pd.DataFrame(columns | place.others | BUILT_IN[place.aerosol_type]._asdict())
