"""The sphere table."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from luts import grid
from luts.mie import mie_sums
from luts.scattering import Scattering
from luts.table import hat_mean, kernel_table
from luts.work import Piece

REAL_INDICES = np.linspace(1.28, 1.86, 30)  # a step moves the rainbow by 2-3 degrees


def _sample_count(x: float) -> int:
    """Sizes in the cell that starts at x. Resonances of clear spheres are narrowest and matter most at 5-100."""
    return 32 if x < 1.5 else 128 if x < 5 else 640 if x < 100 else 320 if x < 300 else 160


def sphere_cell(cell: int, real_indices: np.ndarray = REAL_INDICES) -> dict[str, np.ndarray]:
    """The parts of a `Scattering`: one size cell's shares (n, k, 2) of the hat means of 3 Q / (4 x)."""
    sizes, weights = grid.size_samples(cell, _sample_count(grid.SIZE_PARAMETERS[cell]))
    indices = real_indices[:, None] + 1j * grid.IMAG_INDICES
    sums = mie_sums(sizes, weights * 0.75 / sizes[:, None], indices.ravel(), grid.FINE_ANGLES_RAD)
    return vars(sums.map(lambda part: part.reshape(*indices.shape, *part.shape[1:]).astype(np.float32)))


class SphereBuild:
    """The pieces that the table needs, and their assembly."""

    def pieces(self) -> list[Piece]:
        return [
            Piece(f"sphere_{cell}", partial(sphere_cell, cell), _sample_count(x) * (3e-3 + 8e-5 * x))
            for cell, x in enumerate(grid.SIZE_PARAMETERS[:-1])
        ]

    def table(self, folder: Path) -> xr.Dataset:
        cells = {cell: Scattering(**piece.load(folder)) for cell, piece in enumerate(self.pieces())}
        return kernel_table(
            REAL_INDICES,
            Scattering.stack([hat_mean(cells, node) for node in range(len(grid.SIZE_PARAMETERS))], axis=2),
            shape="sphere",
            title="jaxret kernel table: homogeneous spheres",
            method="Mie theory, averaged over 32 to 640 sizes between neighbouring nodes",
            history="python -m luts",
        )
