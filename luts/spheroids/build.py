"""A spheroid table: the pieces that it needs, and their assembly."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add
from pathlib import Path
from typing import TypeVar

import numpy as np
import xarray as xr

from luts import grid
from luts.scattering import Scattering
from luts.spheroids import join, sampling
from luts.spheroids.mixtures import Mixture
from luts.spheroids.rays import Rays, ray_piece
from luts.table import hat_mean, kernel_table
from luts.work import Piece

_Additive = TypeVar("_Additive", Scattering, Rays)
_NODES = len(grid.SIZE_PARAMETERS)
_FIRST_MODELLED_CELL = 17  # x = 2.5; the ray model is not used below


def _total(items: Iterable[_Additive]) -> _Additive:
    return reduce(add, items)


def _model_cell(rays: Rays, sizes: np.ndarray, weights: np.ndarray) -> Scattering:
    """The ray model's weighted sums (n, k, 2)."""
    values = (rays.at(x) for x in sizes)
    return _total(Scattering.stack([q * w for w in pair], axis=2) for q, pair in zip(values, weights, strict=True))


@dataclass(frozen=True)
class SpheroidBuild:
    """The table of one mixture, exact up to the size parameter `largest_exact` (at least 6)."""

    mixture: Mixture
    largest_exact: float = sampling.LARGEST_EXACT
    ray_count: int = 2**17

    @property
    def _last_exact_node(self) -> int:
        """The last hat of which exact sizes cover well over half."""
        return int(np.searchsorted(grid.SIZE_PARAMETERS, self.largest_exact / 1.1)) - 1

    @property
    def _exact_cells(self) -> range:
        return range(sampling.FIRST_CELL, self._last_exact_node + 1)

    @property
    def _first_guided_node(self) -> int:
        return min(sampling.FIRST_RAY_NODE, self._last_exact_node - 1)

    def pieces(self) -> list[Piece]:
        shapes = [shape for shape, _ in self.mixture.shapes]
        exact = (sampling.cell_piece(shape, cell, self.largest_exact) for cell in self._exact_cells for shape in shapes)
        rays = (ray_piece(shape, self.ray_count) for shape in shapes)
        return [*rays, *map(sampling.small_piece, shapes), *filter(None, exact)]

    def _solved_cells(self, folder: Path) -> tuple[dict[int, Scattering], dict[int, Scattering], Rays]:
        """The mixture's exact shares of each cell, the ray model's at those very sizes, and its rays."""
        exact: dict[int, Scattering] = {}
        guide: dict[int, Scattering] = {}
        all_rays: list[Rays] = []
        small = []
        for shape, weight in self.mixture.shapes:
            rays = Rays(**ray_piece(shape, self.ray_count).load(folder))
            all_rays.append(rays * weight)
            small.append(Scattering(**sampling.small_piece(shape).load(folder)) * weight)
            for cell in self._exact_cells:
                if (piece := sampling.cell_piece(shape, cell, self.largest_exact)) is None:
                    continue
                share = Scattering(**piece.load(folder)) * weight
                exact[cell] = exact[cell] + share if cell in exact else share
                if cell >= self._first_guided_node - 1:
                    share = _model_cell(rays, *sampling.exact_sizes(shape, cell, self.largest_exact)) * weight
                    guide[cell] = guide[cell] + share if cell in guide else share
        small_cells = join.small_cells(_total(small))
        return dict(enumerate(small_cells)) | exact, guide, _total(all_rays)

    def _departure(self, node: int, exact: dict[int, Scattering], guide: Scattering, target: int) -> Scattering:
        """The departure found in one hat, at every index, for use in the hat `target`."""
        rows, columns = sampling.solved_indices(node, self.mixture.dominated)
        common = {}
        for cell in {node - 1, node} & exact.keys():
            own_rows, own_columns = sampling.solved_indices(cell, self.mixture.dominated)
            common[cell] = exact[cell][np.ix_(np.isin(own_rows, rows), np.isin(own_columns, columns))]
        change = join.departure(hat_mean(common, node), guide[np.ix_(rows, columns)])
        x, target_x = grid.SIZE_PARAMETERS[[node, target]]
        change = join.at_all_indices(change, rows, columns, x, target_x, guided=node >= self._first_guided_node)
        return change if target == node else join.faded(change, target_x / x)

    def table(self, folder: Path) -> xr.Dataset:
        """Assemble the table from its pieces in the folder."""
        exact, guides, rays = self._solved_cells(folder)
        model = {}
        for cell in range(_FIRST_MODELLED_CELL, _NODES - 1):
            sizes, weights = grid.size_samples(cell, 8)
            model[cell] = _model_cell(rays, sizes, weights * 0.75 / sizes[:, None])

        last, means, aeronet = self._last_exact_node, [], []
        for node, x in enumerate(grid.SIZE_PARAMETERS):
            if node < self._first_guided_node:
                constant = join.constant_guide()
                mean = join.corrected(constant, self._departure(node, exact, constant, node), in_peak=False)
            else:
                sources = [node] if node <= last else [last - 1, last]  # two hats, to average what ripples are left
                change = _total(self._departure(source, exact, hat_mean(guides, source), node) for source in sources)
                mean = join.corrected(hat_mean(model, node), change * (1 / len(sources)), in_peak=x > 10)
            plain_rays = hat_mean(model, node).absorption if node > _FIRST_MODELLED_CELL else mean.absorption
            means.append(mean)
            aeronet.append(join.aeronet_absorption(mean.absorption, plain_rays, x))

        return kernel_table(
            sampling.REAL_INDICES,
            Scattering.stack(means, axis=2),
            np.stack(aeronet, axis=2),
            shape=self.mixture.name,
            title=f"jaxret kernel table: randomly oriented spheroids, {self.mixture.name}",
            axis_ratios=[shape.axis_ratio for shape, _ in self.mixture.shapes],
            volume_weights=[weight for _, weight in self.mixture.shapes],
            largest_exact_size_parameter=self.largest_exact,
            method=(
                f"Method of fundamental solutions up to size parameter {self.largest_exact:g}, solved at a subset of "
                "the indices and interpolated to the rest. Above it, polarised ray tracing with diffraction, "
                "corrected by its fading departure from the largest exact sizes."
            ),
            history="python -m luts",
        )
