"""Shape distributions: the shipped ones, and a user's own."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jaxret.errors import InputError
from jaxret.io.tables import read_table
from luts.spheroids.sampling import Shape

# Axis ratios 1.2^(j/2) and their weights by volume, from Jethva et al. (doi:10.5194/egusphere-2025-4890).
_RATIOS = 1.2 ** (np.arange(-12, 13) / 2)
_DUBOVIK_HALF = [0.066185, 0.065025, 0.063635, 0.06205, 0.05872, 0.05335, 0.0477625, 0.042953, 0.0403205, 0, 0, 0]
_OMI = [
    *(0, 0, 0.0344414, 0.0365618, 0.0389464, 0.0416091, 0.044543, 0.0477057, 0.0510056, 0.0542747, 0.0572537),
    *(0.059607, 0.0609579, 0.061, 0.0596, 0.0568799, 0.053188, 0.0490006, 0.0447783, 0.0408951, 0.0376011),
    *(0.0350568, 0.0333685, 0, 0),
]


@dataclass(frozen=True)
class Mixture:
    """Spheroids by axis ratio (equatorial over polar; above 1 is oblate) and weight by volume."""

    name: str
    axis_ratios: tuple[float, ...]
    weights: tuple[float, ...]

    @property
    def dominated(self) -> bool:
        return max(self.weights) > 0.2 * sum(self.weights)

    @property
    def shapes(self) -> list[tuple[Shape, float]]:
        """The shapes present, with weights that sum to 1."""
        return [
            (Shape(float(ratio), self.dominated), weight / sum(self.weights))
            for ratio, weight in zip(self.axis_ratios, self.weights, strict=True)
            if weight > 0
        ]


SHIPPED = (
    Mixture("dubovik", tuple(_RATIOS), (*_DUBOVIK_HALF, 0, *_DUBOVIK_HALF[::-1])),
    Mixture("omi", tuple(_RATIOS), tuple(_OMI)),
    Mixture("ratio-1.6", (1 / 1.6, 1.6), (0.5, 0.5)),
)


def read_mixture(path: Path) -> Mixture:
    """A CSV file with the columns `axis_ratio` and `weight`."""
    table = read_table(path, ("axis_ratio", "weight"), what="shape distribution")
    ratios, weights = table.axis_ratio.values, table.weight.values
    for sound, cause in (
        ((ratios >= 0.33) & (ratios <= 3.03), "axis_ratio must be from 1/3 to 3, where the solver is tested"),
        (np.isfinite(weights) & (weights >= 0), "weight must be a number, 0 or more"),
    ):
        if not sound.all():
            raise InputError(f"{path}, row {np.argmin(sound) + 1}: {cause}")
    if not weights.any():
        raise InputError(f"{path}: all weights are 0")
    distinct, position = np.unique(ratios.round(5), return_inverse=True)
    return Mixture(path.stem, tuple(distinct), tuple(np.bincount(position, weights)))
