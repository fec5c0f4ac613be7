"""The linear algebra of a step for a stack of tied pixels, in NumPy. `multipixel.py` has it for a traced fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from jaxret.inverse.neighbours import Coupling

_TOLERANCE = 1e-6
_MAX_STEPS = 2000


class Ties(NamedTuple):
    """What stays the same through the fit of one group of pixels."""

    coupling: Coupling
    difference: Any
    """(ties, pixels), sparse."""
    levels: list[tuple[Any, np.ndarray]]
    """Ways to part the pixels: a sparse (parts, pixels) sum, and the squared weights of each part's outer ties."""

    @classmethod
    def of(cls, coupling: Coupling, pixels: int, alike: Sequence[np.ndarray] = ()) -> "Ties":
        """Each of `alike` labels the pixels, such that firm ties make those of one label move together."""
        if not coupling.first.size:
            return cls(coupling, None, [])
        identity = sparse.identity(pixels, format="csr")
        difference = identity[coupling.first] - identity[coupling.second]
        levels: list[tuple[Any, np.ndarray]] = []
        for labels in np.arange(pixels), *alike:
            parts, part_of = np.unique(labels, return_inverse=True)
            if not levels or parts.size < pixels:
                total = sparse.csr_matrix((np.ones(pixels), (part_of, np.arange(pixels))))
                levels.append((total, abs(total @ difference.T) @ coupling.weight**2))
        return cls(coupling, difference, levels)

    def stacked(self, own: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The pixels' own residuals, then those of the ties at x, as one vector."""
        return np.concatenate([own.ravel(), self.coupling.residuals(x).ravel()])


class TiedBlocks(NamedTuple):
    """The `Jacobian` of `Ties.stacked`, with `blocks` (pixels, rows, unknowns)."""

    blocks: np.ndarray
    ties: Ties

    def apply(self, step: np.ndarray) -> np.ndarray:
        return self.ties.stacked(_times(self.blocks, step), step)

    def transpose_apply(self, residuals: np.ndarray) -> np.ndarray:
        (pixels, rows, _), weight = self.blocks.shape, self.ties.coupling.weight
        own = _times(self.blocks.mT, residuals[: pixels * rows].reshape(pixels, rows))
        if self.ties.difference is None:
            return own
        return own + self.ties.difference.T @ (weight * residuals[pixels * rows :].reshape(weight.shape))

    def solve(self, right: np.ndarray, damping: np.ndarray) -> np.ndarray:
        """By conjugate gradients. The preconditioner solves for each pixel alone, and for each part moving as one."""
        normal, (_, difference, levels) = _plus_diagonal(self.blocks.mT @ self.blocks, damping), self.ties
        try:
            if not (np.isfinite(normal).all() and np.isfinite(right).all()):
                raise np.linalg.LinAlgError
            if difference is None:
                return np.linalg.solve(normal, right[..., None])[..., 0]
            flat, square = normal.reshape(len(normal), -1), (-1, *normal.shape[1:])
            inverses = [np.linalg.inv(_plus_diagonal((total @ flat).reshape(square), tied)) for total, tied in levels]
        except np.linalg.LinAlgError:
            return np.full_like(right, np.nan)  # the optimiser stops there, and says that it has not converged
        stiffness, spread = self.ties.coupling.weight**2, difference.T.tocsr()
        coarse = [(total, total.tocsc().indices, each) for (total, _), each in zip(levels, inverses, strict=True)][1:]

        def product(x: np.ndarray) -> np.ndarray:
            x = x.reshape(right.shape)
            return _times(normal, x) + spread @ (stiffness * (difference @ x))

        def precondition(x: np.ndarray) -> np.ndarray:
            x = x.reshape(right.shape)
            return sum((_times(inverse, total @ x)[part] for total, part, inverse in coarse), _times(inverses[0], x))

        matrix, nearly_inverse = (LinearOperator((right.size,) * 2, f, dtype=float) for f in (product, precondition))
        return cg(matrix, right.ravel(), rtol=_TOLERANCE, maxiter=_MAX_STEPS, M=nearly_inverse)[0].reshape(right.shape)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _plus_diagonal(matrices: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """In place."""
    np.einsum("pxx->px", matrices)[:] += diagonal
    return matrices
