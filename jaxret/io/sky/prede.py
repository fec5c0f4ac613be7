"""Prede sky radiometer files, as SKYRAD.pack uses them: raw .dat, processed .DT5, and the instrument's ins.para."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from jaxret.errors import InputError, InputWarning
from jaxret.io.sky.scans import Scan, Sweep
from jaxret.io.sun_check import StatedSun, check_against_sun
from jaxret.io.text import read_text

_NM_PER_CM = 1e7
_MARKS = {
    "ins.para": re.compile(r"WL\[cm\].*SVA", re.IGNORECASE),
    "DT5": re.compile(r"IY\s+IM\s+ID", re.IGNORECASE),
    "dat": re.compile(r"^\W*POM-?0\d", re.IGNORECASE | re.MULTILINE),
    "ship": re.compile(r"\A\W*\d\d:\d\d:\d\d\W+[HV]\W.*\d\d/\d\d/\d\d\W+\d\d/\d\d/\d\d"),
}
_DAMAGE = (ValueError, IndexError, OverflowError)


def prede_kind(head: str) -> str | None:
    """Which of the Prede files starts with this text, if any."""
    return next((kind for kind, mark in _MARKS.items() if mark.search(head)), None)


@dataclass(frozen=True)
class Instrument:
    """An ins.para file."""

    name: str
    wavelength_nm: np.ndarray
    solid_angle_sr: np.ndarray
    calibration_time: np.ndarray
    sun_constant: np.ndarray  # (calibrations, channels): the signal outside the atmosphere at 1 AU; NaN if unknown

    def channels(self, wavelength_nm: np.ndarray, path: Path) -> np.ndarray:
        nearest = abs(wavelength_nm[:, None] - self.wavelength_nm).argmin(axis=1)
        if not np.allclose(self.wavelength_nm[nearest], wavelength_nm, atol=2):
            raise InputError(f"{path} has channels that {self.name} lacks; they are not of the same instrument")
        return nearest

    def sun_constant_at(self, time: np.datetime64) -> np.ndarray:
        """Linear in time between calibrations, and constant beyond."""
        if not self.calibration_time.size:
            return np.full(self.wavelength_nm.size, np.nan)
        days = (self.calibration_time - time) / np.timedelta64(1, "D")
        order = np.argsort(days)
        return np.array([np.interp(0, days[order], channel[order]) for channel in self.sun_constant.T])


def read_instrument(path: Path) -> Instrument:
    lines = read_text(path).splitlines()
    first = next(i for i, line in enumerate(lines) if _MARKS["ins.para"].search(line))
    numbers = _numbers(lines[first:])
    try:
        count = int(_take(numbers, 1)[0])
        wavelength_cm, solid_angle_sr = _take(numbers, 2 * count).reshape(2, count)
        calibrations = _take(numbers, int(_take(numbers, 1)[0]) * (4 + count)).reshape(-1, 4 + count)
        time = np.array([_time(*row[:4]) for row in calibrations], "datetime64[s]")
        if not count or not (solid_angle_sr > 0).any():
            raise ValueError("no solid angle")
    except _DAMAGE as error:
        raise InputError(f"{path} is not a whole ins.para file of SKYRAD.pack: {error}") from error
    return Instrument(
        str(path), _NM_PER_CM * wavelength_cm, _positive(solid_angle_sr), time, _positive(calibrations[:, 4:])
    )


def read_dt5(path: Path, instrument: Instrument | None) -> list[Scan]:
    """Without the instrument's file, the scans carry no direct-sun measurement."""
    scans = []
    for block in _blocks(read_text(path).splitlines(), _MARKS["DT5"]):
        try:
            scans.append(_dt5_scan(block, instrument, path))
        except InputError:
            raise
        except _DAMAGE as error:
            _left_out(path, block[0], error)
    if scans:
        sun = StatedSun(*np.transpose([(scan.sweeps[0].sza_deg, *scan.position[:2]) for scan in scans]))
        advice = "that is after the shift by its meridian ALNGS, which must be that of its clock, and 0 for UTC"
        check_against_sun(np.array([scan.time for scan in scans]), sun, str(path), advice)
    return scans


def _dt5_scan(lines: list[str], instrument: Instrument | None, path: Path) -> Scan:
    numbers = _numbers(line for line in lines if not re.match(r"\s*TH\s+FI", line, re.IGNORECASE))
    year, month, day, hour, minute, second, _ = _take(numbers, 7)
    meridian_deg, longitude_deg, latitude_deg, elevation_m = _take(numbers, 4)
    angles, sza_deg, _, distance_au, count = _take(numbers, 5)
    wavelength_nm = _checked_wavelengths(_NM_PER_CM * _take(numbers, int(count)))
    if not re.search(r"[eE][-+]\d\d$", "".join(lines).rstrip()[-4:]):  # cut before its exponent, a number still reads
        raise ValueError("it ends too early")
    vza_deg, raa_deg, value = _take(numbers, 3 * int(angles) * int(count)).reshape(int(angles), int(count), 3).T
    time = _time(year, month, day, hours=hour + minute / 60 + second / 3600 - meridian_deg / 15)
    if not 0.9 < distance_au < 1.1:
        raise ValueError(f"the sun's distance is {distance_au:g} AU")

    sun_signal = np.full(len(wavelength_nm), np.nan)
    if instrument:
        sun_signal = (
            value[:, 0] / distance_au**2 / instrument.sun_constant_at(time)[instrument.channels(wavelength_nm, path)]
        )
    sky_to_sun = value[:, 1:] / np.cos(np.radians(sza_deg))
    sweeps = [
        Sweep(nm, sza_deg, vza_deg[i, 1:], raa_deg[i, 1:], sky_to_sun=sky_to_sun[i], sun_signal=sun_signal[i])
        for i, nm in enumerate(wavelength_nm)
    ]
    return Scan(time, (latitude_deg, longitude_deg, elevation_m), sweeps)


def read_dat(path: Path, instrument: Instrument | None) -> list[Scan]:
    """The raw almucantars. The mount's elevation is not the sun's, so the sun angle is left to be computed."""
    if instrument is None:
        raise InputError(f"{path} holds raw signals; give the instrument's ins.para file with it, for the solid angles")
    lines = [line for line in read_text(path).splitlines() if any(_cells(line))]
    try:
        first = next(i for i, line in enumerate(lines) if _MARKS["dat"].match(line))
        longitude_deg, latitude_deg = map(float, _cells(lines[first])[3:5])
        wavelength_nm = _checked_wavelengths(np.array(_cells(lines[first + 1])[1:], float))
    except (*_DAMAGE, StopIteration) as error:
        raise InputError(f"{path} does not begin as a Prede file does, with the site and then the channels") from error
    channels = instrument.channels(wavelength_nm, path)

    scans = []
    for title, *rows in _blocks(lines[first + 2 :], re.compile(r"^\W*\d\d/\d\d/\d\d")):
        try:
            date, clock, _, _, kind, *_ = _cells(title)
            time = np.datetime64(datetime.strptime(f"{date} {clock}", "%y/%m/%d %H:%M:%S"))
            table = _signal_rows(rows, len(channels), path)
        except _DAMAGE as error:
            _left_out(path, title, error)
            continue
        scans.append(scan := Scan(time, (latitude_deg, longitude_deg, np.nan)))
        if kind.upper() != "H":
            message = f"{path}: only almucantars (H) are read from a raw file; give the .DT5 file for the others"
            warnings.warn(message, InputWarning, stacklevel=2)
        elif len(table):
            raa_deg, sun = (table[1:, 0] - table[0, 0] + 180) % 360 - 180, _positive(table[0, 2:])
            sky_to_sun = table[1:, 2:] / sun / instrument.solid_angle_sr[channels]
            sun_signal = sun / instrument.sun_constant_at(time)[channels]
            for i, nm in enumerate(wavelength_nm):
                scan.sweeps.append(Sweep(nm, np.nan, np.nan, raa_deg, np.nan, sky_to_sun[:, i], np.nan, sun_signal[i]))
    return scans


def _signal_rows(rows: Sequence[str], channels: int, path: Path) -> np.ndarray:
    """Azimuth, elevation and signals. A number cut before its exponent would still read, so the form is checked."""
    cells = [_cells(row)[2:] for row in rows]
    whole = [len(row) == 2 + channels and bool(re.search(r"[eE][-+]\d\d$", row[-1])) for row in cells]
    if whole and not whole[0]:
        raise ValueError("its direct-sun row is damaged")
    if not all(whole):
        message = f"{path}: the row {rows[whole.index(False)][:17]!r} is cut short or damaged, and is left out"
        warnings.warn(message, InputWarning, stacklevel=2)
    return np.array([row for row, keep in zip(cells, whole, strict=True) if keep], float).reshape(-1, 2 + channels)


def _cells(line: str) -> list[str]:
    cells = re.split("[;\t]", line.replace(",", ".")) if re.search("[;\t]", line) else line.split(",")
    cells = [cell.strip(' "') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _blocks(lines: list[str], title: re.Pattern[str]) -> list[list[str]]:
    starts = [i for i, line in enumerate(lines) if title.search(line)]
    return [lines[start:end] for start, end in zip(starts, [*starts[1:], None], strict=False)]


def _numbers(lines: Iterable[str]) -> Iterator[float]:
    """Fortran's free format; a colon starts a comment."""
    for line in lines:
        yield from (float(word) for word in line.partition(":")[0].replace(",", ".").split())


def _take(numbers: Iterator[float], count: int) -> np.ndarray:
    if len(taken := list(islice(numbers, count))) < count:
        raise ValueError("it ends too early")
    return np.array(taken)


def _time(year: float, month: float, day: float, hours: float) -> np.datetime64:
    if not 1900 < year < 2200 or not abs(hours) < 48:
        raise ValueError("its date is impossible")
    return np.datetime64(datetime(int(year), int(month), int(day)) + timedelta(seconds=round(3600 * hours)))


def _checked_wavelengths(wavelength_nm: np.ndarray) -> np.ndarray:
    if not wavelength_nm.size or not ((wavelength_nm > 200) & (wavelength_nm < 5000)).all():
        raise ValueError("its wavelengths are impossible")
    return wavelength_nm


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def _left_out(path: Path, title: str, error: Exception) -> None:
    scan = " ".join(title.split()[:6])[:20]
    warnings.warn(f"{path}: the scan of {scan} is left out, since {error}", InputWarning, stacklevel=3)
