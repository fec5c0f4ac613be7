"""Why a sky scan has no result."""

from enum import IntEnum


class Flag(IntEnum):
    """Why a sky scan has no result, or a doubtful one."""

    GOOD = 0
    NIGHT = 1
    LOW_SUN = 2
    HIGH_SUN = 3  # an almucantar then spans too few scattering angles
    PARTIAL_SCAN = 4
    CLOUD = 5
    NO_AOD = 6
    UNSTABLE_AOD = 7
    NOT_CONVERGED = 8
    POOR_RADIANCE_FIT = 9
    POOR_AOD_FIT = 10
    BAD_INPUT = 11
