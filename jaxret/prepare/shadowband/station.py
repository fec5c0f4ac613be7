"""What a record's signals do not tell: the site, the sun, the columns of air and gases, and AERONET's AOD."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.atmosphere.molecules import SEA_LEVEL_HPA
from jaxret.atmosphere.sun import sun_position
from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet
from jaxret.prepare import collocation
from jaxret.prepare.beam import air_masses
from jaxret.prepare.place import POSITION, at_site, with_place
from jaxret.prepare.surroundings import Defaults, settle_air
from jaxret.settings.shadowband import ShadowbandSettings

from .channels import Channels

SPECTRAL = ("obs", "wavelength")
ANGSTROM_NM = (440.0, 870.0)  # the range of AERONET's exponent
_POSSIBLE = {"pressure_hpa": (300, 1100), "ozone_du": (0, 800), "no2_du": (0, 20)}
_DAY_S = 86_400


class Station:
    """One instrument's place, channels and surroundings, settled once for a whole record.

    Attributes:
        place: `latitude`, `longitude`, `elevation_m` and `site_origin`.
        day: each sample's date in local solar time.
        photometer: the AERONET data if they hold direct-sun AOD.
    """

    def __init__(
        self, record: xr.Dataset, aeronet: Aeronet | None, settings: ShadowbandSettings, aerosol_height_km: float
    ) -> None:
        time = record.time.values
        if np.isnat(time).all():
            raise InputError(f"{record.source} has no time that can be read")
        placed = with_place(record.isel(obs=[0]), [aeronet] if aeronet else [], settings.site)
        at_site(placed, aeronet)
        self.place = {name: placed[name].values[0] for name in (*POSITION, "site_origin")}
        self.day = collocation.solar_day(time, self.place["longitude"])
        self.solar_offset = collocation.solar_offset(self.place["longitude"])
        self.channels = Channels.of(record)
        self.photometer = aeronet if aeronet is not None and aeronet.aod is not None else None
        own = [name for name in _POSSIBLE if name in record and getattr(settings, name) is None]
        self._record = record.assign({name: ("obs", _bridged(time, record[name].values, name)) for name in own})
        self._own, self._aeronet, self._settings, self._height_km = own, aeronet, settings, aerosol_height_km

        one_a_day = time[np.unique(self.day, return_index=True)[1]]
        for product in "aod", "inversions":
            if aeronet is not None and getattr(aeronet, product) is not None:
                collocation.require_overlap(aeronet, one_a_day, product)
        if self.photometer:  # for its warnings, which would otherwise come again for each part of the record
            collocation.aod_at(self.photometer, one_a_day, self.channels.equivalent_nm())

    def scene(self, chosen: np.ndarray | slice) -> xr.Dataset:
        """The chosen samples, with all that is known of them before their signals are looked at."""
        record = self._record.isel(obs=chosen).drop_dims("filter_sample", errors="ignore")
        time, channels, window_min = record.time.values, self.channels, self._settings.aod_window_min
        sun = sun_position(time, *(self.place[name] for name in POSITION))
        sza_deg = record.sza_deg.fillna(sun.sza_deg).values if "sza_deg" in record else sun.sza_deg
        place = {name: np.full(time.shape, value) for name, value in self.place.items()}
        air = self._air(record, place)
        mass = air_masses(sza_deg[:, None], self._height_km, self._settings.plane_parallel)
        wavelength_nm = channels.equivalent_nm(mass.air[:, 0] * air["pressure_hpa"] / SEA_LEVEL_HPA)
        ozone, no2 = np.outer(air["ozone_du"], channels.ozone_per_du), np.outer(air["no2_du"], channels.no2_per_du)

        along_obs = place | air | {"sza_deg": sza_deg, "sun_distance_au": sun.distance_au}
        along_obs |= {"local_day": self.day[chosen].astype("datetime64[ns]"), "morning": sun.azimuth_deg < 180}
        along_obs |= {"aerosol_air_mass": mass.aerosol[:, 0], "ozone_air_mass": mass.ozone[:, 0]}
        spectral = {"equivalent_wavelength_nm": wavelength_nm, "ozone_optical_depth": ozone, "no2_optical_depth": no2}
        spectral["clean_slant_depth"] = mass.clean_slant_depth(wavelength_nm, air["pressure_hpa"][:, None], ozone, no2)
        by_channel = {"ozone_per_du": channels.ozone_per_du, "no2_per_du": channels.no2_per_du}
        by_channel["typical_wavelength_nm"] = channels.equivalent_nm()
        if self.photometer:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                aod = collocation.aod_at(self.photometer, time, np.append(channels.equivalent_nm(), 440), window_min)
            spectral["aod"], along_obs["aod_440"] = aod[:, :-1], aod[:, -1]
        groups = ("obs", along_obs), (SPECTRAL, spectral), ("wavelength", by_channel)
        scene = record.assign({name: (dims, values) for dims, group in groups for name, values in group.items()})
        if self.photometer is None:
            return scene
        return with_angstrom(scene, collocation.angstrom_exponent(self.photometer, time, window_min), ANGSTROM_NM)

    def _air(self, record: xr.Dataset, place: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Pressure, ozone and NO2, each with its origin; NaN where the record's own value is impossible."""
        own = {name: record[name].values for name in self._own}
        nearby = [(self._aeronet, record.time.values)] if self._aeronet else []
        air = settle_air(own | place, nearby, self._settings, Defaults())
        return air | {name: np.where(_impossible(own[name], name), np.nan, air[name]) for name in own}


def direct_signal(scene: xr.Dataset, v0: np.ndarray, aod: np.ndarray) -> np.ndarray:
    """The direct-normal signal over (obs, wavelength), from that above the atmosphere at 1 AU."""
    slant_depth = scene.clean_slant_depth.values + scene.aerosol_air_mass.values[:, None] * aod
    return v0 / scene.sun_distance_au.values[:, None] ** 2 * np.exp(-slant_depth)


def sun_cosine(scene: xr.Dataset) -> np.ndarray:
    """The cosine of the solar zenith angle, as (obs, 1)."""
    return np.cos(np.radians(scene.sza_deg.values))[:, None]


def daily_median(samples: xr.Dataset, values: np.ndarray, fewest: int = 1) -> np.ndarray:
    """For each sample, the median of its local day's known values, by column; NaN if they are too few."""
    days = pd.DataFrame(values).groupby(samples.local_day.values, dropna=False)
    return days.transform("median").where(days.transform("count") >= fewest).to_numpy().reshape(values.shape)


def with_angstrom(scene: xr.Dataset, exponent: np.ndarray, range_nm: tuple[float, float]) -> xr.Dataset:
    """The scene with an Angstrom exponent, its daily median, and the wavelengths between which it holds."""
    along_obs = {"angstrom_exponent": exponent, "daily_angstrom_exponent": daily_median(scene, exponent)}
    return scene.assign({name: ("obs", x) for name, x in along_obs.items()}).assign_attrs(angstrom_range_nm=range_nm)


def _impossible(values: np.ndarray, name: str) -> np.ndarray:
    return (values < _POSSIBLE[name][0]) | (values > _POSSIBLE[name][1])


def _bridged(time: np.ndarray, values: np.ndarray, name: str) -> np.ndarray:
    """Fill gaps from possible values within a day, linearly in time: satellite ozone comes once a day."""
    seconds = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    given, blank = np.isfinite(values + seconds) & ~_impossible(values, name), np.isnan(values)
    if not (given.any() and blank.any()):
        return values
    nodes, first = np.unique(seconds[given], return_index=True)
    after = np.searchsorted(nodes, seconds)
    gap = np.minimum(*(np.abs(nodes[np.clip(i, 0, len(nodes) - 1)] - seconds) for i in (after - 1, after)))
    return np.where(blank & (gap <= _DAY_S), np.interp(seconds, nodes, values[given][first]), values)
