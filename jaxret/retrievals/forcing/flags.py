"""Why a row has no forcing, and how its optics were extended."""

from enum import IntEnum


class Flag(IntEnum):
    """Why a row has no forcing."""

    GOOD = 0
    INVALID_INPUT = 1  # a value is impossible, or the sun's position is unknown
    MISSING_OPTICS = 2  # no SSA, AOD or asymmetry, nor a size distribution and index to compute them from
    INDEX_OUTSIDE_TABLE = 3
    NO_ALBEDO = 4
    SUN_DOWN = 5  # the instantaneous fluxes are 0; the 24-hour means hold


class Spectra(IntEnum):
    """How the aerosol's optics were extended over the solar spectrum."""

    EXTRAPOLATED = 0
    PARTICLES = 1
