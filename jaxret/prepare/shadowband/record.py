"""From a shadowband's raw signals to calibrated, screened samples, a few days at a time."""

from itertools import pairwise

import numpy as np
import xarray as xr

from jaxret.io.aeronet import Aeronet
from jaxret.io.shadowband import read_shadowband
from jaxret.io.sources import Sources
from jaxret.origins import first_known
from jaxret.prepare.angstrom import angstrom_fit
from jaxret.settings.shadowband import ShadowbandSettings

from .calibration import calibrate
from .channels import usable_channels
from .screening import Verdict, cloudy, near, spiky
from .station import ANGSTROM_NM, SPECTRAL, Station, sun_cosine, with_angstrom

PART_SAMPLES = 16_000
_BEAM_AOD_MAX_SZA_DEG = 80  # lower, the diffuser's cosine response spoils the beam
_LEAST_BEAM_AOD = -0.15  # a beam brighter than this is a faulty sample
_SCREENING_REACH_MIN = 40  # past the cloud margin, a verdict depends on no sample further away


def prepare_shadowband(
    inputs: Sources, aeronet: Aeronet | None, settings: ShadowbandSettings, aerosol_height_km: float
) -> xr.Dataset:
    """Read, calibrate and screen one shadowband's files. Every sample keeps its place.

    Args:
        inputs: ARM files, tables or Datasets.
        aeronet: the site's data. Without direct-sun AOD, V0 comes from Langley fits and the AOD from the beam.
        settings: the options.
        aerosol_height_km: the aerosol's mean height above the ground, for its air mass.

    Returns:
        Over `obs`: `time`, `local_day`, `latitude`, `longitude`, `elevation_m`, `sza_deg`, `sun_distance_au`,
        `aerosol_air_mass`, `ozone_air_mass`, `pressure_hpa`, `ozone_du` and `no2_du` with their origins, `aod_440`,
        `angstrom_exponent`, and its median that day, `daily_angstrom_exponent`.

        Over `obs, wavelength`: `verdict`, a `Verdict` that is 0 for a clear sample; `measured_dd_ratio`, the diffuse
        horizontal over the direct-normal signal; `total` and `diffuse`; `v0`, at 1 AU, and its relative `v0_error`;
        `aod`; `beam_aod`, from the measured beam and V0; `equivalent_wavelength_nm`; `ozone_optical_depth` and
        `no2_optical_depth`; and `clean_slant_depth`, of air and gases along the beam.

        Over `wavelength`: `typical_wavelength_nm`, `ozone_per_du` and `no2_per_du`.
    """
    record = Record(inputs, aeronet, settings, aerosol_height_km)
    parts = [samples.isel(obs=own) for samples, own in map(record.around, record.parts)]
    return xr.concat(parts, "obs", data_vars="minimal", coords="minimal", compat="override")


class Record:
    """A calibrated record, of which only the raw signals are held whole.

    Args:
        inputs: one instrument's files or Datasets.
        aeronet: the site's AERONET data, if there are any.
        settings: how to read, calibrate and screen the record.
        aerosol_height_km: the aerosol's height above the ground, for its air mass.

    Attributes:
        parts: slices that cover the samples in order, a few days each.
        calibration: V0 by month, and the daily estimates behind it.
    """

    def __init__(
        self, inputs: Sources, aeronet: Aeronet | None, settings: ShadowbandSettings, aerosol_height_km: float
    ) -> None:
        site = settings.site or ((aeronet.site.latitude_deg, aeronet.site.longitude_deg) if aeronet else None)
        signals = read_shadowband(inputs, settings.date_order, time_zone=settings.time_zone, site=site)
        signals = usable_channels(signals, settings.channels_nm)
        self.name, self.time, self.attrs, self._settings = signals.source, signals.time.values, signals.attrs, settings
        self.station = Station(signals, aeronet, settings, aerosol_height_km)
        self.parts = _parts(self.station.day)
        self._spans = np.array([_span(self.station.day[part]) for part in self.parts], "datetime64[D]")
        whole_days = (self._scene(self._near(part, np.timedelta64(0, "m"))) for part in self.parts)
        self.calibration = calibrate(whole_days, self.name, settings)

    def around(self, part: slice) -> tuple[xr.Dataset, np.ndarray]:
        """The samples of a part's whole days, as `prepare_shadowband` gives them, and which of them are the part's."""
        chosen = self._near(part, np.timedelta64(int(self._settings.cloud_margin_min) + _SCREENING_REACH_MIN, "m"))
        return self._screened(self._scene(chosen)), (chosen >= part.start) & (chosen < part.stop)

    def _near(self, part: slice, margin: np.timedelta64) -> np.ndarray:
        """The part's samples, and those of any part that are on its days or within a margin of them."""
        day = self.station.day
        days, (first, last) = np.unique(day[part]), _span(day[part])
        offset, one_day = self.station.solar_offset, np.timedelta64(1, "D")
        found = [np.arange(part.start, part.stop)]
        for other, (start, end) in zip(self.parts, self._spans, strict=True):
            if other != part and start <= last + one_day and end >= first - one_day:
                local = self.time[other] + offset
                wanted = [np.isin((local + step).astype("datetime64[D]"), days) for step in (-margin, margin)]
                found.append(other.start + np.flatnonzero(np.any(wanted, axis=0) | np.isin(day[other], days)))
        return np.sort(np.concatenate(found))

    def _scene(self, chosen: np.ndarray) -> xr.Dataset:
        """With impossible signals blanked, and `ln_signal`: ln V0 - air mass x AOD, minus infinity with no beam."""
        scene = self.station.scene(chosen)
        total, diffuse, slant_depth = scene.total.values, scene.diffuse.values, scene.clean_slant_depth.values
        sound = np.isfinite(total + diffuse + slant_depth) & (total > 0) & (diffuse > 0)
        total, diffuse = np.where(sound, total, np.nan), np.where(sound, diffuse, np.nan)
        at_1_au = np.maximum((total - diffuse) / sun_cosine(scene), 0) * scene.sun_distance_au.values[:, None] ** 2
        with np.errstate(divide="ignore"):
            spectral = {"total": total, "diffuse": diffuse, "ln_signal": np.log(at_1_au) + slant_depth}
        return scene.assign({name: (SPECTRAL, values) for name, values in spectral.items()})

    def _screened(self, scene: xr.Dataset) -> xr.Dataset:
        time, sza_deg, settings = scene.time.values, scene.sza_deg.values[:, None], self._settings
        v0, v0_error = self.calibration.on(scene.local_day.values)
        beam_aod = (np.log(v0) - scene.ln_signal.values) / scene.aerosol_air_mass.values[:, None]
        sound = np.isfinite(scene.total.values) & ~(beam_aod < _LEAST_BEAM_AOD)
        beam_aod, total, diffuse = (np.where(sound, x, np.nan) for x in (beam_aod, scene.total, scene.diffuse))

        has_aod, high_sun = "aod" in scene, sza_deg <= _BEAM_AOD_MAX_SZA_DEG
        cloud = cloudy(time, beam_aod, scene.aod.values if has_aod else None, settings)
        unsteady = near(time, cloud & high_sun, settings.cloud_margin_min) | spiky(time, total) | spiky(time, diffuse)
        beam_aod = np.where(np.isfinite(beam_aod) & high_sun, beam_aod, np.nan)
        if not has_aod:
            scene = _with_own_aod(scene, np.where(cloud, np.nan, beam_aod))
        reasons = {
            Verdict.LOW_SUN: sza_deg > settings.max_sza_deg,
            Verdict.INVALID_INPUT: ~sound,
            Verdict.NO_CALIBRATION: np.isnan(v0),
            Verdict.NO_AERONET_AOD: np.isnan(scene.aod.values + scene.aod_440.values[:, None]) & has_aod,
            Verdict.CLOUD: cloud,
            Verdict.UNSTEADY_SKY: unsteady,
        }
        cosine = sun_cosine(scene)
        spectral = {"total": total, "diffuse": diffuse, "v0": v0, "v0_error": v0_error, "beam_aod": beam_aod}
        spectral["measured_dd_ratio"] = diffuse_to_direct(total, (total - diffuse) / cosine, cosine)
        spectral["verdict"] = np.select(np.broadcast_arrays(*reasons.values()), list(reasons)).astype(np.int8)
        return scene.drop_vars("ln_signal").assign({name: (SPECTRAL, values) for name, values in spectral.items()})


def diffuse_to_direct(total: np.ndarray, direct: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """The diffuse horizontal signal that a direct-normal one leaves of the total, over it; NaN if there is no beam."""
    return total / np.where(direct > 1e-30 * total, direct, np.nan) - cosine


def _with_own_aod(scene: xr.Dataset, aod: np.ndarray) -> xr.Dataset:
    """The AOD of the channels, and from it that at 440 nm and the Angstrom exponent."""
    wavelength_nm = scene.typical_wavelength_nm.values
    angstrom, range_nm = angstrom_fit(wavelength_nm, aod, 0.0)[0], (wavelength_nm[0], wavelength_nm[-1])
    nearest = np.argmin(np.where(np.isnan(aod), np.inf, np.abs(wavelength_nm - 440)), axis=1)
    to_440 = (wavelength_nm[nearest] / 440) ** first_known(angstrom, 1.0).clip(0, 3)
    if np.ptp(wavelength_nm) < 50:
        angstrom, range_nm = np.full_like(angstrom, np.nan), ANGSTROM_NM
    scene = scene.assign(aod=(SPECTRAL, aod), aod_440=("obs", aod[np.arange(len(aod)), nearest] * to_440))
    return with_angstrom(scene, angstrom, range_nm)


def _parts(day: np.ndarray) -> list[slice]:
    """Each ends at the first change of day after `PART_SAMPLES` samples."""
    changes, edges = np.append(np.flatnonzero(day[1:] != day[:-1]) + 1, len(day)), [0]
    while edges[-1] < len(day):
        edges.append(int(changes[np.searchsorted(changes[:-1], edges[-1] + PART_SAMPLES)]))
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _span(day: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    return np.fmin.reduce(day), np.fmax.reduce(day)
