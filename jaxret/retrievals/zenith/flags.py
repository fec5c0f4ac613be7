"""Why a zenith observation has no result."""

from enum import IntEnum


class Flag(IntEnum):
    """The codes of a result's `flag`; 0 is a good observation."""

    GOOD = 0
    NIGHT = 1
    LOW_SUN = 2
    HIGH_SUN = 3
    MISSING_RADIANCE = 4
    CLOUD_MISFIT = 5
    CLOUD_OUTLIER = 6
    AMBIGUOUS_BRANCH = 7
    LOAD_BEYOND_TABLE = 8
    NOT_CONVERGED = 9
    BAD_INPUT = 10
    NOT_DUST = 11  # AERONET finds fine particles
    DARKER_THAN_CLEAN_AIR = 12
