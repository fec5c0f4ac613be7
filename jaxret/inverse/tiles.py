"""Cut a large stack of pixels into overlapping tiles, and blend their results without a seam."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxret.inverse.neighbours import Coupling, prior_shares

_WINDOW = {0: 64, 1: 64, 2: 10, 3: 5}  # pixels a side, by the number of axes


class Tile(NamedTuple):
    """Sorted pixel numbers, and the tile's weight at each. Over all tiles, a pixel's weights sum to 1."""

    members: np.ndarray
    weight: np.ndarray


def cut_tiles(position: np.ndarray, size: int | Sequence[int], overlap: int | Sequence[int]) -> list[Tile]:
    """Tiles of at most `size` distinct values along each axis of `position` (pixels, axes), sharing `overlap`."""
    axes = position.shape[1]
    limits = np.broadcast_to(size, axes), np.broadcast_to(overlap, axes)
    tiles = [Tile(np.arange(len(position)), np.ones(len(position)))]
    for column, *limit in zip(position.T, *limits, strict=True):
        tiles = [part for tile in tiles for part in _cut(tile, column[tile.members], *limit)]
    total = np.zeros(len(position))
    for tile in tiles:
        total[tile.members] += tile.weight
    return [Tile(tile.members, tile.weight / total[tile.members]) for tile in tiles]


def group_tiles(position: np.ndarray, coupling: Coupling, size: int | None = None, overlap: int = 1) -> list[Tile]:
    """Tiles within each group of tied pixels. With no `size`, windows small enough for dense linear algebra."""
    tiles = []
    for members in coupling.groups(len(position)):
        side = size or _WINDOW[int(np.count_nonzero(np.ptp(position[members], axis=0)))]
        tiles += [Tile(members[tile.members], tile.weight) for tile in cut_tiles(position[members], side, overlap)]
    return tiles


def windowed_shares(position: np.ndarray, coupling: Coupling, prior_sigma: np.ndarray) -> np.ndarray:
    """`prior_shares` for any number of pixels. No prior is shared beyond a window."""
    if not coupling.first.size:
        return np.ones((len(position), prior_sigma.size))
    windows = group_tiles(position, coupling)
    return blend(windows, (prior_shares(coupling.among(at), at.size, prior_sigma) for at, _ in windows), len(position))


def _cut(tile: Tile, coordinate: np.ndarray, size: int, overlap: int) -> Iterable[Tile]:
    values, rank = np.unique(coordinate, return_inverse=True)
    if values.size <= size:
        yield tile
        return
    count = math.ceil((values.size - overlap) / (size - overlap))
    edges = np.linspace(0, values.size - overlap, count + 1).round().astype(int)
    order = np.argsort(rank, kind="stable")
    first_of_rank = np.searchsorted(rank[order], np.arange(values.size + 1))
    for low, high in itertools.pairwise(edges):
        inside = np.sort(order[first_of_rank[low] : first_of_rank[high + overlap]])
        # The weight fades toward a cut, where the tile's solution misses the pull of its neighbours most.
        depth = np.minimum(rank[inside] - low + 1, high + overlap - rank[inside])
        yield Tile(tile.members[inside], tile.weight[inside] * np.minimum(depth, overlap + 1) ** 2)


def blend(tiles: Sequence[Tile], results: Iterable[Any], pixels: int) -> Any:
    """The weighted mean of the tiles' results, which are pytrees of arrays with a leading axis over members."""
    totals: list[np.ndarray] = []
    for tile, result in zip(tiles, results, strict=True):
        leaves, structure = jax.tree.flatten(result)
        totals = totals or [np.zeros((pixels, *leaf.shape[1:])) for leaf in leaves]
        for total, leaf in zip(totals, leaves, strict=True):
            total[tile.members] += (tile.weight * leaf.T).T
    return jax.tree.unflatten(structure, totals)
