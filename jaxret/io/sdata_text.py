"""The lines of an SDATA 2.0 file, as numbers in the file's own units."""

import re
import warnings
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from jaxret.errors import InputError, InputWarning
from jaxret.io.numbers import without_fill

NAMES = {
    11: "total_optical_depth",
    12: "aod",
    13: "aaod",
    41: "reflectance",
    42: "reflectance_q",
    43: "reflectance_u",
    44: "polarised_reflectance",
    46: "dolp",
}
OVER_MU0 = (41, 42, 43, 44)  # the types stored as pi L / F0
NO_POSITION = "a position of 0 0 is unknown"  # a comment of ours, since the format has no fill value for it
_MAX_GRID = 100_000
_CLOCK_OR_COMMENT = re.compile(r"(\d[Tt]\d\d?:\d\d(?::\d\d[.,\d]*)?(?:[-+]\d\d:\d\d)?)|[:#!].*")


class MeasurementSet(NamedTuple):
    """The values of one type at one wavelength."""

    band: int
    code: int
    zenith_deg: np.ndarray
    azimuth_deg: np.ndarray
    values: np.ndarray
    covariance: np.ndarray | None


class Block(NamedTuple):
    """The line that opens the pixels of one time."""

    pixels: int
    time: np.datetime64
    observer_height_m: float
    surface_parameters: int
    has_gas: bool


class PixelLine(NamedTuple):
    block: Block
    ix: int
    iy: int
    clear: bool
    longitude: float
    latitude: float
    elevation_m: float
    land_percent: float
    wavelength_um: np.ndarray
    sza_deg: np.ndarray
    gas_optical_depth: np.ndarray
    sets: list[MeasurementSet]


class _LineError(ValueError):
    """What is wrong with one line."""


class _Fields:
    """The numbers of a record, handed out in order. No count is trusted before the record proves that long.

    `more` gives the words of the next line, for a record that runs on, or nothing where it cannot.
    """

    def __init__(self, words: list[str], more: Callable[[], list[str]] = list) -> None:
        self.left, self._more = _numbers(words), more

    def take(self, count: int, what: str) -> np.ndarray:
        parts, size = [self.left], self.left.size
        while size < count:
            if not (words := self._more()):
                raise _LineError(f"it ends before its {what}")
            parts.append(_numbers(words))
            size += len(words)
        numbers = np.concatenate(parts) if len(parts) > 1 else self.left
        self.left = numbers[count:]
        return numbers[:count]

    def whole(self, count: int, what: str, low: int, high: int) -> list[int]:
        numbers = self.take(count, what)
        if (bad := ~((numbers >= low) & (numbers <= high) & (numbers == np.floor(numbers)))).any():
            raise _LineError(f"its {what} must be whole numbers from {low} to {high}, not {numbers[bad][0]:g}")
        return [int(number) for number in numbers]


def parse_sdata(text: str, name: str) -> list[PixelLine]:
    """The pixels in the order of the file. A file that is cut short loses its last pixel, with a warning.

    A pixel starts on a new line and takes as many lines as it needs; the rest of its last line is ignored.
    """
    lines = [(number, words) for number, line in enumerate(text.split("\n"), 1) if (words := _words(line))]
    titles = [place for place, (_, words) in enumerate(lines) if re.match(r"(?i)\W*sdata version", " ".join(words))]
    if not titles:
        raise InputError(f"{name} is not an SDATA file: it lacks the line 'SDATA version 2.0'")
    if lines[titles[0]][1][2:3] not in (["2.0"], ["2"]):
        raise InputError(f"{name} is {' '.join(lines[titles[0]][1][:3])}; only version 2.0 can be read")

    pixels: list[PixelLine] = []
    body = deque(lines[titles[0] + 1 :])
    number = 0
    doubtful: list[int] = []

    def next_record() -> list[str]:
        nonlocal number
        number, words = body.popleft()
        return words

    def continuation() -> list[str]:
        return body.popleft()[1] if body and not _opens_block(body[0][1]) else []

    try:
        nx, ny, times = _Fields(next_record()[:3]).whole(3, "sizes NX NY NT", 1, _MAX_GRID)
        for _ in range(times):
            block = _block(next_record(), nx * ny)
            for _ in range(block.pixels):
                pixels.append(_pixel(fields := _Fields(next_record(), continuation), block, nx, ny))
                if (fields.left != np.floor(fields.left)).any():  # spare flags and counts are common, and harmless
                    doubtful.append(number)
            while body and _is_spare(body[0][1]):
                body.popleft()
    except (IndexError, _LineError) as error:
        cause = f"line {number}: {error}" if isinstance(error, _LineError) else "it holds less than its header promises"
        if not pixels or body:
            raise InputError(f"{name}, {cause}") from None
        warnings.warn(f"{name} seems cut short ({cause}); its first {len(pixels)} pixels are used", InputWarning, 2)
    if body:
        raise InputError(f"{name}, line {body[0][0]}: the file holds more than NT and NPIXELS promise")
    if not pixels:
        raise InputError(f"{name} holds no pixels")
    if doubtful:
        message = f"{name}, line {doubtful[0]}: the numbers after the pixel's end are ignored; check NSURF and IFGAS"
        warnings.warn(f"{message} ({len(doubtful)} such pixels)", InputWarning, 2)
    return pixels


def _opens_block(words: list[str]) -> bool:
    return len(words) > 1 and bool(re.match(r"\d{4}-\d", words[1]))


def _is_spare(words: list[str]) -> bool:
    """A line of small whole numbers after a block's last pixel: flags that the format does not ask for."""
    return all(re.fullmatch(r"\d\d?(\.0*)?", word) for word in words)


def _words(line: str) -> list[str]:
    if ":" in line or "#" in line or "!" in line:
        line = _CLOCK_OR_COMMENT.sub(r"\1", line)
    if "," in line:  # between fields, or a decimal mark
        line = re.sub(r",(?!\d)", " ", line)
        line = " ".join(word.replace(",", " ") if word.count(",") > 1 else word for word in re.split(r"[;\s]", line))
    return line.replace(";", " ").replace(",", ".").split()


def _numbers(words: list[str]) -> np.ndarray:
    try:
        return np.array(words, float)
    except ValueError:
        return np.array([_number(word) for word in words])


def _number(word: str) -> float:
    try:
        return float(word.lower().replace("d", "e"))  # Fortran writes 1.0D-3
    except ValueError:
        raise _LineError(f"{word[:30]!r} is not a number") from None


def _block(words: list[str], cells: int) -> Block:
    try:
        moment = datetime.fromisoformat(words[1].upper()) if len(words) > 1 and "-" in words[1] else None
        moment = moment.astimezone(UTC).replace(tzinfo=None) if moment and moment.tzinfo else moment
    except (ValueError, OverflowError):
        moment = None
    if moment is None or not 1900 <= moment.year <= 2200:
        raise _LineError("expected NPIXELS, a time such as 2008-02-03T13:21:00Z, HOBS, NSURF and IFGAS")
    fields = _Fields([words[0], *words[2:5]])
    (pixels,) = fields.whole(1, "NPIXELS", 0, cells)
    (height_m,) = fields.take(1, "HOBS")
    (surface,), (gas,) = fields.whole(1, "NSURF", 0, 100), fields.whole(1, "IFGAS", 0, 1)
    return Block(pixels, np.datetime64(moment, "ns"), height_m, surface, bool(gas))


def _pixel(fields: _Fields, block: Block, nx: int, ny: int) -> PixelLine:
    (ix,), (iy,) = fields.whole(1, "ix", 1, nx), fields.whole(1, "iy", 1, ny)
    (clear,) = fields.whole(1, "cloud flags", 0, 1)
    longitude, latitude, elevation_m, land_percent = without_fill(fields.take(6, "position")[2:])
    (bands,) = fields.whole(1, "numbers of wavelengths", 0, 1000)
    wavelength_um = fields.take(bands, "wavelengths")
    if not np.all((wavelength_um >= 0.2) & (wavelength_um <= 5)):
        raise _LineError(f"its wavelengths must be in micrometres (not nm), from 0.2 to 5, not {wavelength_um}")
    band_of_set = np.repeat(np.arange(bands), fields.whole(bands, "numbers of types", 0, 100)).tolist()
    codes = fields.whole(len(band_of_set), "type codes", 0, 999)
    counts = fields.whole(len(codes), "numbers of values", 0, 1_000_000)
    sza_deg = without_fill(fields.take(bands, "solar zenith angles"))
    zenith, azimuth, values = (
        np.split(without_fill(fields.take(sum(counts), what)), np.cumsum(counts))
        for what in ("view zenith angles", "azimuths", "measurements")
    )
    fields.take(block.surface_parameters * bands, "surface parameters")
    gas = without_fill(fields.take(bands, "gas optical depths")) if block.has_gas else np.zeros(bands)
    flags = fields.whole(len(codes), "covariance flags", 0, 1)
    covariances = [fields.take(n, "covariances") if flag else None for n, flag in zip(counts, flags, strict=True)]
    flags = fields.whole(len(codes), "molecular-profile flags", 0, 1)
    fields.take(int(np.dot(counts, flags)), "molecular profiles")
    sets = [
        MeasurementSet(*parts) for parts in zip(band_of_set, codes, zenith, azimuth, values, covariances, strict=False)
    ]
    place = longitude, latitude, elevation_m, land_percent
    return PixelLine(block, ix, iy, bool(clear), *place, wavelength_um, sza_deg, gas, sets)
