"""The observations of a matchup table."""

from typing import Any

import numpy as np
import xarray as xr

from jaxret.io.sources import source_name
from jaxret.origins import first_known
from jaxret.prepare.limits import impossible
from jaxret.prepare.matchups import MODE_COLUMNS, coarse_share, settle_matchups
from jaxret.prepare.place import POSITION
from jaxret.prepare.shapes import choose_shape, dust_by_size
from jaxret.report.flags import first_that_applies
from jaxret.settings.mfrsr import Settings

from .flags import Flag
from .observations import LAYER_HEIGHT_KM, LAYER_WIDTH_KM, Observations, common_errors

_SETTLED = ("real_index", "pressure_hpa", "albedo", "ozone_optical_depth", "no2_optical_depth")
_LAYER = {"layer_height_km": LAYER_HEIGHT_KM, "layer_width_km": LAYER_WIDTH_KM}


def from_matchups(table: xr.Dataset, settings: Settings) -> Observations:
    settled = settle_matchups(table, settings)
    own = ("wavelength_nm", "sza_deg", "dd_ratio", "aod", *MODE_COLUMNS)
    rows: dict[str, Any] = {name: table[name].values for name in own} | {name: settled[name] for name in _SETTLED}
    # A column that is absent takes the default, but a blank cell is a fault of its row.
    rows |= {name: first_known(settled[name], None if name in table else usual) for name, usual in _LAYER.items()}

    fraction = table.sphere_fraction.values if "sphere_fraction" in table else np.nan
    dust = dust_by_size(coarse_share(table), fraction, settings, source_name(table))
    shapes = choose_shape(settings, fraction, dust, dust_shape=settings.dust_shape)
    rows["sphere_fraction"] = shapes.sphere_fraction

    flag = first_that_applies(
        (Flag.INVALID_INPUT, impossible(rows)),
        (Flag.LOW_SUN, rows["sza_deg"] > settings.max_sza_deg),
        (Flag.LOW_AOD, rows["aod"] < settings.min_aod),
    )
    kept = {name: rows[name].copy() for name in ("aod", "dd_ratio", "sza_deg", "sphere_fraction")}
    kept |= {name: table[name].values for name in POSITION if name in table}
    kept |= {name: origin for name, origin in settled.items() if name.endswith("_origin")}
    known = xr.Dataset(
        {name: ("obs", values) for name, values in kept.items()},
        {"wavelength": ("obs", rows["wavelength_nm"]), **table.coords},
    )
    per_du = {gas: settled[f"{gas}_per_du"] for gas in ("ozone", "no2")}
    return Observations(flag, rows, shapes, common_errors(rows, settings), per_du, known)
