"""The demo: five simulated days of OMI and MODIS pixels over smoke, dust and urban haze."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.batch import Execution
from jaxret.forward.solvers import cheapened

from .defaults import BUILT_IN
from .model import DEFAULT_SOLVER
from .retrieval import satellite
from .simulation import simulate

BANDS_NM = np.array([340.0, 354.0, 388.0, 466.0, 646.0])
_DAYS, _PIXELS = 5, 2
_NOISE = 0.003
# So few rows take far longer to compile than to compute, and none is thick enough to need doubling.
_QUICKLY: dict[str, Any] = {
    "solver": cheapened(DEFAULT_SOLVER, streams=8, modes=4),
    "execution": Execution(quick_compile=True),
}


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
    truth = simulate(scenes(), **_QUICKLY)
    table = truth.drop_vars(["imag_index", "ssa"]).to_dataframe()
    table["reflectance"] *= np.random.default_rng(1).normal(1, _NOISE, len(table))
    path = Path(folder) / "simulated-matchups.csv"
    table.to_csv(path, index=False, float_format="%.6g", date_format="%Y-%m-%dT%H:%M:%SZ")
    result = satellite(path, **_QUICKLY)
    for name, source, text in ("ssa", "ssa", "SSA"), ("k", "imag_index", "k"):
        attrs = {"long_name": f"{text} with which the table was simulated", "units": "1"}
        result[f"{name}_true"] = ("obs", truth[source].values, attrs)
    return result.assign_attrs(title="Result of jaxret satellite on simulated matchups")


def scenes() -> xr.Dataset:
    """A table for `simulate`: a row for each site, day, pixel and band."""
    random, pixels = np.random.default_rng(0), []
    for place in _PLACES:
        for day in range(_DAYS):
            aod_440, strength = random.uniform(0.5, 1.3), random.uniform(0.85, 1.15)
            angles = random.uniform([20, 5, 60], [45, 50, 160])
            for north_deg, east_deg in random.uniform(-0.3, 0.3, (_PIXELS, 2)):
                pixel = {
                    "time": np.datetime64(place.first_pass, "ns") + np.timedelta64(day, "D"),
                    "site": place.site,
                    "aerosol_type": place.aerosol_type,
                    "latitude": place.latitude + north_deg,
                    "longitude": place.longitude + east_deg,
                    "wavelength_nm": BANDS_NM,
                    **dict(zip(("sza_deg", "vza_deg", "raa_deg"), angles + 2 * east_deg, strict=True)),
                    "aod": aod_440 * (BANDS_NM / 440) ** -place.angstrom_exponent,
                    "imag_index": strength * np.array(place.k),
                    "albedo": place.albedo,
                    "ozone_du": 275.0,
                }
                pixels.append(pd.DataFrame(pixel | place.others | BUILT_IN[place.aerosol_type]._asdict()))
    return pd.concat(pixels, ignore_index=True).rename_axis("obs").to_xarray()
