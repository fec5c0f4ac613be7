"""Where each assumption of a result came from, and the choice among the sources of one."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np


class Origin(IntEnum):
    """The value of a result's `ozone_origin`, `albedo_origin` and so on."""

    INPUT = 0
    OPTION = 1
    AERONET = 2
    CLIMATOLOGY = 3
    DEFAULT = 4
    RETRIEVED = 5
    UNKNOWN = 6


ASSUMED = (Origin.CLIMATOLOGY, Origin.DEFAULT)


class Settled(NamedTuple):
    values: np.ndarray
    origin: np.ndarray


def origin_name(name: str) -> str:
    """`ozone_origin` for `ozone_du`."""
    return f"{name.partition('_')[0]}_origin"


def settle(*candidates: tuple[Any, Any]) -> Settled:
    """Element by element, the first of the (origin, values) pairs whose value is neither None nor NaN."""
    values, origin = np.asarray(np.nan), np.asarray(Origin.UNKNOWN, np.int8)
    for source, offered in candidates:
        if offered is not None:
            taken = np.isnan(values) & ~np.isnan(offered := np.asarray(offered, float))
            values, origin = np.where(taken, offered, values), np.where(taken, np.asarray(source, np.int8), origin)
    return Settled(values, origin)


def error_by_origin(option: float | None, origin: np.ndarray, errors: tuple[float, float]) -> np.ndarray:
    """The option if it is given; else the first error for a value that is known, and the second for one assumed."""
    return first_known(option, np.where(np.isin(origin, ASSUMED), errors[1], errors[0]))


def first_known(*choices: Any) -> np.ndarray:
    """As `settle`, for values whose origin is of no interest."""
    return settle(*((Origin.INPUT, choice) for choice in choices)).values
