"""What the aerosol of a pixel is taken to be: its type, its particles and its height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxret.io.aeronet import Aeronet
from jaxret.prepare.collocation import spectrum_at
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.settings.satellite import Settings

from .flags import ParticleSource

SEASONS = ("DJF", "MAM", "JJA", "SON")
BIN_COLUMNS = [f"dvdlnr_{index}" for index in range(22)]
LAYER_WIDTH_KM = 0.5


class Particles(NamedTuple):
    real_index: float
    fine_volume: float
    fine_radius_um: float
    fine_sigma: float
    coarse_volume: float
    coarse_radius_um: float
    coarse_sigma: float


# Round values of the kind that AERONET finds for each type, for where there is no inversion.
BUILT_IN = {
    "dust": Particles(1.50, 0.05, 0.13, 0.50, 0.95, 2.1, 0.62),
    "carbonaceous": Particles(1.50, 0.70, 0.16, 0.42, 0.30, 3.0, 0.70),
    "urban": Particles(1.42, 0.70, 0.16, 0.42, 0.30, 3.0, 0.70),
    "mixed": Particles(1.48, 0.30, 0.15, 0.45, 0.70, 2.5, 0.68),
}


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
    """Dust and smoke lie at OMI's height, and urban aerosol falls off from the ground. A table's own heights hold."""
    kind, known_km, scale_km = rows["aerosol_type"], rows["layer_height_km"], rows["scale_height_km"]
    cases = [scale_km.notna(), rows["own_height"], kind.isin(["dust", "carbonaceous"]), kind == "mixed"]
    height_km = np.select(cases, [np.nan, known_km, known_km.fillna(3.0), 2.0], np.nan)
    return rows.assign(
        layer_height_km=height_km,
        layer_width_km=rows["layer_width_km"].fillna(LAYER_WIDTH_KM),
        scale_height_km=scale_km.mask(
            scale_km.isna() & np.isnan(height_km) & (kind == "urban"), settings.scale_height_km
        ),
    )


def with_shape(rows: pd.DataFrame) -> pd.DataFrame:
    """Dust, and the coarse mode of mixed aerosol, are OMI's spheroids; a row's own sphere fraction is AERONET's."""
    kind, fraction = rows["aerosol_type"], rows["sphere_fraction"]
    return rows.assign(
        shape=np.where(fraction.isna(), "omi", "dubovik"),
        sphere_fraction=fraction.fillna((kind != "dust").astype(float)),
        coarse_spheroids=((kind == "mixed") & fraction.isna()).astype(float),
    )


def with_particles(rows: pd.DataFrame, sites: Sequence[Aeronet]) -> pd.DataFrame:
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
    return rows.assign(
        **columns, real_index=rows["real_index"].where(rows["real_index"].notna(), real_index), particle_source=source
    )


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
