"""Which particle shape each row gets."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from jaxret.settings.mfrsr import Settings


class Shape(IntEnum):
    """The spheroids that are mixed with spheres by `sphere_fraction`."""

    SPHERE = 0
    DUBOVIK = 1
    OMI = 2
    RATIO_1_6 = 3
    OWN_TABLE = 4

    def table(self, settings: Settings) -> str:
        """The kernel table to load. Spheres come with spheroids too, since the shape error compares the two."""
        if self is Shape.SPHERE:
            return "dubovik" if settings.sphere_fraction_error else "sphere"
        return self.label(settings)

    def label(self, settings: Settings) -> str:
        return next((name for name, shape in _BY_NAME.items() if shape is self), str(settings.shape))


_BY_NAME = {"sphere": Shape.SPHERE, "dubovik": Shape.DUBOVIK, "omi": Shape.OMI, "ratio-1.6": Shape.RATIO_1_6}


def choose_shape(sphere_fraction: ArrayLike, dust: ArrayLike, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `Shape` and sphere fraction, from the input's fraction (NaN if unknown) and whether it is dust.

    The settings come first. Then dust takes `dust_shape`; anything else is `dubovik` spheroids mixed with spheres by
    the input's fraction, or spheres if it gives none.
    """
    fraction, dust = np.broadcast_arrays(np.asarray(sphere_fraction, float), dust)
    if settings.shape is not None:
        shape = np.full(fraction.shape, _BY_NAME.get(settings.shape, Shape.OWN_TABLE))
        fraction = np.full(fraction.shape, float(settings.shape == "sphere"))
    else:
        shape = np.where(dust, _BY_NAME[settings.dust_shape], Shape.DUBOVIK)
        fraction = np.where(shape == Shape.OMI, 0, np.where(np.isnan(fraction), ~dust, fraction))
    if settings.sphere_fraction is not None:
        fraction = np.full(fraction.shape, settings.sphere_fraction)
    if settings.shape is None:
        shape = np.where(fraction == 1, Shape.SPHERE, shape)
    return shape.astype(np.int8), fraction
