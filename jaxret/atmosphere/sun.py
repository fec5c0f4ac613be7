"""The sun's position, distance, air mass and spectrum. NumPy: these describe an observation, and are not fitted."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxret.geometry import EARTH_RADIUS_KM

from .filters import Filter, channel_means

# By nm: the mean over 10 nm of the TSIS-1 reference spectrum (Coddington et al. 2021) over that of ASTM G173.
_TSIS_OVER_G173 = {340: 0.980, 380: 0.994, 438.7: 1.013, 440: 1.021, 500: 1.021, 675: 1.005, 870: 0.982, 1020: 0.998}
_TSIS_OVER_G173 |= {1640: 0.982}


class SunPosition(NamedTuple):
    sza_deg: np.ndarray  # with refraction, as AERONET and ARM give it
    true_sza_deg: np.ndarray
    azimuth_deg: np.ndarray  # clockwise from north
    distance_au: np.ndarray


def sun_position(
    time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike, elevation_m: ArrayLike = 0.0
) -> SunPosition:
    """Where the sun stands, by NREL's algorithm (Reda and Andreas 2004) in pvlib. The arguments broadcast.

    Args:
        time: UTC, as datetime64. NaT gives NaN.
        latitude_deg: positive to the north.
        longitude_deg: positive to the east.
        elevation_m: above sea level. Refraction is for the standard pressure at that height, and 12 C.

    Returns:
        The arrays `sza_deg` (the zenith angle with refraction), `true_sza_deg` (without it), `azimuth_deg` (clockwise
        from north) and `distance_au`.
    """
    from pvlib import atmosphere, spa  # a second to import, and a matchup table never needs it

    arrays = np.broadcast_arrays(_unix_seconds(time), latitude_deg, longitude_deg, elevation_m)
    seconds, latitude, longitude, elevation = (np.asarray(array, float).ravel() for array in arrays)
    pressure_hpa = atmosphere.alt2pres(elevation) / 100
    apparent, true, _, _, azimuth, _ = spa.solar_position(
        seconds, latitude, longitude, elevation, pressure_hpa, temp=12, delta_t=67.0, atmos_refract=0.5667
    )
    distance = spa.earthsun_distance(seconds, 67.0, 1)
    return SunPosition(*(np.reshape(values, arrays[0].shape) for values in (apparent, true, azimuth, distance)))


def sun_distance_au(time: ArrayLike) -> np.ndarray:
    """The distance from the Earth to the sun at UTC times."""
    from pvlib import spa

    seconds = _unix_seconds(time)
    return np.reshape(spa.earthsun_distance(seconds.ravel(), 67.0, 1), seconds.shape)


def air_mass(sza_deg: ArrayLike, height_km: ArrayLike | None = None, *, plane_parallel: bool = False) -> np.ndarray:
    """Slant path over vertical path, for the refracted zenith angle; NaN with the sun below the horizon.

    For the whole air it is the fit of Kasten and Young (1989). With `height_km` it is that of a thin shell so far above
    the ground, which suits ozone or an aerosol layer. `plane_parallel` makes either 1 / cos(SZA).
    """
    sza_deg = np.asarray(sza_deg, float)
    sza_deg = np.where(sza_deg < 90, sza_deg, np.nan)
    sza = np.radians(sza_deg)
    if plane_parallel:
        return 1 / np.cos(sza)
    if height_km is None:
        from pvlib import atmosphere

        return np.asarray(atmosphere.get_relative_airmass(sza_deg, "kastenyoung1989"))
    return 1 / np.sqrt(1 - (np.sin(sza) / (1 + np.asarray(height_km) / EARTH_RADIUS_KM)) ** 2)


@cache
def solar_spectrum() -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths in nm (280-4000), and the ASTM G173 extraterrestrial irradiance at 1 AU in W m-2 nm-1."""
    from pvlib.spectrum import get_reference_spectra

    spectrum = get_reference_spectra()["extraterrestrial"]
    return spectrum.index.to_numpy(float), spectrum.to_numpy(float)


def solar_irradiance(channel: Filter | ArrayLike, spectrum: str = "tsis") -> np.ndarray:
    """W m-2 nm-1 at 1 AU, averaged over a filter, or over the nominal filter at each of some wavelengths in nm.

    The `spectrum` "g173" is ASTM G173 as it is, and "tsis" the same brought to the level that TSIS-1 measured.
    """
    irradiance = channel_means(channel, *solar_spectrum())
    if spectrum == "g173":
        return irradiance
    centre_nm = channel.weights @ channel.wavelength_nm if isinstance(channel, Filter) else np.asarray(channel, float)
    return irradiance * np.interp(centre_nm, list(_TSIS_OVER_G173), list(_TSIS_OVER_G173.values()))


def _unix_seconds(time: ArrayLike) -> np.ndarray:
    return np.asarray((np.asarray(time, "datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
