"""What a matchup table and a shadowband record both become before k is sought."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from jaxret.io.aeronet import Aeronet
from jaxret.io.sources import source_name
from jaxret.origins import first_known
from jaxret.prepare.limits import impossible
from jaxret.prepare.matchups import MODE_COLUMNS, coarse_share, settle_matchups
from jaxret.prepare.place import POSITION, with_place
from jaxret.prepare.shadowband.aureole import with_recomputed_beam
from jaxret.prepare.shadowband.channels import warn_of_ozone_bands
from jaxret.prepare.shadowband.record import Record
from jaxret.prepare.shadowband.screening import Verdict
from jaxret.prepare.shadowband.station import SPECTRAL
from jaxret.prepare.shapes import Shapes, choose_shape, dust_by_size
from jaxret.prepare.surroundings import AIR, ORIGINS, settle_albedo
from jaxret.report.flags import first_that_applies
from jaxret.settings.mfrsr import Settings

from .aerosol import Particles, particles_of
from .defaults import AUREOLE_AOD, DUST_ANGSTROM, LAYER, SURROUNDINGS
from .errors import Errors, common_errors, record_errors
from .flags import Flag

Index = tuple[np.ndarray, ...]

_GASES = ("ozone_optical_depth", "no2_optical_depth")
_KEPT = (
    *("aod", "dd_ratio", "albedo", "equivalent_wavelength_nm", "beam_aod", "measured_dd_ratio", "v0_drift"),
    *("sza_deg", "aod_440", "angstrom_exponent", *AIR, *POSITION, *ORIGINS),
)


@dataclass(frozen=True)
class Observations:
    """Arrays broadcast to the shape of `flag`: (obs,) for a table, (obs, wavelength) for a record."""

    flag: np.ndarray
    rows: dict[str, Any]  # the forward model's inputs and `dd_ratio`; `dvdlnr` has a last axis of 22 besides
    shapes: Shapes
    errors: Errors
    depth_per_du: dict[str, np.ndarray]
    known: xr.Dataset  # what the result holds whether or not k is found

    def select(self, values: Any, where: Index, has_bins: bool = False) -> np.ndarray:
        """The chosen elements of an array that broadcasts to the observations, along one axis."""
        return np.broadcast_to(np.asarray(values, float), self.flag.shape + np.shape(values)[-1:] * has_bins)[where]


def from_matchups(table: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> Observations:
    """A table's rows. They have a place if the options, the table or AERONET give one."""
    settled = settle_matchups(table, settings)
    own = ("wavelength_nm", "sza_deg", "dd_ratio", "aod", *MODE_COLUMNS)
    rows: dict[str, Any] = {name: table[name].values for name in own}
    rows |= {name: settled[name] for name in ("real_index", "pressure_hpa", "albedo", *_GASES)}
    # A column that is absent takes the default, but a blank cell is a fault of its row.
    rows |= {name: first_known(settled[name], None if name in table else usual) for name, usual in LAYER.items()}

    fraction = table.sphere_fraction.values if "sphere_fraction" in table else np.nan
    dust = dust_by_size(coarse_share(table), fraction, settings, source_name(table))
    shapes = choose_shape(settings, fraction, dust, dust_shape=settings.dust_shape)
    rows["sphere_fraction"] = shapes.sphere_fraction

    flag = first_that_applies(
        (Flag.INVALID_INPUT, impossible(rows)),
        (Flag.LOW_SUN, rows["sza_deg"] > settings.max_sza_deg),
        (Flag.LOW_AOD, rows["aod"] < settings.min_aod),
    )
    warn_of_ozone_bands(rows["wavelength_nm"][flag == Flag.GOOD], source_name(table))
    kept = {name: rows[name].copy() for name in ("aod", "dd_ratio", "sza_deg", "sphere_fraction")}
    kept |= {name: origin for name, origin in settled.items() if name.endswith("_origin")}
    if settings.site or aeronet or "latitude" in table:
        placed = with_place(table, [aeronet] if aeronet else [], settings.site, required=False)
        kept |= {name: placed[name].values for name in (*POSITION, "site_origin")}
    coords = {"wavelength": ("obs", rows["wavelength_nm"]), **table.coords}
    known = xr.Dataset({name: ("obs", values) for name, values in kept.items()}, coords)
    errors = common_errors(rows, settled["albedo_origin"], settings)
    return Observations(flag, rows, shapes, errors, {gas: settled[f"{gas}_per_du"] for gas in ("ozone", "no2")}, known)


def from_record(record: Record, part: slice, aeronet: Aeronet | None, settings: Settings) -> Observations:
    """One part of a record. Without `--aureole-aod`, fine aerosol keeps the measured ratio, which needs no V0."""
    samples, own = record.around(part)
    has_aod = record.station.photometer is not None
    leaks = samples.aod_440.values > first_known(settings.aureole_aod, AUREOLE_AOD)
    if settings.aureole_aod is None:
        leaks &= first_known(samples.angstrom_exponent.values, samples.daily_angstrom_exponent.values) < DUST_ANGSTROM
    samples = with_recomputed_beam(samples, leaks & has_aod).isel(obs=own)
    samples, particles, rows = model_inputs(samples, aeronet, settings)
    samples.attrs = {"particles": particles.description, "aod_source": "AERONET" if has_aod else "the measured beam"}
    rows["dd_ratio"], verdict = samples.dd_ratio.values, samples.verdict.values

    flag = first_that_applies(
        (verdict, ~np.isin(verdict, (Verdict.CLEAR, Verdict.UNSTEADY_SKY))),
        (Flag.LOW_AOD, (samples.aod_440.values[:, None] < settings.min_aod) | (rows["aod"] <= 0)),
        (Flag.UNSTEADY_SKY, verdict == Verdict.UNSTEADY_SKY),
        (Flag.NO_AERONET_INVERSION, ~particles.found),
    )
    errors = record_errors(samples, rows, record.calibration.method, settings)
    aod_error = np.sqrt(sum(np.square(terms.get("aod", 0.0)) for terms in errors.values())) + 0 * rows["aod"]
    known = samples[list(_KEPT)].assign(
        aod_uncertainty=(SPECTRAL, aod_error),
        real_index=(SPECTRAL, np.broadcast_to(rows["real_index"], flag.shape).copy()),
        sphere_fraction=("obs", particles.shapes.sphere_fraction[:, 0]),
    )
    per_du = {gas: samples[f"{gas}_per_du"].values for gas in ("ozone", "no2")}
    return Observations(flag, rows, particles.shapes, errors, per_du, known)


def model_inputs(
    samples: xr.Dataset, aeronet: Aeronet | None, settings: Settings
) -> tuple[xr.Dataset, Particles, dict[str, Any]]:
    """A record's samples with their albedo, their particles, and all the forward model's inputs but k."""
    nearby = [(aeronet, samples.time.values)] if aeronet else []
    albedo, origin = settle_albedo(samples, nearby, settings, SURROUNDINGS, samples.typical_wavelength_nm.values)
    samples = samples.assign(albedo=(SPECTRAL, albedo), albedo_origin=("obs", origin))
    particles = particles_of(samples, aeronet, settings)
    rows = {name: samples[name].values for name in ("aod", "albedo", *_GASES)}
    rows |= {name: samples[name].values[:, None] for name in ("sza_deg", "pressure_hpa")}
    rows |= {"wavelength_nm": samples.equivalent_wavelength_nm.values, **layer_of(settings)}
    return samples, particles, rows | particles.rows | {"sphere_fraction": particles.shapes.sphere_fraction}


def layer_of(settings: Settings) -> dict[str, Any]:
    """The height and width of a record's aerosol layer, in km."""
    return {name: float(first_known(getattr(settings, name), usual)) for name, usual in LAYER.items()}
