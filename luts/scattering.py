"""What every solver returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Scattering:
    """Cross sections, over that of the sphere of equal volume unless said otherwise, with any leading axes.

    `matrix` is (..., 4, angles): F11, F12, F22 and F33, times `scattering`, so that everything here is additive.
    """

    scattering: np.ndarray
    absorption: np.ndarray
    matrix: np.ndarray

    @property
    def extinction(self) -> np.ndarray:
        return self.scattering + self.absorption

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Scattering":
        """Apply a function of the leading axes to each part."""
        return Scattering(function(self.scattering), function(self.absorption), function(self.matrix))

    def __getitem__(self, index: Any) -> "Scattering":
        return self.map(lambda part: part[index])

    def __add__(self, other: "Scattering") -> "Scattering":
        return Scattering(
            self.scattering + other.scattering, self.absorption + other.absorption, self.matrix + other.matrix
        )

    def __mul__(self, factor: float) -> "Scattering":
        return self.map(lambda part: part * factor)

    @staticmethod
    def stack(items: Sequence["Scattering"], axis: int = 0) -> "Scattering":
        parts = zip(*((item.scattering, item.absorption, item.matrix) for item in items), strict=True)
        return Scattering(*(np.stack(part, axis) for part in parts))
