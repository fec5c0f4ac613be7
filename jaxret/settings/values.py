"""Settings that are more than one number: a site, and a quantity that varies with wavelength."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple


def to_number(value: Any) -> float:
    """A finite float from a number or its text."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise ValueError(f"{value!r} is not a number")
    return number


def to_numbers(value: Any) -> tuple[float, ...]:
    """Floats from one number, a sequence, or text such as `340,380`."""
    if isinstance(value, str):
        value = value.split(",")
    numbers = tuple(map(to_number, value if isinstance(value, Iterable) else [value]))
    if not numbers:
        raise ValueError("give at least one number")
    return numbers


def to_int(value: Any) -> int:
    if not (number := to_number(value)).is_integer():
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


def to_str(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"give text, not {value!r}")
    return os.fspath(value)


def to_text(number: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(number).removesuffix(".0")


def require_between(number: float, low: float, high: float, what: str = "") -> None:
    if not low <= number <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{what} must be {allowed}, not {number:g}".strip())


class Site(NamedTuple):
    """A place on the ground; north and east are positive."""

    latitude_deg: float
    longitude_deg: float
    elevation_m: float

    @classmethod
    def parse(cls, value: Any) -> "Site":
        """From three numbers, or the text `LAT,LON,ELEVATION_M`."""
        numbers = to_numbers(value)
        if len(numbers) != 3:
            raise ValueError(f"give LAT,LON,ELEVATION_M, such as -23.56,-46.73,786, not {value!r}")
        latitude, longitude, elevation = numbers
        require_between(latitude, -90, 90, "the latitude")
        require_between(longitude, -180, 360, "the longitude")
        require_between(elevation, -500, 9000, "the elevation in m")
        return cls(latitude, longitude - 360 if longitude > 180 else longitude, elevation)

    def __str__(self) -> str:
        return ",".join(map(to_text, self))


@dataclass(frozen=True)
class Spectrum:
    """Values at a few wavelengths, linear between them and constant beyond. With no wavelengths, one constant."""

    wavelength_nm: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def parse(cls, value: Any) -> "Spectrum":
        """From a number, a mapping of wavelength in nm to value, or the text `0.05` or `440=0.04,870=0.27`."""
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping):
            pairs = [list(pair) for pair in value.items()]
        elif isinstance(value, str) and ("=" in value or "," in value):
            pairs = [pair.split("=") for pair in value.split(",")]
        else:
            return cls((), (to_number(value),))
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise ValueError(f"give one number, or pairs of nm and value such as 440=0.04,870=0.27, not {value!r}")
        wavelengths, values = zip(*sorted(to_numbers(pair) for pair in pairs), strict=True)
        if len(set(wavelengths)) < len(wavelengths):
            raise ValueError("a wavelength is given twice")
        for wavelength in wavelengths:
            require_between(wavelength, 200, 5000, "a wavelength in nm (not um)")
        return cls(wavelengths, values)

    def at(self, wavelength_nm: Any) -> Any:
        """The values at these wavelengths, as a NumPy array of the same shape."""
        import numpy as np  # here, so that --help does not wait for it

        return np.interp(wavelength_nm, self.wavelength_nm or (0.0,), self.values)

    def __str__(self) -> str:
        if not self.wavelength_nm:
            return to_text(self.values[0])
        return ",".join(f"{to_text(x)}={to_text(y)}" for x, y in zip(self.wavelength_nm, self.values, strict=True))
