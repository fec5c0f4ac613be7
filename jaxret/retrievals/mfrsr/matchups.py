"""A matchup table: each row already holds a calibrated ratio and all that the model needs."""

from typing import Any

import numpy as np
import xarray as xr

from jaxret.io.sources import Sources
from jaxret.io.tables import read_table
from jaxret.retrievals.absorption.particles import DUST_COARSE_SHARE, MODE_COLUMNS
from jaxret.retrievals.absorption.rows import depth_per_du, impossible
from jaxret.settings.mfrsr import Settings

from .flags import Flag, first_that_applies
from .observations import LAYER_HEIGHT_KM, LAYER_WIDTH_KM, Observations, common_errors, first_known
from .shapes import choose_shape

_OR_SETTING = ("real_index", "pressure_hpa", "albedo")
_DEFAULTS = {"layer_height_km": LAYER_HEIGHT_KM, "layer_width_km": LAYER_WIDTH_KM}
_OPTIONAL = ("time", "sphere_fraction", *_DEFAULTS, "ozone_optical_depth", "ozone_du", "no2_du")


def read_matchups(sources: Sources, settings: Settings, measured: tuple[str, ...] = ("dd_ratio",)) -> xr.Dataset:
    """The table. A column that a setting replaces need not be there."""
    unset = [name for name in _OR_SETTING if getattr(settings, name) is None]
    required = ("wavelength_nm", "sza_deg", *measured, "aod", *MODE_COLUMNS, *unset)
    return read_table(sources, required, _OPTIONAL, what="matchup table", date_order=settings.date_order)


def from_matchups(table: xr.Dataset, settings: Settings) -> Observations:
    columns = {str(name): table[name].values for name in table.data_vars}
    wavelength_nm = columns["wavelength_nm"]
    rows: dict[str, Any] = {
        name: columns[name] for name in ("wavelength_nm", "sza_deg", "dd_ratio", "aod", *MODE_COLUMNS)
    }
    for name in (*_OR_SETTING, *_DEFAULTS):
        given = getattr(settings, name)
        given = given.at(wavelength_nm) if name == "albedo" and given is not None else given
        rows[name] = columns.get(name, _DEFAULTS.get(name)) if given is None else given

    per_du = {gas: depth_per_du(gas, wavelength_nm) for gas in ("ozone", "no2")}
    rows["ozone_optical_depth"] = _ozone_optical_depth(columns, per_du["ozone"], settings)
    rows["no2_optical_depth"] = per_du["no2"] * first_known(settings.no2_du, columns.get("no2_du"), 0.0)

    fraction = columns.get("sphere_fraction", np.nan)
    coarse = columns["coarse_volume"] >= DUST_COARSE_SHARE * (columns["fine_volume"] + columns["coarse_volume"])
    shape, rows["sphere_fraction"] = choose_shape(fraction, coarse & np.isnan(fraction), settings)

    rows = {name: np.broadcast_to(values, wavelength_nm.shape) for name, values in rows.items()}
    flag = first_that_applies(
        (Flag.INVALID_INPUT, impossible(rows)),
        (Flag.LOW_SUN, rows["sza_deg"] > settings.max_sza_deg),
        (Flag.LOW_AOD, rows["aod"] < settings.min_aod),
    )
    known = xr.Dataset(
        {name: ("obs", rows[name].copy()) for name in ("aod", "dd_ratio", "sza_deg", "sphere_fraction")},
        {"wavelength": ("obs", wavelength_nm), **table.coords},
    )
    return Observations(flag, rows, shape, common_errors(rows, settings), per_du, known)


def _ozone_optical_depth(columns: dict[str, np.ndarray], per_du: np.ndarray, settings: Settings) -> Any:
    """A table without ozone has none. In a table with it, a row that lacks it is invalid."""
    if settings.ozone_du is not None:
        return settings.ozone_du * per_du
    if not {"ozone_optical_depth", "ozone_du"} & set(columns):
        return 0.0
    return first_known(columns.get("ozone_optical_depth"), columns.get("ozone_du", np.nan) * per_du)
