"""The codes in a result of `optics`."""

from enum import IntEnum


class Flag(IntEnum):
    """Why a row has no optics at a wavelength."""

    GOOD = 0
    MISSING_INPUT = 1
    IMPOSSIBLE_INPUT = 2
    INDEX_OUTSIDE_TABLE = 3
    MODE_TOO_NARROW = 4
    UNRESOLVED_BY_TABLE = 5
