"""Which particle shape each observation gets."""

import warnings
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxret.errors import InputWarning
from jaxret.origins import Origin, settle

DUST_COARSE_SHARE = 0.85  # by volume; coarser than this, particles of unknown shape are taken as dust


class Shape(IntEnum):
    """The spheroids that are mixed with spheres by `sphere_fraction`."""

    SPHERE = 0
    DUBOVIK = 1
    OMI = 2
    RATIO_1_6 = 3
    OWN_TABLE = 4


_BY_NAME = {"sphere": Shape.SPHERE, "dubovik": Shape.DUBOVIK, "omi": Shape.OMI, "ratio-1.6": Shape.RATIO_1_6}


class Shapes(NamedTuple):
    """Arrays of one form, and the path of the user's own kernel table if that is among the shapes."""

    shape: np.ndarray
    sphere_fraction: np.ndarray
    origin: np.ndarray
    own_table: str

    def table(self, shape: int) -> str:
        """What `load_kernels` takes for a `Shape`."""
        return next((name for name, code in _BY_NAME.items() if code == shape), self.own_table)

    def label(self, used: ArrayLike = True) -> str:
        """For a result's attribute `shape`: the shapes of the rows that were used, or of all if none was."""
        shapes, used = np.broadcast_arrays(self.shape, used)
        return ", ".join(Path(self.table(shape)).name for shape in np.unique(shapes[used] if used.any() else shapes))


def choose_shape(
    settings: Any,
    sphere_fraction: ArrayLike,
    dust: ArrayLike,
    *,
    origin: ArrayLike = Origin.INPUT,
    spheroids: str = "dubovik",
    dust_shape: str = "dubovik",
) -> Shapes:
    """The options first; then the input's `sphere_fraction`, whose `origin` is given; then spheres for all but `dust`.

    What is not a sphere is of the table `spheroids`. A `dust_shape` other than that one holds for all of the dust.
    """
    known, dust = np.broadcast_arrays(np.asarray(sphere_fraction, float), np.asarray(dust, bool))
    table, option = settings.shape or spheroids, settings.sphere_fraction
    if settings.shape == "sphere" or (settings.shape is not None and option is None):
        option = float(settings.shape == "sphere")
    apart = dust & (settings.shape is None) & (dust_shape != spheroids)
    fraction, source = settle(
        (Origin.OPTION, option), (origin, np.where(apart, np.nan, known)), (Origin.DEFAULT, ~dust)
    )
    shape = np.where(apart, _BY_NAME.get(dust_shape, Shape.OWN_TABLE), _BY_NAME.get(table, Shape.OWN_TABLE))
    if settings.shape is None:
        shape = np.where(fraction == 1, Shape.SPHERE, shape)
    return Shapes(shape.astype(np.int8), fraction, source, table)


def dust_by_size(coarse_share: np.ndarray, sphere_fraction: ArrayLike, settings: Any, name: str) -> np.ndarray:
    """True where particles of unknown shape are so coarse that they are taken as dust. Warns where that is a guess."""
    unknown = np.isnan(sphere_fraction)
    dust, doubtful = unknown & (coarse_share >= DUST_COARSE_SHARE), unknown & (coarse_share > 0.5)
    if doubtful.any() and settings.shape is None and settings.sphere_fraction is None:
        message = (
            f"{name} gives no shape for {doubtful.sum()} mostly coarse rows; by their size, {dust.sum()} are taken as "
            "dust and the rest as spheres. Give --shape, a column sphere_fraction, or AERONET's .lid file"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return dust


def named_shape_origin(settings: Any, fitted: bool = False) -> np.int8:
    """For a method whose `shape` has a default, and which may have `fitted` the share of spheres."""
    chosen = settings.shape != type(settings).shape or getattr(settings, "sphere_fraction", None) is not None
    return np.int8(Origin.RETRIEVED if fitted else Origin.OPTION if chosen else Origin.DEFAULT)
