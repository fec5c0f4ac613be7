"""A station's sky scans, each beside the mean of the shadowband's clear samples near it, on one set of channels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.aeronet import Aeronet
from jaxret.io.sky import is_sky_scan
from jaxret.io.sources import Sources, as_sources, source_name
from jaxret.origins import first_known
from jaxret.prepare.collocation import SAME_SITE_KM, aod_at, distance_km, nearest_row, solar_day
from jaxret.prepare.place import at_site
from jaxret.prepare.shadowband.record import Record
from jaxret.prepare.sky.scans import prepare_scans
from jaxret.prepare.surroundings import Defaults, settle_albedo
from jaxret.settings.joint import Settings

_BY_CHANNEL = ("obs", "wavelength")
_SAME_CHANNEL = 0.01  # relative; two instruments' channels this close share one refractive index
_PHOTOMETER_REACH = 0.03  # further from its channels, the sun photometer's AOD is an interpolation and no measurement
_AVERAGED = ("aod", "equivalent_wavelength_nm", "ozone_optical_depth", "no2_optical_depth", "pressure_hpa")


class Station(NamedTuple):
    """`scans` is over the channels of both instruments; `sky` and `shadowband` are each over their own."""

    scans: xr.Dataset
    sky: xr.Dataset
    shadowband: xr.Dataset
    sky_channels: tuple[int, ...]
    shadowband_channels: tuple[int, ...]


def read_station(inputs: Sources, aeronet: Aeronet | None, settings: Settings) -> Station:
    sources = as_sources(inputs)
    is_scan = [is_sky_scan(source) for source in sources]
    if all(is_scan) or not any(is_scan):
        lacking, other = ("shadowband record", "sky") if any(is_scan) else ("sky scan", "mfrsr")
        raise InputError(f"no {lacking} is among the inputs; joint needs both kinds, and `jaxret {other}` fits these")
    scans, records = ([each for each, kind in zip(sources, is_scan, strict=True) if kind is x] for x in (True, False))
    sky = prepare_scans(scans, aeronet, settings)
    record = Record(
        records, aeronet, replace(settings, max_sza_deg=settings.shadowband_max_sza_deg), settings.scale_height_km
    )
    shadowband = _beside_scans(record, sky, settings)

    sky_nm, band_nm = sky.wavelength.values, shadowband.wavelength.values
    nearest = sky_nm[abs(band_nm[:, None] - sky_nm).argmin(axis=1)]
    band_nm = np.where(abs(band_nm / nearest - 1) <= _SAME_CHANNEL, nearest, band_nm)
    if len(set(band_nm)) < len(band_nm):
        raise InputError(f"{record.name} has two channels at one wavelength; choose one with --channels-nm")
    shadowband = shadowband.assign_coords(wavelength=band_nm)
    both = _on_all_channels(sky, shadowband, aeronet, settings)
    channels = (tuple(np.searchsorted(both.wavelength.values, nm).tolist()) for nm in (sky_nm, band_nm))
    return Station(both, sky, shadowband, *channels)


def _beside_scans(record: Record, sky: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Means over the clear samples that are nearer to a sound scan than to any other, so that each is used once."""
    order = np.argsort(sky.time.values)
    scan_days, tables, shared_day = solar_day(sky.time.values, sky.longitude.values), [], False
    for part in record.parts:
        samples, own = record.around(part)
        samples = samples.isel(obs=own)
        _require_same_place(samples, sky, record.name)
        shared_day |= bool(np.isin(samples.local_day.values, scan_days).any())
        window = settings.shadowband_window_min
        row = nearest_row(sky.time.values[order], sky.flag.values[order] == 0, samples.time.values, window)
        samples = samples.assign(scan=("obs", order[row])).isel(obs=row >= 0)
        # Signals are nearly exponential in the air mass, so logarithms are averaged, and the air mass with them.
        columns = samples[["scan", "verdict", *_AVERAGED]].assign(
            air_mass=1 / np.cos(np.radians(samples.sza_deg)),
            ln_ratio=np.log(samples.measured_dd_ratio),
            ln_total=np.log(samples.total * samples.sun_distance_au**2),
            ln_v0=np.log(samples.v0),
        )
        table = columns.reset_coords(drop=True).to_dataframe().reset_index("wavelength")
        tables.append(table[(table.verdict == 0) & np.isfinite(table.ln_ratio)].drop(columns="verdict"))
    if not shared_day:
        raise InputError(f"{record.name} and {source_name(sky)} have no day in common")
    groups = pd.concat(tables).groupby(["scan", "wavelength"])
    cells = pd.MultiIndex.from_product([range(sky.sizes["obs"]), samples.wavelength.values], names=_BY_CHANNEL)
    means = groups.mean().assign(samples=groups.size()).reindex(cells).to_xarray().drop_vars("obs")
    return means.assign(typical_wavelength_nm=samples.typical_wavelength_nm.variable).assign_attrs(record.attrs)


def _require_same_place(samples: xr.Dataset, sky: xr.Dataset, name: str) -> None:
    place = samples.latitude.values[0], samples.longitude.values[0]
    if (km := distance_km(sky.latitude.values, sky.longitude.values, *place).max()) > SAME_SITE_KM:
        raise InputError(f"{name} was measured {km:.0f} km from {source_name(sky)}; joint takes the files of one site")


def _on_all_channels(
    sky: xr.Dataset, shadowband: xr.Dataset, aeronet: Aeronet | None, settings: Settings
) -> xr.Dataset:
    """The scans with the shadowband's channels added. `aod_factor` moves the AOD to its time and filter."""
    nm = np.union1d(sky.wavelength.values, shadowband.wavelength.values)
    scans, band = sky.reindex(wavelength=nm, fill_value={"used": False}), shadowband.reindex(wavelength=nm)
    scans["exact_wavelength_nm"] = scans.exact_wavelength_nm.fillna(band.typical_wavelength_nm)
    scans["sza_deg"] = scans.sza_deg.fillna(sky.sza_deg.mean("wavelength"))
    albedo = settle_albedo(sky.drop_vars("albedo"), at_site(sky, aeronet), settings, Defaults(), nm).values
    aod = np.full(albedo.shape, np.nan)
    measured = np.zeros(nm.size, bool)
    if aeronet is not None and aeronet.aod is not None:
        typical_nm = np.median(scans.exact_wavelength_nm.values, axis=0)
        aod = aod_at(aeronet, sky.time.values, typical_nm, settings.aod_window_min)
        own_nm = aeronet.aod.wavelength.values[aeronet.aod.aod.notnull().any("time").values]
        measured = (abs(nm[:, None] / own_nm - 1) <= _PHOTOMETER_REACH).any(axis=1)
    factor = first_known(band.aod.values / np.where(aod > 0.01, aod, np.nan), 1.0).clip(0.5, 2)
    spectral = {"albedo": albedo, "aod_factor": factor, "used": scans.used.values | band.samples.notnull().values}
    spectral["aod"] = first_known(scans.aod.values, np.where(measured & ~np.isin(nm, sky.wavelength), aod, np.nan))
    return scans.assign({name: (_BY_CHANNEL, values) for name, values in spectral.items()})
