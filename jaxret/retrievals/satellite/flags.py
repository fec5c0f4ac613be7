"""The codes in a satellite result."""

from enum import IntEnum


class Flag(IntEnum):
    """Why a band of a pixel has no good result. The first cause met is the one kept."""

    GOOD = 0
    NOT_MEASURED = 1  # another sensor's band, or a gap in the granule
    POOR_QUALITY = 2  # by the product's own flags, or in OMI's row anomaly
    CLOUD = 3
    NO_AOD = 4
    LOW_AOD = 5
    INVALID_INPUT = 6
    INDEX_OUTSIDE_TABLE = 7
    TOO_BRIGHT = 8  # for any k in range; nearly always it would take k < 0
    TOO_DARK = 9
    TWO_SOLUTIONS = 10
    INSENSITIVE = 11  # the reflectance hardly depends on absorption
    NOT_CONVERGED = 12
    GRAZING_ANGLE = 13  # of the sun or the view


class Critical(IntEnum):
    """At the critical reflectance (Kaufman 1987) more aerosol neither brightens nor darkens the scene."""

    NO = 0
    YES = 1


class SurfaceSource(IntEnum):
    GIVEN = 0  # in a table or as a setting
    GRANULE = 1
    MAIAC = 2


class ParticleSource(IntEnum):
    TABLE = 0
    SEASONAL_CLIMATOLOGY = 1
    ALL_YEAR_CLIMATOLOGY = 2
    BUILT_IN = 3
