"""A pixel's particles: the mean of its site's inversions in that season, or else the built-in ones of its type."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxret.forward.sizes import binned_coarse_share
from jaxret.io.aeronet import Aeronet
from jaxret.origins import first_known
from jaxret.prepare.angstrom import angstrom_fit
from jaxret.prepare.collocation import angstrom_exponent, spectrum_at
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.prepare.shapes import DUST_COARSE_SHARE
from jaxret.settings.satellite import Settings

from .defaults import BUILT_IN
from .flags import ParticleSource
from .sites import rows_by_site

SEASONS = ("DJF", "MAM", "JJA", "SON")
BIN_COLUMNS = [f"dvdlnr_{index}" for index in range(22)]
_DIRECT_SUN_WINDOW_MIN = 60


def season_of(time: np.ndarray) -> np.ndarray:
    """The index into `SEASONS`."""
    return (time.astype("datetime64[M]").astype(np.int64) + 1) % 12 // 3


def with_particles(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> pd.DataFrame:
    """Size and real index from the site's season, else from its whole record, else the type's built-in ones.

    As in Kayetha et al. (2022, section 3.1), dust takes only inversions of dust, and the other types take all.
    """
    built_in = pd.DataFrame(BUILT_IN.values(), index=list(BUILT_IN)).reindex(rows["aerosol_type"])
    modes, real_index = built_in[list(MODE_COLUMNS)].to_numpy(copy=True), built_in["real_index"].to_numpy(copy=True)
    source = np.full(len(rows), int(ParticleSource.BUILT_IN))
    sites = [record for record in sites if record.inversions is not None]
    bins = np.zeros((len(rows), len(BIN_COLUMNS) if sites else 0))
    season, is_dust = season_of(rows["time"].to_numpy()), (rows["aerosol_type"] == "dust").to_numpy()
    for record, at_site in rows_by_site(rows, sites):
        for dust in np.unique(is_dust[at_site]):
            here = at_site[is_dust[at_site] == dust]
            dvdlnr, index, seasonal = _seasonal_particles(record, _dust_inversions(record, settings) | ~dust)
            sized = here[np.isfinite(dvdlnr[season[here], 0])]
            bins[sized], modes[sized] = dvdlnr[season[sized]], np.nan
            source[sized] = np.where(
                seasonal[season[sized]], ParticleSource.SEASONAL_CLIMATOLOGY, ParticleSource.ALL_YEAR_CLIMATOLOGY
            )
            real_index[here] = first_known(index[season[here]], real_index[here])
    columns = dict(zip(MODE_COLUMNS, modes.T, strict=True)) | dict(zip(BIN_COLUMNS, bins.T, strict=False))
    real_index = first_known(settings.real_index, rows["real_index"], real_index)
    return rows.assign(**columns, real_index=real_index, particle_source=source)


def _dust_inversions(record: Aeronet, settings: Settings) -> np.ndarray:
    """By the Angstrom exponent of the inversion's own AOD, or of the direct sun's; with neither, by the sizes."""
    inversions = record.inversions
    assert inversions is not None
    aod = inversions.aod.sel(wavelength=slice(430, 880))
    exponent = angstrom_fit(aod.wavelength.values, aod.values, 0)[0]
    if record.aod is not None:
        nearby = angstrom_exponent(record, inversions.time.values, _DIRECT_SUN_WINDOW_MIN, nearest=True)
        exponent = first_known(exponent, nearby)
    coarse = binned_coarse_share(inversions.dvdlnr.values, inversions.radius.values) >= DUST_COARSE_SHARE
    return np.where(np.isnan(exponent), coarse, exponent <= settings.dust_angstrom)


def _seasonal_particles(record: Aeronet, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By season: the mean dV/dln r, the mean real index at 440 nm, and whether the season has sizes of its own."""
    assert record.inversions is not None
    season, dvdlnr = season_of(record.inversions.time.values), record.inversions.dvdlnr.values
    sound = chosen & (dvdlnr >= 0).all(axis=1) & (dvdlnr.sum(axis=1) > 0)
    index = _seasonal_means(spectrum_at(record.inversions.n, np.array([440.0]))[chosen], season[chosen])[:, 0]
    return _seasonal_means(dvdlnr[sound], season[sound]), index, np.isin(np.arange(len(SEASONS)), season[sound])


def _seasonal_means(values: np.ndarray, season: np.ndarray) -> np.ndarray:
    table = pd.DataFrame(values)
    return table.groupby(season).mean().reindex(range(len(SEASONS))).fillna(table.mean()).to_numpy(float)
