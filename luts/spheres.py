"""The sphere table."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from luts import grid
from luts.mie import mie_sums
from luts.scattering import Scattering
from luts.table import join_cells, kernel_table

REAL_INDICES = np.linspace(1.28, 1.86, 30)  # a step moves the rainbow by 2-3 degrees
CELLS = range(len(grid.SIZE_PARAMETERS) - 1)


def _sample_count(x: float) -> int:
    """Sizes in the cell that starts at x. Resonances of clear spheres are narrowest and matter most at 5-100."""
    return 32 if x < 1.5 else 128 if x < 5 else 640 if x < 100 else 320 if x < 300 else 160


def sphere_cell(cell: int, real_indices: np.ndarray = REAL_INDICES) -> Scattering:
    """One size cell's shares (n, k, 2) of the hat means of 3 Q / (4 x)."""
    sizes, weights = grid.size_samples(cell, _sample_count(grid.SIZE_PARAMETERS[cell]))
    indices = real_indices[:, None] + 1j * grid.IMAG_INDICES
    sums = mie_sums(sizes, weights * 0.75 / sizes[:, None], indices.ravel(), grid.FINE_ANGLES_RAD)
    return sums.map(lambda part: part.reshape(*indices.shape, *part.shape[1:]))


def sphere_table(cells: Sequence[Scattering]) -> xr.Dataset:
    return kernel_table(
        REAL_INDICES,
        join_cells(cells),
        shape="sphere",
        title="jaxret kernel table: homogeneous spheres",
        method="Mie theory, averaged over 32 to 640 sizes between neighbouring nodes",
        history="python -m luts",
    )
