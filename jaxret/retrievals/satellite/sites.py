"""Pixels and AERONET sites: which belong together, and what the site knows of the column."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxret.io.aeronet import Aeronet
from jaxret.origins import Origin
from jaxret.prepare import collocation
from jaxret.prepare.surroundings import AIR, settle_air
from jaxret.settings.satellite import Settings

from .defaults import DEFAULTS

_KM_PER_DEGREE = 111.0  # rounded down, so that no pixel is lost to the shortcut by latitude


def nearest_sites(
    latitude: np.ndarray, longitude: np.ndarray, time: np.ndarray, sites: Sequence[Aeronet], settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel a site within reach, or "", and its distance: the nearest with an AOD then, else the nearest."""
    names, distance_km = np.full(len(time), "", object), np.full(len(time), np.nan)
    best = np.full(len(time), np.inf)
    for record in sites:
        site = record.site
        near = np.flatnonzero(np.abs(latitude - site.latitude_deg) * _KM_PER_DEGREE <= settings.max_distance_km)
        away_km = collocation.distance_km(latitude[near], longitude[near], site.latitude_deg, site.longitude_deg)
        near, away_km = near[away_km <= settings.max_distance_km], away_km[away_km <= settings.max_distance_km]
        if not near.size:
            continue
        silent = np.isnan(_aod(record, time[near], np.array([440.0]), settings)[:, 0])
        rank = away_km + silent * (settings.max_distance_km + 1)
        better = rank < best[near]
        names[near[better]], distance_km[near[better]], best[near[better]] = site.name, away_km[better], rank[better]
    return names, distance_km


def site_air(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> dict[str, np.ndarray]:
    """Pressure and gases with their origins. Pressure is never AERONET's, as a pixel may lie far above the site."""
    own = rows[[*AIR, "elevation_m", "time"]]
    air = settle_air(own, [], settings, DEFAULTS)
    air["pressure_hpa"][(air["pressure_origin"] == Origin.DEFAULT) & own["elevation_m"].isna()] = np.nan
    for record, here in rows_by_site(rows, sites):
        served = own.iloc[here]
        gases = settle_air(served, [(record, served["time"].to_numpy())], settings, DEFAULTS, ["ozone_du", "no2_du"])
        for name, values in gases.items():
            air[name][here] = values
    return air


def with_site_column(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings, use_aod: bool) -> pd.DataFrame:
    """AERONET's AOD and Angstrom exponent in place of a granule's; these and elevation where a row has none."""
    names = "aod", "aod_440", "angstrom_exponent", "elevation_m"
    found = {name: np.full(len(rows), np.nan) for name in names}
    for record, here in rows_by_site(rows, sites):
        found["elevation_m"][here] = record.site.elevation_m
        if record.aod is None:
            continue
        time = rows["time"].to_numpy()[here]
        bands_nm, band = np.unique(rows["wavelength_nm"].to_numpy()[here], return_inverse=True)
        aod = _aod(record, time, np.append(bands_nm, 440.0), settings)
        found["aod"][here], found["aod_440"][here] = aod[np.arange(len(here)), band], aod[:, -1]
        found["angstrom_exponent"][here] = collocation.angstrom_exponent(
            record, time, settings.aod_window_min, nearest=True
        )
    replaced = ~rows["from_table"] & use_aod
    rows = rows.assign(
        **{name: rows[name].mask(replaced) for name in ("aod", "aod_440", "angstrom_exponent")},
        aerosol_type=rows["aerosol_type"].mask(replaced, ""),
    )
    return rows.assign(**{name: rows[name].where(rows[name].notna(), found[name]) for name in names})


def aeronet_ssa(rows: pd.DataFrame, sites: Sequence[Aeronet], settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The nearest inversion's SSA at each row's wavelength, NaN outside AERONET's range, and at 440 nm."""
    at_band, at_440 = np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    for record, here in rows_by_site(rows, sites):
        if record.inversions is None:
            continue
        time, wavelength_nm = rows["time"].to_numpy()[here], rows["wavelength_nm"].to_numpy()[here]
        nearest = collocation.nearest_inversion(record, time, need=("ssa",), window_min=settings.aod_window_min)
        bands_nm, band = np.unique(wavelength_nm, return_inverse=True)
        ssa = collocation.spectrum_at(nearest.ssa, np.append(bands_nm, 440.0))
        within = (wavelength_nm >= 440) & (wavelength_nm <= 1020)
        at_band[here], at_440[here] = np.where(within, ssa[np.arange(len(here)), band], np.nan), ssa[:, -1]
    return at_band, at_440


def rows_by_site(rows: pd.DataFrame, sites: Sequence[Aeronet]) -> Iterator[tuple[Aeronet, np.ndarray]]:
    """Each site that has rows, with their positions."""
    places = rows.groupby("site").indices
    return ((record, places[record.site.name]) for record in sites if record.site.name in places)


def _aod(record: Aeronet, time: np.ndarray, wavelength_nm: np.ndarray, settings: Settings) -> np.ndarray:
    if record.aod is None:
        return np.full((len(time), len(wavelength_nm)), np.nan)
    return collocation.nearest_aod(record, time, wavelength_nm, settings.aod_window_min)
