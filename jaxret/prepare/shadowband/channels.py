"""A shadowband's channels: which can be used, at what wavelength air scatters in them, and what gases absorb."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from jaxret.atmosphere.filters import Filter
from jaxret.atmosphere.gases import no2_depth_per_du, ozone_depth_per_du
from jaxret.atmosphere.molecules import rayleigh_optical_depth
from jaxret.atmosphere.sun import solar_spectrum
from jaxret.errors import InputError, InputWarning

# Outside these, water vapour, oxygen or CO2 absorbs, which the model leaves out.
_WINDOWS_NM = ((295, 685), (745, 757), (772, 785), (845, 890), (1000, 1060))
_SHORTEST_TRUSTED_NM = 320
_AIR_PATHS = np.linspace(0.25, 12, 48)  # air mass times pressure, in standard atmospheres
_TYPICAL_AIR_PATH = 1.75


@dataclass(frozen=True)
class Channels:
    """What the filters make of air and gases. Arrays have the channel as their last axis."""

    centre_nm: np.ndarray
    by_air_path_nm: np.ndarray  # the equivalent wavelength at each of `_AIR_PATHS`
    ozone_per_du: np.ndarray
    no2_per_du: np.ndarray

    @classmethod
    def of(cls, record: xr.Dataset) -> "Channels":
        """From the record's filter curves where it has them, and from nominal filters elsewhere."""
        centre_nm = record.wavelength.values
        filters = [_sunlit_filter(record.isel(wavelength=i)) or nm for i, nm in enumerate(centre_nm)]
        equivalent = [equivalent_wavelength(each, _AIR_PATHS) for each in filters]
        gases = (np.array([per_du(each) for each in filters]) for per_du in (ozone_depth_per_du, no2_depth_per_du))
        return cls(centre_nm, np.transpose(equivalent), *gases)

    def equivalent_nm(self, air_path: np.ndarray | float = _TYPICAL_AIR_PATH) -> np.ndarray:
        """The equivalent wavelengths, for air mass times pressure in standard atmospheres."""
        curves = self.by_air_path_nm.T
        each = [np.interp(air_path, _AIR_PATHS, x) if np.ptp(x) else np.full(np.shape(air_path), x[0]) for x in curves]
        return np.stack(each, axis=-1)


def usable_channels(record: xr.Dataset, wanted_nm: tuple[float, ...] | None) -> xr.Dataset:
    """The record's channels that were asked for and that the model can describe."""
    centres_nm = record.wavelength.values
    wanted = np.full(centres_nm.shape, wanted_nm is None)
    for nm in wanted_nm or ():
        if (distance := np.abs(centres_nm - nm)).min() > 10:
            listed = listed_nm(centres_nm)
            raise InputError(f"--channels-nm: {record.source} has no channel near {nm:g} nm, only {listed}")
        wanted[distance.argmin()] = True
    kept = wanted & np.any([(centres_nm >= low) & (centres_nm <= high) for low, high in _WINDOWS_NM], axis=0)
    cause = "only ozone and NO2 are modelled, and other gases absorb there or the sun is too weak"
    if not kept.any():
        raise InputError(f"{record.source}: none of the channels ({listed_nm(centres_nm)}) can be used; {cause}")
    if (dropped := centres_nm[wanted & ~kept]).size:
        warnings.warn(f"{record.source}: {listed_nm(dropped)} left out; {cause}", InputWarning, stacklevel=2)
    warn_of_ozone_bands(centres_nm[kept], record.source)
    return record if kept.all() else record.isel(wavelength=kept)


def warn_of_ozone_bands(wavelength_nm: np.ndarray, name: str) -> None:
    """Warn of wavelengths so short that an error in ozone, or in the filter's curve, passes for aerosol."""
    if (short := wavelength_nm[wavelength_nm < _SHORTEST_TRUSTED_NM]).size:
        span = listed_nm(np.unique(short)) if np.unique(short).size < 5 else f"{short.min():g} to {short.max():g} nm"
        warnings.warn(
            f"{name}: absorption at {span} is doubtful. Below {_SHORTEST_TRUSTED_NM} nm ozone absorbs far more than "
            "aerosol and varies across a filter, which the stated errors do not cover",
            InputWarning,
            stacklevel=2,
        )


def listed_nm(wavelength_nm: np.ndarray) -> str:
    """Wavelengths for a message: `340, 380 nm`."""
    return f"{', '.join(f'{nm:g}' for nm in wavelength_nm)} nm"


def equivalent_wavelength(channel: Filter | float, air_path: np.ndarray) -> np.ndarray:
    """The wavelength at which air transmits the beam as it does over the whole filter (Krotkov et al. 2005).

    Gases are averaged over the filter instead: their bands would make the wavelength ambiguous. Aerosol has too flat a
    spectrum to matter.

    Args:
        channel: a filter, or the centre in nm of one whose curve is unknown.
        air_path: air mass times pressure in standard atmospheres.

    Returns:
        A wavelength in nm for each air path.
    """
    if not isinstance(channel, Filter):
        return np.full(air_path.shape, channel)
    depth = rayleigh_optical_depth(channel.wavelength_nm)
    equivalent_depth = -np.log(np.exp(-np.outer(air_path, depth)) @ channel.weights) / air_path
    return np.interp(equivalent_depth, depth[::-1], channel.wavelength_nm[::-1])


def _sunlit_filter(channel: xr.Dataset) -> Filter | None:
    """The measured response times the solar spectrum, if there is a curve and it belongs to the channel."""
    if "filter_response" not in channel or "filter_wavelength_nm" not in channel:
        return None
    curve = Filter.measured(channel.filter_wavelength_nm.values, channel.filter_response.values)
    if curve is None or abs(curve.weights @ curve.wavelength_nm - float(channel.wavelength)) > 10:
        return None
    return Filter(curve.wavelength_nm, curve.response * np.interp(curve.wavelength_nm, *solar_spectrum()))
