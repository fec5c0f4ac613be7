"""Many pixels as one least-squares problem: each has its own residuals, and ties join them (Dubovik et al. 2011)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.sparse.linalg import cg

from jaxret.inverse.neighbours import Coupling
from jaxret.linalg import inverse

_MAX_CG_STEPS = 2000


def stack_residuals(own: Array, coupling: Coupling, x: Array) -> Array:
    """The pixels' own residuals (pixels, rows), then those of the ties at x (pixels, unknowns), as one vector."""
    return jnp.concatenate([own.ravel(), coupling.residuals(x).ravel()])


class BlockJacobian(NamedTuple):
    """The `Jacobian` of `stack_residuals`, with `blocks` (pixels, rows, unknowns). Its size is linear in pixels."""

    blocks: Array
    coupling: Coupling

    def apply(self, step: Array) -> Array:
        return stack_residuals(jnp.einsum("prx,px->pr", self.blocks, step), self.coupling, step)

    def transpose_apply(self, residuals: Array) -> Array:
        pixels, rows, _ = self.blocks.shape
        own = jnp.einsum("prx,pr->px", self.blocks, residuals[: pixels * rows].reshape(pixels, rows))
        return own + self._spread(self.coupling.weight * residuals[pixels * rows :].reshape(self.coupling.weight.shape))

    def solve(self, right: Array, damping: Array) -> Array:
        """By conjugate gradients, with the inverse of each pixel's block as the preconditioner."""
        first, second, weight = self.coupling
        identity = jnp.eye(right.shape[1], dtype=right.dtype)
        normal = jnp.einsum("prx,pry->pxy", self.blocks, self.blocks) + damping[..., None] * identity
        tied = jnp.zeros_like(right).at[first].add(weight**2).at[second].add(weight**2)
        preconditioner = jax.vmap(inverse)(normal + tied[..., None] * identity)

        def product(x: Array) -> Array:
            return jnp.einsum("pxy,py->px", normal, x) + self._spread(weight * self.coupling.residuals(x))

        def precondition(x: Array) -> Array:
            return jnp.einsum("pxy,py->px", preconditioner, x)

        if not first.size:
            return precondition(right)
        return cg(product, right, M=precondition, tol=jnp.finfo(right.dtype).eps ** 0.5, maxiter=_MAX_CG_STEPS)[0]

    def _spread(self, by_tie: Array) -> Array:
        zeros = jnp.zeros(self.blocks.shape[::2], by_tie.dtype)
        return zeros.at[self.coupling.first].add(by_tie).at[self.coupling.second].add(-by_tie)
