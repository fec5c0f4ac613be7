"""The iterative solver, which hands to the direct one what it cannot do itself."""

from dataclasses import dataclass, fields
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from .discrete_ordinates import DiscreteOrdinates
from .krylov import Iteration
from .lanes import most_in_batch
from .scene import Scene
from .sweep import multiple_scattering

# The residual is measured against the light of the whole column, and says too little of a view that is much darker.
_DARKEST_VIEW = 3e-3


@dataclass(frozen=True)
class Iterative(DiscreteOrdinates):
    """The equations of `DiscreteOrdinates` solved by iteration, which is faster for radiances with many streams.

    Its radiances are within 1e-4 of that solver's, and its fluxes are the same. A scene goes to `direct` if the
    iteration does not settle, if a layer is too thick for the polynomials, or if a view is very dark.

    Attributes:
        streams: as for `DiscreteOrdinates`, like `stokes`, `pseudo_spherical`, `modes` and `doubling`.
        polynomials: how many describe the change of the light with depth in each layer. They serve for an optical path
            of `polynomials - 3` across a layer, along the sun's beam or a view.
        tolerance: the residual at which the iteration stops, relative to the light that was scattered twice. That
            of a derivative is ten times as large.
        max_steps: the most steps of the iteration, each of which scatters the light twice.
        fallback: without it the solver compiles faster, and gives NaN for the scenes that `direct` would take.
    """

    polynomials: int = 6
    tolerance: float = 1e-6
    max_steps: int = 30
    fallback: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 4 <= self.polynomials <= 12:
            raise ValueError(f"polynomials must be from 4 to 12, not {self.polynomials}")
        if not 0 < self.tolerance <= 1e-6:
            raise ValueError(f"tolerance must be above 0 and at most 1e-6, not {self.tolerance}")
        if self.max_steps < 1:
            raise ValueError(f"max_steps must be at least 1, not {self.max_steps}")

    @property
    def direct(self) -> DiscreteOrdinates:
        """The direct solver of the same equations."""
        return DiscreteOrdinates(*(getattr(self, field.name) for field in fields(DiscreteOrdinates)))

    @partial(jax.jit, static_argnums=0)
    def _radiance(self, scene: Scene) -> Array:
        radiance, trusted = self._iterated(scene)
        if not self.fallback:
            return radiance * jnp.where(trusted, 1, jnp.nan)
        # Without the checkpoint, a reverse pass would fill the direct solver's many matrices with zeros.
        direct = jax.checkpoint(self.direct._radiance, prevent_cse=False)
        needed = most_in_batch(1 - trusted.astype(radiance.dtype)) > 0
        return jnp.where(trusted, radiance, lax.cond(needed, direct, lambda _: jnp.zeros_like(radiance), scene))

    def _iterated(self, scene: Scene) -> tuple[Array, Array]:
        medium = self._medium(scene)
        paths = jnp.append(medium.depth[:, None] / jnp.cos(scene.zenith_rad), jnp.diff(medium.slant))
        resolved = jnp.max(jnp.abs(paths)) <= self.polynomials - 3
        tolerance = max(self.tolerance, 30 * float(jnp.finfo(paths.dtype).eps))
        iteration = Iteration(tolerance, jnp.where(resolved, self.max_steps, 0))
        light, outcome = multiple_scattering(scene, medium, self.stokes, self._modes, self.polynomials, iteration)
        radiance = self._with_first_order(scene, medium, light)
        return radiance, resolved & outcome.settled & jnp.all(radiance[:, 0] >= _DARKEST_VIEW * outcome.scale)
