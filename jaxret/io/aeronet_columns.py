"""AERONET's column names, of versions 2 and 3, and what each becomes in a record."""

import re

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.aeronet_file import AeronetFile
from jaxret.io.aeronet_records import RADII_UM, aod_record, inversion_record
from jaxret.io.delimited import NoDataError

# Patterns of plain names, version 3 and then version 2. @ stands for the wavelength in nm.
_AOD_COLUMNS = {
    "aod": r"aod_@nm(?:_aod)?|ao[dt]_@",
    "exact_wavelength_um": r"exact_wavelengths_of_aod_um_@nm",
    "triplet_variability": r"triplet_variability_@",
    "triplet_per_cent": r"(?:percent_)?triplet_?var_@",
    "ozone_du": r"ozone_dobson",
    "no2_du": r"no2_dobson",
    "water_cm": r"(?:precipitable_)?water_cm",
    "pressure_hpa": r"pressure_h_?pa",
    "sza_deg": r"solar_zenith_angle(?:_degrees)?",
}
_INVERSION_COLUMNS = {
    "n": r"refractive_index_real_part_@nm|refr_@",
    "k": r"refractive_index_imaginary_part_@nm|refi_@",
    "ssa": r"single_scattering_albedo_@nm|ssa@_t",
    "aod": r"aod_extinction_total_@nm|aotext@_t",
    "aod_fine": r"aod_extinction_fine_@nm|aotext@_f",
    "aod_coarse": r"aod_extinction_coarse_@nm|aotext@_c",
    "measured_aod": r"aod_coincident_input_@nm|aot_(44[03]|667|675|870|1020)",
    "aaod": r"absorption_aod_@nm|aotabsp@_t",
    "asymmetry": r"asymmetry_factor_total_@nm|asym@_t",
    "albedo": r"surface_albedo_@n?m|albedo_@",
    "lidar_ratio": r"lidar_ratio_@nm",
    "depolarisation": r"depolarization_ratio_@nm",
    "spectral_down": r"spectral_flux_down_@nm",
    "spectral_up": r"spectral_flux_up_@nm",
    "sphere_fraction": r"sphericity_factor(?:_percent)?|(?:percent_)?sphericity",
    "sza_deg": r"average_solar_zenith_angles?_for_flux_calculation(?:_degrees)?",
    "sky_residual": r"sky_residual(?:_percent)?|sky_error",
    "sun_residual": r"sun_residual(?:_percent)?|sun_error",
    "inflection_radius_um": r"inflection_radius_of_size_distribution_um|inflection_point_um",
    "water_cm": r"water_cm",
    "toa_down": r"(?:flux_down|downwardflux)_toa",
    "toa_up": r"(?:flux_up|upwardflux)_toa",
    "boa_down": r"(?:flux_down|downwardflux)_boa",
    "boa_up": r"(?:flux_up|upwardflux)_boa",
    "forcing_toa": r"(?:rad_forcing|radiativeforcing)_toa",
    "forcing_boa_down": r"(?:rad_forcing|radiativeforcing)_boa",
    "size_count": r"n_0_050*",
    "index_count": r"n_refractive_index_real_part_(44\d)nm",
}
_PER_CENT = ("sphere_fraction", "sky_residual", "sun_residual")
_NUMBER = r"[0-9]+(?:_[0-9]+)?"
# Version 2 names inversion columns by the instrument's own wavelength: 439 or 441 for the 440 nm channel.
_SKY_CHANNELS_NM = np.array([440.0, 675.0, 870.0, 1020.0])
_CHANNEL_TOLERANCE_NM = 8


def aod_records(file: AeronetFile) -> list[xr.Dataset]:
    """A record for each site in a direct-sun file."""
    columns = _locate(file, _AOD_COLUMNS)
    channels_nm = sorted(columns.get("aod", ()))
    variables = _read(file, columns, channels_nm)
    measured = np.isfinite(variables.get("aod", np.empty((0, 0)))).any(axis=0)
    if not measured.any():
        raise NoDataError(f"{file.sheet.name} has no AOD at any wavelength, only fill values")
    if "triplet_per_cent" in variables:  # version 2 gives it as a share of the AOD
        variables["triplet_variability"] = variables.pop("triplet_per_cent") / 100 * np.abs(variables["aod"])
    if "exact_wavelength_um" in variables:
        exact_nm = 1000 * variables.pop("exact_wavelength_um")
        variables["exact_wavelength_nm"] = np.where(np.abs(exact_nm / channels_nm - 1) < 0.05, exact_nm, np.nan)
    variables = {name: values[:, measured] if values.ndim == 2 else values for name, values in variables.items()}
    wavelength_nm = np.array(channels_nm)[measured]
    return [
        aod_record(site, file.time[rows], wavelength_nm, daily=file.is_daily, **_select(variables, rows))
        for site, rows in file.sites()
    ]


def inversion_records(file: AeronetFile) -> list[xr.Dataset]:
    """A record for each site in an inversion file, of all products or of one."""
    columns = _locate(file, _INVERSION_COLUMNS)
    phase = _phase_columns(file)
    named_nm = {nm for found in columns.values() for nm in found if nm} | {nm for nm, _ in phase}
    channels_nm = sorted(set(map(_channel, named_nm))) or list(_SKY_CHANNELS_NM)
    variables = _by_channel(_read(file, columns, sorted(named_nm)), sorted(named_nm), channels_nm, len(file.time))
    for nm in {nm for name in ("ssa", "aod", "n") for nm in columns.get(name, ())} - set(channels_nm):
        if not any(_channel(nm) in columns.get(name, ()) for name in ("ssa", "aod", "n")):  # also in blank rows
            exact_nm = variables["exact_wavelength_nm"][:, channels_nm.index(_channel(nm))]
            exact_nm[np.isnan(exact_nm)] = nm
    if size := _size_columns(file):
        variables["dvdlnr"] = file.numbers(size)
    angle_deg = sorted({angle for _, angle in phase})
    if phase:
        variables["f11"] = _phase_function(file, phase, channels_nm, angle_deg)
    _to_conventions(variables, file.is_daily)
    return [
        inversion_record(
            site, file.time[rows], channels_nm, angle_deg=angle_deg, daily=file.is_daily, **_select(variables, rows)
        )
        for site, rows in file.sites()
    ]


def _to_conventions(variables: dict[str, np.ndarray], daily: bool) -> None:
    for name in variables.keys() & _PER_CENT:
        variables[name] = variables[name] / 100
    down, up = variables.pop("spectral_down", None), variables.pop("spectral_up", None)
    if "albedo" not in variables and down is not None and up is not None:  # daily files have no albedo
        variables["albedo"] = up / np.where(down > 0, down, np.nan)
    if daily and "forcing_boa_down" in variables:  # daily files store the loss at the ground as a positive number
        variables["forcing_boa_down"] = -np.abs(variables["forcing_boa_down"])
    size_count, index_count = variables.pop("size_count", None), variables.pop("index_count", None)
    if size_count is not None and index_count is not None:
        variables["mixed_scans"] = (index_count > 0) & (index_count != size_count)


def _locate(file: AeronetFile, patterns: dict[str, str]) -> dict[str, dict[float, int]]:
    """For each variable in the file, its column at each wavelength; at 0 if it has no wavelength."""
    columns: dict[str, dict[float, int]] = {}
    for name, pattern in patterns.items():
        matches = map(re.compile(pattern.replace("@", "([1-9][0-9]{2,3})")).fullmatch, file.plain_names)
        for column, match in enumerate(matches):
            if match:
                columns.setdefault(name, {}).setdefault(float(match[match.lastindex]) if match.lastindex else 0, column)
    return columns


def _read(file: AeronetFile, columns: dict[str, dict[float, int]], channels_nm: list[float]) -> dict[str, np.ndarray]:
    positions = [column for found in columns.values() for column in found.values()]
    values = dict(zip(positions, file.numbers(positions).T, strict=True))
    values[-1] = np.full(len(file.time), np.nan)
    return {
        name: values[at[0]] if 0 in at else np.array([values[at.get(nm, -1)] for nm in channels_nm]).T
        for name, at in columns.items()
    }


def _by_channel(
    variables: dict[str, np.ndarray], named_nm: list[float], channels_nm: list[float], rows: int
) -> dict[str, np.ndarray]:
    """One column a channel. Where a site changed instruments, 440 and 443 nm stand side by side, and a row has one."""
    exact_nm = np.full((rows, len(channels_nm)), np.nan)
    merged = {name: values if values.ndim == 1 else exact_nm.copy() for name, values in variables.items()}
    for place, nm in sorted(enumerate(named_nm), key=lambda each: abs(each[1] - _channel(each[1]))):
        channel = channels_nm.index(_channel(nm))
        for name in (name for name, values in variables.items() if values.ndim == 2):
            fresh = np.isnan(merged[name][:, channel]) & np.isfinite(variables[name][:, place])
            merged[name][fresh, channel] = variables[name][fresh, place]
            if name in ("ssa", "aod", "n"):
                exact_nm[fresh & np.isnan(exact_nm[:, channel]), channel] = nm
    if "index_count" in variables:
        merged["index_count"] = np.fmax.reduce(variables["index_count"], axis=1)
    return merged | {"exact_wavelength_nm": exact_nm}


def _channel(wavelength_nm: float) -> float:
    nearest = _SKY_CHANNELS_NM[np.abs(_SKY_CHANNELS_NM - wavelength_nm).argmin()]
    return float(nearest) if abs(nearest - wavelength_nm) <= _CHANNEL_TOLERANCE_NM else wavelength_nm


def _size_columns(file: AeronetFile) -> list[int]:
    """The columns named by a bare radius, by rising radius."""
    names = enumerate(file.plain_names)
    found = sorted((float(name.replace("_", ".")), column) for column, name in names if re.fullmatch(_NUMBER, name))
    radii_um = [radius for radius, _ in found]
    if found and (len(found) != len(RADII_UM) or not np.allclose(radii_um, RADII_UM, rtol=0.01)):
        raise InputError(f"{file.sheet.name}: its {len(found)} size columns are not AERONET's 22 radii, 0.05 to 15 um")
    return [column for _, column in found]


def _phase_columns(file: AeronetFile) -> dict[tuple[float, float], int]:
    """(wavelength, angle) -> column, for the phase function of the whole size distribution."""
    if re.search(r"phase functions? - (fine|coarse)", file.preamble, re.IGNORECASE):
        return {}
    matches = enumerate(re.fullmatch(rf"({_NUMBER})_([1-9][0-9]{{2,3}})nm", name) for name in file.plain_names)
    return {(float(match[2]), float(match[1].replace("_", "."))): column for column, match in matches if match}


def _phase_function(
    file: AeronetFile, columns: dict[tuple[float, float], int], channels_nm: list[float], angle_deg: list[float]
) -> np.ndarray:
    f11 = np.full((len(file.time), len(channels_nm), len(angle_deg)), np.nan)
    for (nm, angle), values in zip(columns, file.numbers(list(columns.values())).T, strict=True):
        known = f11[:, channels_nm.index(_channel(nm)), angle_deg.index(angle)]
        np.copyto(known, values, where=np.isnan(known))
    if (mode := file.find("phase_function_mode")) is not None:
        f11[np.isin(np.char.lower(file.sheet.text(mode).astype(str)), ("fine", "coarse"))] = np.nan
    return f11


def _select(variables: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values[rows] for name, values in variables.items()}
