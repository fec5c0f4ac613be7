"""The codes in a result of `joint`. A scan is flagged for the same reasons as in `sky`."""

from enum import IntEnum

from jaxret.prepare.sky.flags import Flag

__all__ = ["Flag", "Instruments"]


class Instruments(IntEnum):
    """What a scan was fitted with."""

    SKY_AND_SHADOWBAND = 0
    SKY_ALONE = 1
