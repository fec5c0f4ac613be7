"""From a record's raw signals to ratios that the model can be fitted to: calibration, cloud, and the aureole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.aeronet import Aeronet
from jaxret.origins import ASSUMED, first_known
from jaxret.prepare import collocation
from jaxret.prepare.angstrom import angstrom_fit
from jaxret.prepare.place import POSITION
from jaxret.prepare.surroundings import AIR, ORIGINS
from jaxret.report.flags import first_that_applies
from jaxret.report.variables import described
from jaxret.settings.base import Site
from jaxret.settings.mfrsr import Settings

from .aerosol import Aerosol, built_in, from_inversions
from .beam import Beam, trace_beam
from .calibration import Calibration, calibrate
from .flags import Flag
from .observations import LAYER_HEIGHT_KM, LAYER_WIDTH_KM, Observations, common_errors
from .screening import cloudy, near, spiky
from .station import aerosol_channels, with_station

_SPECTRAL = ("obs", "wavelength")
_BEAM_AOD_MAX_SZA_DEG = 80  # lower, the diffuser's cosine response spoils the beam
_LEAST_BEAM_AOD = -0.15  # a beam brighter than this is a faulty sample
_BUILT_IN_RADIUS_ERROR = 0.2
_CALIBRATIONS = {"aeronet": "against AERONET on clean mornings", "langley": "Langley fits", "given": "given V0"}


@dataclass(frozen=True)
class Scene:
    """All that is known of a record before its signals are looked at."""

    site: Site
    time: np.ndarray
    day: np.ndarray  # local
    wavelength_nm: np.ndarray  # each channel's typical equivalent wavelength
    beam: Beam
    air: dict[str, np.ndarray]
    origins: dict[str, np.ndarray]
    rows: dict[str, Any]  # the model's inputs, but for the aerosol's own


def set_scene(record: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> Scene:
    time = record.time.values
    if np.isnat(time).all():
        raise InputError(f"{record.source} has no time that can be read")
    station = with_station(record, aeronet, settings)
    site = Site(*(float(station[name][0]) for name in POSITION))
    for product in "aod", "inversions":
        if aeronet is not None and getattr(aeronet, product) is not None:
            collocation.require_overlap(aeronet, time, product)
    air = {name: station[name].values[:, None] for name in AIR}
    origins = {name: station[name].values for name in ORIGINS if name in station}
    height_km = float(first_known(settings.layer_height_km, LAYER_HEIGHT_KM))
    beam = trace_beam(record, site, air, height_km, settings.plane_parallel)
    rows = {
        "wavelength_nm": beam.wavelength_nm,
        "sza_deg": beam.sza_deg,
        "pressure_hpa": air["pressure_hpa"],
        "layer_height_km": height_km,
        "layer_width_km": first_known(settings.layer_width_km, LAYER_WIDTH_KM),
        **{f"{gas}_optical_depth": air[f"{gas}_du"] * depth for gas, depth in beam.depth_per_du.items()},
    }
    daylight = beam.wavelength_nm[np.isfinite(beam.wavelength_nm).all(axis=1)]
    wavelength_nm = np.median(daylight, axis=0) if daylight.size else record.wavelength.values
    return Scene(site, time, collocation.solar_day(time, site.longitude_deg), wavelength_nm, beam, air, origins, rows)


def from_record(record: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> Observations:
    record = aerosol_channels(record, settings)
    scene = set_scene(record, aeronet, settings)
    time, beam = scene.time, scene.beam
    photometer = aeronet if aeronet is not None and aeronet.aod is not None else None

    sound = np.isfinite(record.total.values + record.diffuse.values + beam.clean_slant_depth)
    sound &= (record.total.values > 0) & (record.diffuse.values > 0)
    total, diffuse = (np.where(sound, record[name].values, np.nan) for name in ("total", "diffuse"))
    direct = (total - diffuse) / beam.cosine
    ln_signal = beam.ln_without_air(direct)

    reference = None
    if photometer is not None:
        at_channels = collocation.aod_at(photometer, time, np.append(scene.wavelength_nm, 440), settings.aod_window_min)
        reference = np.asarray(at_channels)[:, :-1], np.asarray(at_channels)[:, -1:]
    calibration = calibrate(record, scene.day, beam, ln_signal, reference, settings)
    beam_aod = (np.log(calibration.v0) - ln_signal) / beam.aerosol_air_mass
    sound &= ~(beam_aod < _LEAST_BEAM_AOD)
    beam_aod, total, diffuse = (np.where(sound, values, np.nan) for values in (beam_aod, total, diffuse))

    # Cloud is judged on the measured beam: the correction below would hide it.
    cloud = cloudy(time, beam_aod, None if reference is None else reference[0], settings)
    unsteady = near(time, cloud & (beam.sza_deg <= _BEAM_AOD_MAX_SZA_DEG), settings.cloud_margin_min)
    unsteady = unsteady | spiky(time, total) | spiky(time, diffuse)
    beam_aod = np.where(np.isfinite(beam_aod) & (beam.sza_deg <= _BEAM_AOD_MAX_SZA_DEG), beam_aod, np.nan)
    if photometer is None or reference is None:
        aod = np.where(cloud, np.nan, beam_aod)
        aod_440, angstrom, pair_nm = _own_spectrum(aod, scene.wavelength_nm)
    else:
        (aod, aod_440), pair_nm = reference, (440.0, 870.0)
        angstrom = collocation.angstrom_exponent(photometer, time, settings.aod_window_min)

    # Aureole light leaks into the measured beam. Recompute the beam; the diffuse is what that leaves of the total.
    corrected = (aod_440 > settings.aureole_aod) & (photometer is not None)
    measured_ratio = _ratio(total, direct, beam)
    ratio = np.where(corrected, _ratio(total, beam.direct(calibration.v0, aod), beam), measured_ratio)

    aerosol = describe_aerosol(scene, aeronet, angstrom, pair_nm, settings)
    flag = first_that_applies(
        (Flag.LOW_SUN, beam.sza_deg > settings.max_sza_deg),
        (Flag.INVALID_INPUT, ~sound),
        (Flag.NO_CALIBRATION, np.isnan(calibration.v0)),
        (Flag.NO_AERONET_AOD, np.isnan(aod + aod_440) & (photometer is not None)),
        (Flag.CLOUD, cloud),
        (Flag.LOW_AOD, (aod_440 < settings.min_aod) | (aod <= 0)),
        (Flag.UNSTEADY_SKY, unsteady),
        (Flag.NO_AERONET_INVERSION, ~aerosol.found),
    )
    rows = scene.rows | aerosol.rows | {"aod": aod, "dd_ratio": ratio}
    errors = common_errors(rows, settings, aerosol.albedo_assumed)
    errors |= _record_errors(scene, calibration, rows, corrected, photometer is None, settings)

    known = _known(record, scene, calibration, rows)
    known["beam_aod"] = described(_SPECTRAL, beam_aod, "aerosol and cloud optical depth from the measured beam")
    known["measured_dd_ratio"] = described(_SPECTRAL, measured_ratio, "dd_ratio before the aureole correction")
    known["aod_440"] = described("obs", aod_440[:, 0], "aerosol optical depth at 440 nm")
    known["angstrom_exponent"] = "obs", angstrom
    aod_errors = [terms.get("aod", 0.0) for terms in errors.values()]
    known["aod_uncertainty"] = _SPECTRAL, np.sqrt(sum(np.square(term) for term in aod_errors)) + 0 * aod
    known.attrs |= {"particles": aerosol.description, "aod_source": "AERONET" if photometer else "the measured beam"}
    return Observations(flag, rows, aerosol.shapes, errors, beam.depth_per_du, known)


def describe_aerosol(
    scene: Scene, aeronet: Aeronet | None, angstrom: np.ndarray, pair_nm: tuple[float, float], settings: Settings
) -> Aerosol:
    if aeronet is not None and aeronet.inversions is not None:
        return from_inversions(aeronet, scene.time, scene.wavelength_nm, angstrom, settings)
    return built_in(scene.day, scene.wavelength_nm, angstrom, pair_nm, settings)


def _ratio(total: np.ndarray, direct: np.ndarray, beam: Beam) -> np.ndarray:
    return total / np.where(direct > 1e-30 * total, direct, np.nan) - beam.cosine


def _own_spectrum(aod: np.ndarray, wavelength_nm: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
    """AOD at 440 nm as (obs, 1) and the Angstrom exponent, from the channels' own AOD; and the range of that fit."""
    angstrom = angstrom_fit(wavelength_nm, aod, 0.0)[0]
    nearest = np.argmin(np.where(np.isnan(aod), np.inf, np.abs(wavelength_nm - 440)), axis=1)
    aod_440 = aod[np.arange(len(aod)), nearest] * (wavelength_nm[nearest] / 440) ** first_known(angstrom, 1.0).clip(
        0, 3
    )
    if np.ptp(wavelength_nm) < 50:
        return aod_440[:, None], np.full_like(angstrom, np.nan), (440.0, 870.0)
    return aod_440[:, None], angstrom, (wavelength_nm[0], wavelength_nm[-1])


def _record_errors(
    scene: Scene, calibration: Calibration, rows: dict, corrected: np.ndarray, own_aod: bool, settings: Settings
) -> dict[str, dict[str, Any]]:
    """Errors in V0 and ozone reach the AOD if that comes from the beam, and the ratio if the beam is recomputed."""
    beam = scene.beam

    def of_brighter_beam(ln_change: np.ndarray) -> dict[str, Any]:
        if own_aod:
            return {"aod": ln_change / beam.aerosol_air_mass}
        return {"dd_ratio": np.where(corrected, -(rows["dd_ratio"] + beam.cosine) * ln_change, 0)}

    ozone_du = first_known(
        settings.ozone_error_du, np.where(np.isin(scene.origins["ozone_origin"], ASSUMED), 40.0, 10.0)[:, None]
    )
    ozone = ozone_du * beam.depth_per_du["ozone"]
    errors = {
        "calibration": of_brighter_beam(calibration.error),
        "ozone": {"ozone_optical_depth": ozone} | of_brighter_beam(-beam.ozone_air_mass * ozone),
    }
    if "dvdlnr" not in rows:
        errors["size"] = {name: _BUILT_IN_RADIUS_ERROR * rows[name] for name in ("fine_radius_um", "coarse_radius_um")}
    return errors


def _known(record: xr.Dataset, scene: Scene, calibration: Calibration, rows: dict) -> xr.Dataset:
    shape = record.total.shape
    variables: dict[str, Any] = {
        name: (_SPECTRAL, np.broadcast_to(rows[name], shape).copy())
        for name in ("aod", "dd_ratio", "real_index", "albedo")
    }
    along_obs = scene.air | {name: rows[name] for name in ("sza_deg", "sphere_fraction")}
    variables |= {name: ("obs", values[:, 0]) for name, values in along_obs.items()}
    text = "radiatively equivalent wavelength"
    variables["equivalent_wavelength_nm"] = described(_SPECTRAL, rows["wavelength_nm"], text, "nm")
    variables |= {name: ("obs", origin) for name, origin in scene.origins.items()}
    variables |= {name: ("obs", np.full(len(scene.time), x)) for name, x in zip(POSITION, scene.site, strict=True)}
    attrs = {"calibration": _CALIBRATIONS[calibration.method]}
    coords = {"time": ("obs", scene.time), "wavelength": record.wavelength.values}
    return xr.Dataset(variables, coords).merge(calibration.variables).assign_attrs(attrs)
