"""Which pixels of a stack are tied to each other, and how firmly."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Coupling(NamedTuple):
    """Penalties `weight * (x[first] - x[second])`, one row for each pair of pixels and one column for each unknown."""

    first: Any
    second: Any
    weight: Any

    def residuals(self, x: Any) -> Any:
        return self.weight * (x[self.first] - x[self.second])

    def graph(self, pixels: int) -> sparse.csr_matrix:
        return sparse.csr_matrix((np.ones(self.first.size), (self.first, self.second)), shape=(pixels, pixels))

    def groups(self, pixels: int) -> list[np.ndarray]:
        """The sorted members of each set of pixels that ties connect."""
        _, label = connected_components(self.graph(pixels), directed=False)
        return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])

    def among(self, members: np.ndarray) -> "Coupling":
        """The ties within the sorted pixels `members`, renumbered."""
        kept = np.isin(self.first, members) & np.isin(self.second, members)
        first, second = np.searchsorted(members, self.first[kept]), np.searchsorted(members, self.second[kept])
        return Coupling(first, second, self.weight[kept])


def couple_neighbours(position: np.ndarray, sigma: np.ndarray, shortest_step: float = 1e-3) -> Coupling:
    """Tie each pixel to the next one along each axis of `position` (pixels, axes).

    Each unknown makes a random walk: over a step d it changes by `sigma * sqrt(d)`, with `sigma` (axes, unknowns).
    So uneven steps are respected, and a tie across a gap is as firm as the chain that the missing pixels would have
    made. An infinite `sigma` ties nothing.
    """
    parts = [Coupling(np.zeros(0, int), np.zeros(0, int), np.zeros((0, sigma.shape[1])))]
    for axis in np.flatnonzero(np.isfinite(sigma).any(axis=1)):
        others = np.delete(position, axis, axis=1)
        order = np.lexsort((position[:, axis], *others.T))
        in_line = (others[order[1:]] == others[order[:-1]]).all(axis=1)
        first, second = order[:-1][in_line], order[1:][in_line]
        step = np.maximum(position[second, axis] - position[first, axis], shortest_step)
        parts.append(Coupling(first, second, 1 / (sigma[axis] * np.sqrt(step)[:, None])))
    return Coupling(*map(np.concatenate, zip(*parts, strict=True)))


def prior_shares(coupling: Coupling, pixels: int, prior_sigma: np.ndarray) -> np.ndarray:
    """The share of a prior's weight that each of a few pixels should carry, as (pixels, unknowns).

    Nine firmly tied pixels, each with the whole prior, would claim to know it three times better than one pixel does.
    The share is the factor by which the ties would shrink the prior variance: 1 alone, 1/N for N pixels that move
    as one.
    """
    stiffness, which = np.unique((coupling.weight * prior_sigma).T ** 2, axis=0, return_inverse=True)
    difference = np.eye(pixels)[coupling.first] - np.eye(pixels)[coupling.second]
    shares = [np.diag(np.linalg.inv(np.eye(pixels) + (difference.T * row) @ difference)) for row in stiffness]
    return np.stack(shares, axis=1)[:, which.ravel()]
