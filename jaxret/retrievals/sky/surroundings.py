"""A sky radiometer's channels, and what its files do not say: its place, the albedo, the pressure and the gases."""

import warnings
from typing import Protocol

import numpy as np
import xarray as xr

from jaxret.atmosphere import standard_pressure_hpa
from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.io.sky.scans import POSITION
from jaxret.io.sources import source_name
from jaxret.retrievals.collocation import column_at, nearest_inversion, require_same_site, spectrum_at
from jaxret.settings.base import Site, Spectrum

DEFAULT_ALBEDO = Spectrum.parse("440=0.05,675=0.11,870=0.25")  # soil with some vegetation
DEFAULT_OZONE_DU = 300.0
# In W m-2 sr-1 nm-1. A white cloud under a high sun gives 0.6, and the cleanest sky at 1020 nm about 0.0005.
_PLAUSIBLE_RADIANCE = (1e-4, 1.0)


class Assumptions(Protocol):
    """The settings that override the files."""

    @property
    def site(self) -> Site | None: ...
    @property
    def albedo(self) -> Spectrum | None: ...
    @property
    def pressure_hpa(self) -> float | None: ...
    @property
    def ozone_du(self) -> float | None: ...
    @property
    def no2_du(self) -> float | None: ...


def chosen_channels(
    record: xr.Dataset, wanted_nm: tuple[float, ...] | None, default_range_nm: tuple[float, float], fewest: int
) -> xr.Dataset:
    """The channels that the user wants, or else those in a range, but for the water-vapour band at 940 nm."""
    available = record.wavelength.values
    listed = f"{source_name(record)} has the channels {', '.join(f'{nm:g}' for nm in available)} nm"
    if wanted_nm is None:
        chosen = (available >= default_range_nm[0]) & (available <= default_range_nm[1]) & (abs(available - 940) > 30)
    else:
        matches = abs(available[:, None] / wanted_nm - 1) < 0.015
        if not (found := matches.any(axis=0)).all():
            raise InputError(f"--wavelengths-nm: {listed}, not {wanted_nm[found.argmin()]:g}")
        chosen = matches.any(axis=1)
    if chosen.sum() < fewest:
        raise InputError(f"{listed}; choose at least {fewest} with --wavelengths-nm")
    return record.isel(wavelength=chosen)


def check_radiance_unit(radiance: np.ndarray, name: str) -> None:
    """Refuse radiances that are mostly brighter than any sky, and doubt those that are mostly too dark for daylight."""
    if not (lit := radiance[radiance > 0]).size:
        return
    message = f"{name}: a typical radiance of {np.median(lit):.3g} does not look like W m-2 sr-1 nm-1"
    if np.median(lit) > _PLAUSIBLE_RADIANCE[1]:
        raise InputError(f"{message}; divide uW cm-2 sr-1 nm-1 by 100, and W m-2 sr-1 um-1 by 1000")
    if np.quantile(lit, 0.9) < _PLAUSIBLE_RADIANCE[0]:
        warnings.warn(message, InputWarning, stacklevel=2)


def with_position(record: xr.Dataset, aeronet: Aeronet | None, site: Site | None) -> xr.Dataset:
    """Give each `obs` a position: from the settings, else its own, else the AERONET site's."""
    name = source_name(record)
    position = np.stack(
        [record[key].values if key in record else np.full(record.sizes["obs"], np.nan) for key in POSITION], 1
    )
    if site:
        position[:] = site
    if aeronet:
        place = aeronet.site
        position = np.where(np.isnan(position), (place.latitude_deg, place.longitude_deg, place.elevation_m), position)
        for latitude_deg, longitude_deg in np.unique(position[:, :2], axis=0):
            require_same_site(aeronet, latitude_deg, longitude_deg, name)
    if np.isnan(position[:, :2]).any():
        raise InputError(f"{name} does not say where it was measured; give --site LAT,LON,ELEVATION_M")
    if np.isnan(position[:, 2]).any():
        warnings.warn(f"{name} gives no elevation, so sea level is assumed; give --site", InputWarning, stacklevel=2)
        position = np.nan_to_num(position)
    if (
        (abs(position[:, 0]) > 90).any()
        or (abs(position[:, 1]) > 360).any()
        or (abs(position[:, 2] - 4250) > 4750).any()
    ):
        raise InputError(f"{name} gives an impossible position; correct it, or give --site LAT,LON,ELEVATION_M")
    return record.assign({key: ("obs", values) for key, values in zip(POSITION, position.T, strict=True)})


def with_surroundings(record: xr.Dataset, aeronet: Aeronet | None, settings: Assumptions) -> xr.Dataset:
    """Add `pressure_hpa`, `ozone_du`, `no2_du` and `albedo`: from the settings, else AERONET, else a default."""
    time, wavelength_nm = record.time.values, record.wavelength.values
    defaults: dict[str, np.ndarray | float] = {
        "pressure_hpa": np.asarray(standard_pressure_hpa(record.elevation_m.values)),
        "ozone_du": DEFAULT_OZONE_DU,
        "no2_du": 0.0,
    }
    for name, default in defaults.items():
        values = np.full(time.size, np.nan)
        if (given := getattr(settings, name)) is not None:
            values[:] = given
        elif aeronet and aeronet.aod is not None:
            values = column_at(aeronet, name, time)
        record = record.assign({name: ("obs", np.where(np.isnan(values), default, values))})

    albedo = np.full((time.size, wavelength_nm.size), np.nan)
    if settings.albedo:
        albedo[:] = settings.albedo.at(wavelength_nm)
    elif aeronet and aeronet.inversions is not None:
        albedo = spectrum_at(nearest_inversion(aeronet, time, need=("albedo",)).albedo, wavelength_nm)
    if (unknown := np.isnan(albedo).any(axis=1)).any():
        warnings.warn(
            f"{source_name(record)}: no surface albedo is known for {unknown.sum()} of {time.size} observations, "
            f"so {DEFAULT_ALBEDO} is assumed; give --albedo",
            InputWarning,
            stacklevel=2,
        )
    albedo = np.where(np.isnan(albedo), DEFAULT_ALBEDO.at(wavelength_nm), albedo)
    return record.assign(albedo=(("obs", "wavelength"), albedo))
