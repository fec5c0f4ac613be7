"""Completing each row: what the files leave open is assumed, settings override, and unfit rows are flagged."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxret.io.aeronet import Aeronet
from jaxret.io.satellite.modis import BANDS_NM as MODIS_BANDS_NM
from jaxret.origins import Origin, settle
from jaxret.prepare.limits import impossible
from jaxret.prepare.matchups import MODE_COLUMNS, gas_depths
from jaxret.report.flags import first_that_applies
from jaxret.settings.satellite import Settings

from . import aerosol
from .climatology import BIN_COLUMNS, with_particles
from .defaults import BUILT_IN, MODIS_GAS_DEPTHS, OZONE_DU
from .flags import Flag, SurfaceSource
from .neighbours import with_omi_layer
from .sites import site_air, with_site_column

_INPUTS = (
    *("reflectance", "wavelength_nm", "sza_deg", "vza_deg", "raa_deg", "aod", "real_index", *MODE_COLUMNS),
    *("sphere_fraction", "coarse_spheroids", "pressure_hpa", "albedo"),
    *("layer_height_km", "layer_width_km", "scale_height_km", "ozone_optical_depth", "no2_optical_depth"),
)


def complete(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    """The rows with all that the forward model needs, and a flag on those that cannot be retrieved."""
    matchup = rows["matchup"]
    parts = [rows[matchup]] if matchup.any() else []
    parts += [] if matchup.all() else [_pixels(rows[~matchup], sites, settings)]
    rows = _with_other_gases(pd.concat(parts).sort_index())
    rows["layer_width_km"] = rows["layer_width_km"].where(rows["scale_height_km"].isna())
    flag = first_that_applies(
        (Flag.NOT_MEASURED, rows["reflectance"].isna() & ~rows["from_table"]),
        (Flag.POOR_QUALITY, ~rows["best_quality"]),
        (Flag.CLOUD, rows["cloud_fraction"] >= settings.max_cloud_fraction),
        (Flag.NO_AOD, ~matchup & (rows["aod"].isna() | (rows["aerosol_type"] == ""))),
        (Flag.LOW_AOD, ~matchup & (rows["aod_440"].fillna(rows["aod"]) < settings.min_aod)),
        (Flag.INVALID_INPUT, _impossible(rows)),
        (Flag.LOW_AOD, matchup & (rows["aod"] < settings.min_aod)),
        (Flag.GRAZING_ANGLE, rows[["sza_deg", "vza_deg"]].max(axis=1) > settings.max_zenith_deg),
    )
    return rows.assign(flag=flag)


def model_rows(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """The forward model's inputs. Every kind of row takes the same form, so that one compiled program serves all."""
    inputs = {name: rows[name].to_numpy(float) for name in _INPUTS}
    inputs["dvdlnr"] = rows.reindex(columns=BIN_COLUMNS).fillna(0).to_numpy(float)
    binned, exponential = inputs["dvdlnr"].any(axis=1), ~np.isnan(inputs["scale_height_km"])
    unused = BUILT_IN["mixed"]._replace(fine_volume=0, coarse_volume=0)._asdict()
    for name in MODE_COLUMNS:
        inputs[name] = np.where(binned, unused[name], inputs[name])
    for name in "layer_height_km", "layer_width_km":
        inputs[name] = np.where(exponential, 1.0, inputs[name])
    inputs["scale_height_km"] = np.where(exponential, inputs["scale_height_km"], 0.0)
    nothing = np.zeros(len(rows))
    return inputs | {"radius_scale": nothing + 1, "cloud_optical_depth": nothing, "other_shape": nothing}


def _impossible(rows: pd.DataFrame) -> np.ndarray:
    inputs = model_rows(rows)
    inputs["dvdlnr"] = np.column_stack([inputs["dvdlnr"].sum(axis=1), inputs["fine_volume"], inputs["coarse_volume"]])
    scale_km = rows["scale_height_km"].to_numpy()
    return impossible(inputs) | (scale_km < 0.05) | (scale_km > 20)


def _pixels(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    own_aod = all(record.aod is None for record in sites)
    rows = rows.assign(own_height=rows["from_table"] & rows["layer_height_km"].notna())
    rows = _with_own_spectrum(rows) if own_aod else rows
    rows = with_omi_layer(with_site_column(rows, sites, settings, use_aod=not own_aod))
    rows = rows.assign(aerosol_type=aerosol.aerosol_types(rows, settings))
    rows = aerosol.with_shape(aerosol.with_profile(rows, settings), rows["aerosol_type"].to_numpy(), settings)
    rows = _with_surroundings(with_particles(rows, sites, settings), sites, settings)
    return rows.assign(own_aod=own_aod & ~rows["from_table"])


def _with_surroundings(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    wavelength_nm, air = rows["wavelength_nm"].to_numpy(), site_air(rows, sites, settings)
    air |= gas_depths(air, wavelength_nm, rows["ozone_optical_depth"].to_numpy())
    option = settings.albedo and settings.albedo.at(wavelength_nm)
    albedo, origin = settle((Origin.OPTION, option), (Origin.INPUT, rows["albedo"]))
    source = np.where(origin == Origin.OPTION, SurfaceSource.GIVEN, rows["surface_source"])
    return rows.assign(**air, albedo=albedo, albedo_origin=origin, surface_source=source)


def _with_own_spectrum(rows: pd.DataFrame) -> pd.DataFrame:
    """AOD440 from a pixel's band nearest to it, by the product's Angstrom exponent or else by that of its bands."""
    logs = pd.DataFrame({"aod": np.log(rows["aod"].where(rows["aod"] > 0)), "nm": np.log(rows["wavelength_nm"] / 440)})
    by_pixel = logs.dropna().sort_values("nm", key=np.abs).groupby(rows["obs"])
    near, far = (end.reindex(rows["obs"]).set_axis(rows.index) for end in (by_pixel.first(), by_pixel.last()))
    exponent = rows["angstrom_exponent"].fillna((far["aod"] - near["aod"]) / (near["nm"] - far["nm"]))
    return rows.assign(angstrom_exponent=exponent, aod_440=np.exp(near["aod"] + exponent * near["nm"]))


def _with_other_gases(rows: pd.DataFrame) -> pd.DataFrame:
    """`no2_optical_depth` holds every gas but ozone; in MODIS granules, at least the usual NO2, H2O and O2."""
    in_band = [np.abs(rows["wavelength_nm"] - band_nm) <= 10 for band_nm in MODIS_BANDS_NM]
    others = np.maximum(np.select(in_band, MODIS_GAS_DEPTHS) - OZONE_DU * rows["ozone_per_du"], 0)
    least = np.where(rows["from_table"], -np.inf, others)
    return rows.assign(no2_optical_depth=np.maximum(rows["no2_optical_depth"], least), other_gases=others)
