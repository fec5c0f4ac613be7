"""A matchup table: each row holds a calibrated signal and all that the forward model needs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxret.atmosphere.gases import depth_per_du
from jaxret.io.sources import Sources
from jaxret.io.tables import read_table
from jaxret.origins import Origin, origin_name, settle

MODE_COLUMNS = tuple(f"{mode}_{part}" for mode in ("fine", "coarse") for part in ("volume", "radius_um", "sigma"))
_OR_OPTION = ("real_index", "pressure_hpa", "albedo")
_PROFILE = ("layer_height_km", "layer_width_km")
_OPTIONAL = ("time", "latitude", "longitude", "elevation_m", "sphere_fraction", *_PROFILE)
_GASES = ("ozone_optical_depth", "ozone_du", "no2_du")


def read_matchups(
    sources: Sources, settings: Any, required: Sequence[str], optional: Sequence[str] = (), text: Sequence[str] = ()
) -> xr.Dataset:
    """The table, with the columns that all have and the method's own. One that an option replaces need not be there."""
    unset = [name for name in _OR_OPTION if getattr(settings, name) is None]
    required = list(dict.fromkeys(("wavelength_nm", "sza_deg", *required, "aod", *MODE_COLUMNS, *unset)))
    optional = [name for name in dict.fromkeys((*_OPTIONAL, *_GASES, *optional)) if name not in required]
    return read_table(
        sources,
        required,
        optional,
        text=text,
        what="matchup table",
        date_order=settings.date_order,
        time_zone=settings.time_zone,
    )


def settle_matchups(table: xr.Dataset, settings: Any) -> dict[str, np.ndarray]:
    """Each row's index, air, ground and layer, the options' where given, with `pressure_origin` and so on.

    A row gets only the gases that it names. A blank NO2 is none; in a table with ozone, a blank leaves NaN, since the
    ultraviolet cannot do without it. The gases also come as optical depths, and as `ozone_per_du` and `no2_per_du`.
    """
    wavelength_nm = table.wavelength_nm.values
    blank = np.full(wavelength_nm.shape, np.nan)
    options = {name: getattr(settings, name) for name in (*_OR_OPTION, *_PROFILE, "ozone_du", "no2_du")}
    options["albedo"] = settings.albedo and settings.albedo.at(wavelength_nm)
    absent = {"no2_du": 0.0, "ozone_du": None if "ozone_optical_depth" in table or "ozone_du" in table else 0.0}
    rows = {}
    for name, option in options.items():
        own = table[name].values if name in table else blank
        rows[name], origin = settle((Origin.OPTION, option), (Origin.INPUT, own), (Origin.DEFAULT, absent.get(name)))
        if name not in ("real_index", *_PROFILE):
            rows[origin_name(name)] = origin
    own = table.ozone_optical_depth.values if "ozone_optical_depth" in table else blank
    return rows | gas_depths(rows, wavelength_nm, own)


def gas_depths(
    air: Mapping[str, np.ndarray], wavelength_nm: np.ndarray, own_ozone_depth: np.ndarray
) -> dict[str, np.ndarray]:
    """Each row's settled `ozone_du` and `no2_du` as optical depths. Its own ozone depth yields only to the option."""
    rows = {}
    for gas in "ozone", "no2":
        rows[f"{gas}_per_du"] = depth_per_du(gas, wavelength_nm)
        rows[f"{gas}_optical_depth"] = air[f"{gas}_du"] * rows[f"{gas}_per_du"]
    own = np.isfinite(own_ozone_depth) & (air["ozone_origin"] != Origin.OPTION)
    rows["ozone_optical_depth"] = np.where(own, own_ozone_depth, rows["ozone_optical_depth"])
    rows["ozone_origin"] = np.where(own, np.int8(Origin.INPUT), air["ozone_origin"])
    return rows


def coarse_share(table: Any) -> np.ndarray:
    """The coarse mode's share of the volume in each row; NaN where there is no volume."""
    fine, coarse = (np.asarray(table[f"{mode}_volume"], float) for mode in ("fine", "coarse"))
    return coarse / np.where(fine + coarse > 0, fine + coarse, np.nan)
