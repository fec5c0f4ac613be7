"""Why a pixel has no result, or a doubtful one."""

from enum import IntEnum


class Flag(IntEnum):
    """The codes of a result's `flag`; 0 is a good pixel."""

    GOOD = 0
    CLOUD = 1
    BAD_INPUT = 2
    NIGHT = 3
    LOW_SUN = 4
    TOO_FEW_RADIANCES = 5
    # From the screening of sky scans.
    HIGH_SUN = 6
    PARTIAL_SCAN = 7
    NO_AOD = 8
    UNSTABLE_AOD = 9
    # These keep their values.
    NOT_CONVERGED = 10
    POOR_FIT = 11
    INDEX_OUT_OF_RANGE = 12
