"""Why a sample and channel has no result."""

from enum import IntEnum


class Flag(IntEnum):
    """The codes of a result's `flag`; 0 is a good value."""

    GOOD = 0
    INVALID_INPUT = 1
    LOW_SUN = 2
    NO_CALIBRATION = 3
    NO_AERONET_AOD = 4
    CLOUD = 5
    LOW_AOD = 6
    UNSTEADY_SKY = 7  # the beam is clear, but cloud is near or a signal jumps
    NO_AERONET_INVERSION = 8
    INDEX_OUTSIDE_TABLE = 9
    RATIO_TOO_HIGH = 10  # brighter than an aerosol that does not absorb
    RATIO_TOO_LOW = 11
    NOT_CONVERGED = 12
    SEVERAL_SOLUTIONS = 13
