"""The direct beam of a record: where the sun is, and what air and gases take from each channel."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from jaxret.atmosphere.column import OZONE_PROFILE
from jaxret.atmosphere.filters import Filter
from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.atmosphere.molecules import SEA_LEVEL_HPA, rayleigh_optical_depth
from jaxret.atmosphere.sun import air_mass, solar_spectrum, sun_position
from jaxret.settings.base import Site

_AIR_PATHS = np.linspace(0.25, 12, 48)  # air mass times pressure, in standard atmospheres


@dataclass(frozen=True)
class Beam:
    """Arrays are (obs, 1) or (obs, wavelength), and NaN at night."""

    sza_deg: np.ndarray
    distance_au: np.ndarray
    morning: np.ndarray
    wavelength_nm: np.ndarray  # radiatively equivalent
    depth_per_du: dict[str, np.ndarray]
    aerosol_air_mass: np.ndarray
    ozone_air_mass: np.ndarray
    clean_slant_depth: np.ndarray  # of air, ozone and NO2

    @property
    def cosine(self) -> np.ndarray:
        return np.cos(np.radians(self.sza_deg))

    def direct(self, v0: np.ndarray, aod: np.ndarray) -> np.ndarray:
        """The direct-normal signal, from that above the atmosphere at 1 AU."""
        return v0 / self.distance_au**2 * np.exp(-self.clean_slant_depth - self.aerosol_air_mass * aod)

    def ln_without_air(self, direct: np.ndarray) -> np.ndarray:
        """ln V0 - air mass x AOD, from a direct-normal signal; minus infinity where there is no beam."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(direct, 0) * self.distance_au**2) + self.clean_slant_depth


def trace_beam(
    record: xr.Dataset, site: Site, columns: dict[str, np.ndarray], layer_height_km: float, plane_parallel: bool
) -> Beam:
    """`columns` has `pressure_hpa`, `ozone_du` and `no2_du` as (obs, 1). A record's own `sza_deg` is kept."""
    sun = sun_position(record.time.values, *site)
    sza_deg = (record.sza_deg.fillna(sun.sza_deg).values if "sza_deg" in record else sun.sza_deg)[:, None]
    air, ozone, aerosol = (
        air_mass(sza_deg, height_km, plane_parallel=plane_parallel)
        for height_km in (None, OZONE_PROFILE.height_km, layer_height_km)
    )
    air_path = air * columns["pressure_hpa"] / SEA_LEVEL_HPA
    centres_nm = record.wavelength.values
    curves = [_sunlit_filter(record.sel(wavelength=nm)) for nm in centres_nm]
    channels = [curve or nm for curve, nm in zip(curves, centres_nm, strict=True)]
    wavelength_nm = np.hstack(
        [
            equivalent_wavelength(curve, air_path) if curve else np.full(air_path.shape, nm)
            for curve, nm in zip(curves, centres_nm, strict=True)
        ]
    )
    per_du = {
        "ozone": np.array([ozone_depth_per_du(channel) for channel in channels]),
        "no2": np.array([no2_depth_per_du(channel) for channel in channels]),
    }
    slant = (
        air_path * rayleigh_optical_depth(wavelength_nm)
        + ozone * columns["ozone_du"] * per_du["ozone"]
        + air * columns["no2_du"] * per_du["no2"]
    )
    morning = sun.azimuth_deg[:, None] < 180
    return Beam(sza_deg, sun.distance_au[:, None], morning, wavelength_nm, per_du, aerosol, ozone, slant)


def equivalent_wavelength(channel: Filter, air_path: np.ndarray) -> np.ndarray:
    """The wavelength at which air transmits the beam as it does over the whole filter (Krotkov et al. 2005).

    `air_path` is air mass times pressure in standard atmospheres. Gases are averaged over the filter instead: their
    bands would make the wavelength ambiguous. Aerosol has too flat a spectrum to matter.
    """
    depth = rayleigh_optical_depth(channel.wavelength_nm)
    equivalent_depth = -np.log(np.exp(-np.outer(_AIR_PATHS, depth)) @ channel.weights) / _AIR_PATHS
    return np.interp(air_path, _AIR_PATHS, np.interp(equivalent_depth, depth[::-1], channel.wavelength_nm[::-1]))


def _sunlit_filter(channel: xr.Dataset) -> Filter | None:
    """The measured response times the solar spectrum, if there is a curve and it belongs to the channel."""
    if "filter_response" not in channel or "filter_wavelength_nm" not in channel:
        return None
    curve = Filter.measured(channel.filter_wavelength_nm.values, channel.filter_response.values)
    if curve is None or abs(curve.weights @ curve.wavelength_nm - float(channel.wavelength)) > 10:
        return None
    return Filter(curve.wavelength_nm, curve.response * np.interp(curve.wavelength_nm, *solar_spectrum()))
