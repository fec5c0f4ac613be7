"""The errors of each pixel of a coupled fit, without forming the covariance of the whole stack."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from jaxret.inverse.neighbours import Coupling


class Marginals(NamedTuple):
    """The first two are (pixels, unknowns, unknowns)."""

    covariance: np.ndarray
    averaging_kernel: np.ndarray  # a pixel's response when the truth changes alike in all pixels
    moves: np.ndarray  # (pixels, unknowns, sources): the response to each of `lasting`, then of `other`


def marginals(
    information: np.ndarray,
    prior: np.ndarray,
    coupling: Coupling,
    lasting: np.ndarray | None = None,
    other: np.ndarray | None = None,
) -> Marginals:
    """Exact errors, from each pixel's J'J of the measurements (`information`) and of the constraints (`prior`).

    Pixels that are equally many ties from a corner form a front, and only neighbouring fronts touch. The normal
    matrix is then block-tridiagonal, and one sweep out and one back give the diagonal of its inverse. The cost goes
    as the cube of the widest front, so give it a hundred pixels or so at a time.

    `lasting` (pixels, unknowns, sources) is J' times errors that `information` takes as each pixel's own, but that
    are really the same in all. Their whole effect is added, less the part that a pixel's own share already stands for.
    `other` is J' times changes of the measurements whose effect is wanted, but is no part of the covariance.
    """
    pixels, unknowns, _ = information.shape
    lasting, other = (np.zeros((pixels, unknowns, 0)) if each is None else each for each in (lasting, other))
    pulls = np.concatenate([information, lasting, other], axis=2)
    own = information + prior
    diagonal = np.einsum("pxx->px", own)  # a view
    for end in coupling.first, coupling.second:
        np.add.at(diagonal, end, coupling.weight**2)
    first, second = (_rows(end, unknowns) for end in (coupling.first, coupling.second))
    ties = sparse.csr_array((-(coupling.weight**2).ravel(), (first, second)), shape=(pixels * unknowns,) * 2)
    ties = ties + ties.T

    covariances, moves = np.empty_like(own), np.empty_like(pulls)
    for fronts in _fronts(coupling, pixels):
        rows = [_rows(front, unknowns) for front in fronts]
        onward = [ties[rows[level]][:, rows[level + 1]] for level in range(len(fronts) - 1)]
        inverses: list[np.ndarray] = []
        responses: list[np.ndarray] = []
        for level, front in enumerate(fronts):
            matrix = scipy.linalg.block_diag(*own[front]) + ties[rows[level]][:, rows[level]].toarray()
            right = pulls[front].reshape(front.size * unknowns, -1)
            if level:
                back = onward[level - 1].T
                matrix -= back @ (back @ inverses[-1]).T
                right = right - back @ responses[-1]
            inverses.append(np.linalg.inv(matrix))
            responses.append(inverses[-1] @ right)
        covariance, response = inverses[-1], responses[-1]
        for level, front in reversed(list(enumerate(fronts))):
            if level < len(onward):
                gain = (onward[level].T @ inverses[level]).T
                covariance, response = inverses[level] + gain @ covariance @ gain.T, responses[level] - gain @ response
            covariances[front] = np.einsum("pxpy->pxy", covariance.reshape((front.size, unknowns) * 2))
            moves[front] = response.reshape(front.size, unknowns, -1)
    together, alone = moves[..., unknowns : unknowns + lasting.shape[2]], covariances @ lasting
    return Marginals(covariances + together @ together.mT - alone @ alone.mT, *np.split(moves, [unknowns], axis=2))


def _rows(pixels: np.ndarray, unknowns: int) -> np.ndarray:
    return (pixels[:, None] * unknowns + np.arange(unknowns)).ravel()


def _fronts(coupling: Coupling, pixels: int) -> list[list[np.ndarray]]:
    """For each connected group, its pixels by distance from its first."""
    starts = [members[0] for members in coupling.groups(pixels)]
    distances = shortest_path(coupling.graph(pixels), directed=False, unweighted=True, indices=starts)
    return [[np.flatnonzero(row == step) for step in np.unique(row[np.isfinite(row)])] for row in distances]
