"""What the aerosol of a pixel is taken to be: its type, its particles and its height."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxret.io.aeronet import Aeronet
from jaxret.origins import Origin, first_known
from jaxret.prepare.collocation import spectrum_at
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.prepare.shapes import Shapes, choose_shape
from jaxret.settings.satellite import Settings

from .defaults import BUILT_IN, LAYER_HEIGHT_KM, LAYER_WIDTH_KM
from .flags import ParticleSource

SEASONS = ("DJF", "MAM", "JJA", "SON")
BIN_COLUMNS = [f"dvdlnr_{index}" for index in range(22)]


def season_of(time: np.ndarray) -> np.ndarray:
    """The index into `SEASONS`."""
    return (time.astype("datetime64[M]").astype(np.int64) + 1) % 12 // 3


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
    cases = [scale_km.notna(), rows["own_height"], kind == "mixed", usual_km.notna()]
    height_km = np.select(cases, [np.nan, known_km, usual_km, known_km.fillna(usual_km)], np.nan)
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
    shapes = choose_shape(settings, fraction, dusty, dust_shape="omi")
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


def with_particles(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    """Size and real index from the site's season, else from its whole record, else the type's built-in ones."""
    built_in = pd.DataFrame(BUILT_IN.values(), index=list(BUILT_IN)).reindex(rows["aerosol_type"])
    modes, real_index = built_in[list(MODE_COLUMNS)].to_numpy(copy=True), built_in["real_index"].to_numpy(copy=True)
    source = np.full(len(rows), int(ParticleSource.BUILT_IN))
    sites = [record for record in sites if record.inversions is not None]
    bins = np.zeros((len(rows), len(BIN_COLUMNS) if sites else 0))
    season = season_of(rows["time"].to_numpy())
    for record in sites:
        dvdlnr, index, seasonal = climatology(record)
        here = (rows["site"] == record.site.name).to_numpy()
        sized = here & np.isfinite(dvdlnr[season, 0])
        bins[sized], modes[sized] = dvdlnr[season[sized]], np.nan
        source[sized] = np.where(
            seasonal[season[sized]], ParticleSource.SEASONAL_CLIMATOLOGY, ParticleSource.ALL_YEAR_CLIMATOLOGY
        )
        real_index = np.where(here & np.isfinite(index[season]), index[season], real_index)
    columns = dict(zip(MODE_COLUMNS, modes.T, strict=True)) | dict(zip(BIN_COLUMNS, bins.T, strict=False))
    real_index = first_known(settings.real_index, rows["real_index"], real_index)
    return rows.assign(**columns, real_index=real_index, particle_source=source)


def climatology(record: Aeronet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By season: the mean dV/dln r, the mean real index at 440 nm, and whether the season has sizes of its own."""
    assert record.inversions is not None
    season, dvdlnr = season_of(record.inversions.time.values), record.inversions.dvdlnr.values
    sound = (dvdlnr >= 0).all(axis=1) & (dvdlnr.sum(axis=1) > 0)
    index = spectrum_at(record.inversions.n, np.array([440.0]))
    sizes = _seasonal_means(dvdlnr[sound], season[sound])
    return sizes, _seasonal_means(index, season)[:, 0], np.isin(np.arange(len(SEASONS)), season[sound])


def _seasonal_means(values: np.ndarray, season: np.ndarray) -> np.ndarray:
    table = pd.DataFrame(values)
    return table.groupby(season).mean().reindex(range(len(SEASONS))).fillna(table.mean()).to_numpy(float)
