"""What the aerosol of a pixel is taken to be: its type, its height and its shape."""

import numpy as np
import pandas as pd

from jaxret.origins import Origin, first_known
from jaxret.prepare.shapes import Shapes, choose_shape
from jaxret.settings.satellite import Settings

from .defaults import LAYER_HEIGHT_KM, LAYER_WIDTH_KM


def aerosol_types(rows: pd.DataFrame, settings: Settings) -> np.ndarray:
    """Kayetha et al. (2022), section 3.3.2; empty where nothing is known. A type that a row already has is kept."""
    if settings.aerosol_type is not None:
        return np.full(len(rows), settings.aerosol_type)
    exponent, index = rows["angstrom_exponent"], rows["uv_aerosol_index"]
    fine = exponent >= settings.fine_angstrom
    absorbing = np.where(index.notna(), index >= settings.smoke_uv_index, rows["aod_440"] > settings.smoke_aod)
    cases = [rows["aerosol_type"] != "", exponent <= settings.dust_angstrom, fine & absorbing, fine, exponent.notna()]
    return np.select(cases, [rows["aerosol_type"].to_numpy(object), "dust", "carbonaceous", "urban", "mixed"], "")


def with_profile(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The options' layer, else a table's own; else OMI's height or the type's, and for urban aerosol no layer."""
    kind, known_km, scale_km = rows["aerosol_type"], rows["layer_height_km"], rows["scale_height_km"]
    usual_km = kind.map(LAYER_HEIGHT_KM).astype(float)
    cases = [scale_km.notna(), rows["own_height"], usual_km.notna()]
    height_km = np.select(cases, [np.nan, known_km, known_km.fillna(usual_km)], np.nan)
    height_km = first_known(settings.layer_height_km, height_km)
    scale_km = first_known(scale_km, np.where(kind == "urban", settings.scale_height_km, np.nan))
    return rows.assign(
        layer_height_km=height_km,
        layer_width_km=first_known(settings.layer_width_km, rows["layer_width_km"], LAYER_WIDTH_KM),
        scale_height_km=np.where(np.isnan(height_km), scale_km, np.nan),
    )


def with_shape(rows: pd.DataFrame, kind: np.ndarray, settings: Settings) -> pd.DataFrame:
    """Where neither an option nor a sphere fraction says, dust is spheroids, and so is mixed aerosol's coarse mode."""
    fraction = rows["sphere_fraction"].to_numpy()
    dusty = np.isnan(fraction) & np.isin(kind, ["dust", "mixed"])
    shapes = choose_shape(settings, fraction, dusty, dust_shape=settings.dust_shape)
    by_mode = (kind == "mixed") & (shapes.origin == Origin.DEFAULT)
    return rows.assign(
        shape=shapes.shape,
        shape_origin=shapes.origin,
        sphere_fraction=np.where(by_mode, 1.0, shapes.sphere_fraction),
        coarse_spheroids=by_mode.astype(float),
    )


def shapes_of(rows: pd.DataFrame, settings: Settings) -> Shapes:
    """What `with_shape` chose for these rows."""
    shape, fraction, origin = (rows[name].to_numpy() for name in ("shape", "sphere_fraction", "shape_origin"))
    return Shapes(shape, fraction, origin, settings.shape or "")
