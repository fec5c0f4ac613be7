"""Completing each row: what the files leave open is assumed, settings override, and unfit rows are flagged."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxret.atmosphere import standard_pressure_hpa
from jaxret.atmosphere.gases import depth_per_du
from jaxret.io.aeronet import Aeronet
from jaxret.io.satellite.modis import BANDS_NM as MODIS_BANDS_NM
from jaxret.prepare.limits import impossible
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.prepare.shapes import DUST_COARSE_SHARE
from jaxret.settings.satellite import Settings

from . import aerosol
from .flags import Flag, ParticleSource, SurfaceSource, raise_flag
from .neighbours import with_omi_layer
from .sites import with_site_column

OZONE_DU = 275.0
_ALL_GASES = (0.004, 0.034)  # optical depth in the two MODIS bands, ozone included (as Kayetha et al. 2022)
_INPUTS = (
    *("reflectance", "wavelength_nm", "sza_deg", "vza_deg", "raa_deg", "aod", "real_index", *MODE_COLUMNS),
    *("sphere_fraction", "coarse_spheroids", "pressure_hpa", "albedo"),
    *("layer_height_km", "layer_width_km", "scale_height_km", "ozone_optical_depth", "no2_optical_depth"),
)


def complete(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    """The rows with all that the forward model needs, and a flag on those that cannot be retrieved."""
    matchup = rows["matchup"]
    parts = [_matchups(rows[matchup], settings)] if matchup.any() else []
    parts += [] if matchup.all() else [_pixels(rows[~matchup], sites, settings)]
    rows = _with_gases(_overridden(pd.concat(parts).sort_index(), settings))

    raise_flag(rows, rows["reflectance"].isna() & ~rows["from_table"], Flag.NOT_MEASURED)
    raise_flag(rows, ~rows["best_quality"], Flag.POOR_QUALITY)
    raise_flag(rows, rows["cloud_fraction"] >= settings.max_cloud_fraction, Flag.CLOUD)
    raise_flag(rows, ~matchup & (rows["aod"].isna() | (rows["aerosol_type"] == "")), Flag.NO_AOD)
    raise_flag(rows, ~matchup & (rows["aod_440"].fillna(rows["aod"]) < settings.min_aod), Flag.LOW_AOD)
    raise_flag(rows, _impossible(rows), Flag.INVALID_INPUT)
    raise_flag(rows, matchup & (rows["aod"] < settings.min_aod), Flag.LOW_AOD)
    raise_flag(rows, rows[["sza_deg", "vza_deg"]].max(axis=1) > settings.max_zenith_deg, Flag.GRAZING_ANGLE)
    return rows


def model_rows(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """The forward model's inputs. Every kind of row takes the same form, so that one compiled program serves all."""
    inputs = {name: rows[name].to_numpy(float) for name in _INPUTS}
    inputs["dvdlnr"] = rows.reindex(columns=aerosol.BIN_COLUMNS).fillna(0).to_numpy(float)
    binned, exponential = inputs["dvdlnr"].any(axis=1), ~np.isnan(inputs["scale_height_km"])
    unused = aerosol.BUILT_IN["mixed"]._replace(fine_volume=0, coarse_volume=0)._asdict()
    for name in MODE_COLUMNS:
        inputs[name] = np.where(binned, unused[name], inputs[name])
    for name in "layer_height_km", "layer_width_km":
        inputs[name] = np.where(exponential, 1.0, inputs[name])
    inputs["scale_height_km"] = np.where(exponential, inputs["scale_height_km"], 0.0)
    return inputs | {"radius_scale": np.ones(len(rows)), "cloud_optical_depth": np.zeros(len(rows))}


def _impossible(rows: pd.DataFrame) -> np.ndarray:
    inputs = model_rows(rows)
    inputs["dvdlnr"] = np.column_stack([inputs["dvdlnr"].sum(axis=1), inputs["fine_volume"], inputs["coarse_volume"]])
    scale_km = rows["scale_height_km"].to_numpy()
    return impossible(inputs) | (scale_km < 0.05) | (scale_km > 20)


def _matchups(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    kind = rows["aerosol_type"] if settings.aerosol_type is None else pd.Series(settings.aerosol_type, rows.index)
    coarse = rows["coarse_volume"] >= DUST_COARSE_SHARE * (rows["fine_volume"] + rows["coarse_volume"])
    shapes = aerosol.with_shape(rows.assign(aerosol_type=kind.mask((kind == "") & coarse, "dust")))
    return shapes.assign(
        aerosol_type=kind,
        scale_height_km=rows["scale_height_km"].where(rows["layer_height_km"].isna()),
        particle_source=int(ParticleSource.TABLE),
        own_aod=False,
    )


def _pixels(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    own_aod = all(record.aod is None for record in sites)
    rows = rows.assign(own_height=rows["from_table"] & rows["layer_height_km"].notna())
    rows = _with_own_spectrum(rows) if own_aod else rows
    rows = with_omi_layer(with_site_column(rows, sites, settings, use_aod=not own_aod))
    rows = rows.assign(aerosol_type=aerosol.aerosol_types(rows, settings))
    rows = aerosol.with_particles(aerosol.with_shape(aerosol.with_profile(rows, settings)), sites)
    return rows.assign(
        pressure_hpa=rows["pressure_hpa"].fillna(standard_pressure_hpa(rows["elevation_m"])),
        ozone_du=rows["ozone_du"].fillna(OZONE_DU),
        no2_du=rows["no2_du"].fillna(0.0),
        own_aod=own_aod & ~rows["from_table"],
    )


def _with_own_spectrum(rows: pd.DataFrame) -> pd.DataFrame:
    """AOD440 from a pixel's band nearest to it, by the product's Angstrom exponent or else by that of its bands."""
    logs = pd.DataFrame({"aod": np.log(rows["aod"].where(rows["aod"] > 0)), "nm": np.log(rows["wavelength_nm"] / 440)})
    by_pixel = logs.dropna().sort_values("nm", key=np.abs).groupby(rows["obs"])
    near, far = (end.reindex(rows["obs"]).set_axis(rows.index) for end in (by_pixel.first(), by_pixel.last()))
    exponent = rows["angstrom_exponent"].fillna((far["aod"] - near["aod"]) / (near["nm"] - far["nm"]))
    return rows.assign(angstrom_exponent=exponent, aod_440=np.exp(near["aod"] + exponent * near["nm"]))


def _overridden(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    names = "real_index", "pressure_hpa", "layer_height_km", "layer_width_km", "ozone_du", "no2_du"
    given = {name: getattr(settings, name) for name in names if getattr(settings, name) is not None}
    if settings.albedo is not None:
        given |= {"albedo": settings.albedo.at(rows["wavelength_nm"]), "surface_source": int(SurfaceSource.GIVEN)}
    if settings.layer_height_km is not None:
        given["scale_height_km"] = np.nan
        given.setdefault("layer_width_km", rows["layer_width_km"].fillna(aerosol.LAYER_WIDTH_KM))
    if settings.ozone_du is not None:
        given["ozone_optical_depth"] = np.nan
    if settings.shape is not None:
        given |= {
            "sphere_fraction": float(settings.shape == "sphere"),
            "coarse_spheroids": 0.0,
            "shape": settings.shape,
        }
    if settings.sphere_fraction is not None:
        given |= {"sphere_fraction": settings.sphere_fraction, "coarse_spheroids": 0.0}
        given.setdefault("shape", "dubovik")
    rows = rows.assign(**given)
    return rows.assign(layer_width_km=rows["layer_width_km"].where(rows["scale_height_km"].isna()))


def _with_gases(rows: pd.DataFrame) -> pd.DataFrame:
    """`no2_optical_depth` holds every gas but ozone; in MODIS granules, at least the usual NO2, H2O and O2."""
    wavelength_nm = rows["wavelength_nm"].to_numpy()
    ozone, no2 = (depth_per_du(gas, wavelength_nm) for gas in ("ozone", "no2"))
    in_band = [np.abs(wavelength_nm - band_nm) <= 10 for band_nm in MODIS_BANDS_NM]
    others = np.maximum(np.select(in_band, _ALL_GASES) - OZONE_DU * ozone, 0)
    return rows.assign(
        ozone_optical_depth=rows["ozone_optical_depth"].fillna(rows["ozone_du"] * ozone),
        no2_optical_depth=np.maximum(rows["no2_du"] * no2, np.where(rows["from_table"], -np.inf, others)),
        other_gases=others,
        ozone_per_du=ozone,
        no2_per_du=no2,
    )
