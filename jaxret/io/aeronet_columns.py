"""AERONET's column names, of versions 2 and 3, and what each becomes in a record."""

import re

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.aeronet_file import AeronetFile
from jaxret.io.aeronet_records import RADII_UM, aod_record, inversion_record

# Patterns of lower-case names, version 3 and then version 2. @ stands for the wavelength in nm.
_AOD_COLUMNS = {
    "aod": r"aod_@nm(?:-aod)?|aot_@",
    "exact_wavelength_um": r"exact_wavelengths_of_aod\(um\)_@nm",
    "triplet_variability": r"triplet_variability_@",
    "ozone_du": r"ozone\(dobson\)",
    "no2_du": r"no2\(dobson\)",
    "water_cm": r"(?:precipitable_)?water\(cm\)",
    "pressure_hpa": r"pressure\(hpa\)",
    "sza_deg": r"solar_zenith_angle(?:\(degrees\))?",
}
_INVERSION_COLUMNS = {
    "n": r"refractive_index-real_part\[@nm\]|refr\(@\)",
    "k": r"refractive_index-imaginary_part\[@nm\]|refi\(@\)",
    "ssa": r"single_scattering_albedo\[@nm\]|ssa@-t",
    "aod": r"aod_extinction-total\[@nm\]|aotext@-t",
    "aod_fine": r"aod_extinction-fine\[@nm\]|aotext@-f",
    "aod_coarse": r"aod_extinction-coarse\[@nm\]|aotext@-c",
    "measured_aod": r"aod_coincident_input\[@nm\]|aot_(440|675|870|1020)",
    "aaod": r"absorption_aod\[@nm\]|aotabsp@-t",
    "asymmetry": r"asymmetry_factor-total\[@nm\]|asym@-t",
    "albedo": r"surface_albedo\[@n?m\]|albedo[_-]@",
    "lidar_ratio": r"lidar_ratio\[@nm\]",
    "depolarisation": r"depolarization_ratio\[@nm\]",
    "spectral_down": r"spectral_flux_down\[@nm\]",
    "spectral_up": r"spectral_flux_up\[@nm\]",
    "sphere_fraction": r"sphericity_factor\(%\)|%sphericity",
    "sza_deg": r"average_solar_zenith_angles?_for_flux_calculation(?:\(degrees\))?",
    "sky_residual": r"sky_residual\(%\)|sky_error",
    "sun_residual": r"sun_residual\(%\)|sun_error",
    "inflection_radius_um": r"inflection_radius_of_size_distribution\(um\)|inflection_point\[um\]",
    "water_cm": r"water\(cm\)",
    "toa_down": r"(?:flux_down|downwardflux)\(toa\)",
    "toa_up": r"(?:flux_up|upwardflux)\(toa\)",
    "boa_down": r"(?:flux_down|downwardflux)\(boa\)",
    "boa_up": r"(?:flux_up|upwardflux)\(boa\)",
    "forcing_toa": r"(?:rad_forcing|radiativeforcing)\(toa\)",
    "forcing_boa_down": r"(?:rad_forcing|radiativeforcing)\(boa\)",
    "size_count": r"n\[0[.,]050*\]",
    "index_count": r"n\[refractive_index-real_part\[44\dnm\]\]",
}
_PER_CENT = ("sphere_fraction", "sky_residual", "sun_residual")
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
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
        raise InputError(f"{file.sheet.name} has no AOD at any wavelength, only fill values")
    if "exact_wavelength_um" in variables:
        exact_nm = 1000 * variables.pop("exact_wavelength_um")
        variables["exact_wavelength_nm"] = np.where(np.abs(exact_nm / channels_nm - 1) < 0.05, exact_nm, np.nan)
    variables = {name: values[:, measured] if values.ndim == 2 else values for name, values in variables.items()}
    wavelength_nm = np.array(channels_nm)[measured]
    return [
        aod_record(site, file.time[rows], wavelength_nm, daily=_is_daily(file), **_select(variables, rows))
        for site, rows in file.sites()
    ]


def inversion_records(file: AeronetFile) -> list[xr.Dataset]:
    """A record for each site in an inversion file, of all products or of one."""
    columns = _locate(file, _INVERSION_COLUMNS)
    phase = _phase_columns(file)
    named_nm = {nm for found in columns.values() for nm in found if nm} | {nm for nm, _ in phase}
    channels_nm = sorted(set(map(_channel, named_nm))) or list(_SKY_CHANNELS_NM)
    variables = _read(
        file, {name: {_channel(nm): i for nm, i in at.items()} for name, at in columns.items()}, channels_nm
    )
    exact_nm = {_channel(nm): nm for name in ("ssa", "aod", "n") for nm in columns.get(name, ())}
    exact_row = [exact_nm.get(nm, nm) for nm in channels_nm]
    variables["exact_wavelength_nm"] = np.tile(exact_row, (len(file.time), 1))
    if size := _size_columns(file):
        variables["dvdlnr"] = file.numbers(size)
    angle_deg = sorted({angle for _, angle in phase})
    if phase:
        variables["f11"] = _phase_function(file, phase, channels_nm, angle_deg)
    _to_conventions(variables, _is_daily(file))
    return [
        inversion_record(
            site, file.time[rows], channels_nm, angle_deg=angle_deg, daily=_is_daily(file), **_select(variables, rows)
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
        matches = map(re.compile(pattern.replace("@", "([1-9][0-9]{2,3})")).fullmatch, file.keys)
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


def _channel(wavelength_nm: float) -> float:
    nearest = _SKY_CHANNELS_NM[np.abs(_SKY_CHANNELS_NM - wavelength_nm).argmin()]
    return float(nearest) if abs(nearest - wavelength_nm) <= _CHANNEL_TOLERANCE_NM else wavelength_nm


def _size_columns(file: AeronetFile) -> list[int]:
    """The columns named by a bare radius, by rising radius."""
    found = sorted((float(key.replace(",", ".")), i) for i, key in enumerate(file.keys) if re.fullmatch(_NUMBER, key))
    radii_um = [radius for radius, _ in found]
    if found and (len(found) != len(RADII_UM) or not np.allclose(radii_um, RADII_UM, rtol=0.01)):
        raise InputError(f"{file.sheet.name}: its {len(found)} size columns are not AERONET's 22 radii, 0.05 to 15 um")
    return [column for _, column in found]


def _phase_columns(file: AeronetFile) -> dict[tuple[float, float], int]:
    """(wavelength, angle) -> column, for the phase function of the whole size distribution."""
    if re.search(r"phase functions? - (fine|coarse)", file.preamble, re.IGNORECASE):
        return {}
    matches = enumerate(re.fullmatch(rf"({_NUMBER})\[([1-9][0-9]{{2,3}})nm\]", key) for key in file.keys)
    return {(float(match[2]), float(match[1].replace(",", "."))): column for column, match in matches if match}


def _phase_function(
    file: AeronetFile, columns: dict[tuple[float, float], int], channels_nm: list[float], angle_deg: list[float]
) -> np.ndarray:
    f11 = np.full((len(file.time), len(channels_nm), len(angle_deg)), np.nan)
    channel = [channels_nm.index(_channel(nm)) for nm, _ in columns]
    f11[:, channel, np.searchsorted(angle_deg, [angle for _, angle in columns])] = file.numbers(list(columns.values()))
    if (mode := file.find("phase_function_mode")) is not None:
        f11[np.isin(np.char.lower(file.sheet.text(mode).astype(str)), ("fine", "coarse"))] = np.nan
    return f11


def _is_daily(file: AeronetFile) -> bool:
    return file.find(r"n\[.*") is not None or "daily average" in file.preamble.lower()


def _select(variables: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values[rows] for name, values in variables.items()}
