"""The dust load that fits one observation's zenith radiances, on either side of their peak, and its error budget."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse import LeastSquares, LevenbergMarquardt, least_squares
from jaxret.settings.zenith import Settings

from .table import Table, at_load, mineral_cm3

ERROR_SOURCES = ("radiance", "albedo", "waso", "slopes")
_SEARCH_NODES = 96
OPTIMISER = LevenbergMarquardt(rtol=1e-7, atol=1e-7)


@dataclass(frozen=True)
class Inversion:
    """`inversion(table, observation)` fits `radiance` (1/sr, NaN in gaps) at `sza_deg`, both by channel.

    It is a pure function, fit for `jax.grad`.
    """

    settings: Settings
    optimiser: LeastSquares | None = None

    def __call__(self, table: Table, observation: dict[str, Array]) -> dict[str, Array]:
        present = jnp.isfinite(observation["radiance"])
        measured = jnp.where(present, observation["radiance"], 1)
        series = table.ln_radiance_series(observation["sza_deg"])

        def misfit(load: Array) -> Array:
            """Equation 4 of the paper, in units of the radiance's error: (channels, loads)."""
            relative = jnp.exp(at_load(series[:, 0], load)) / measured[:, None] - 1
            return present[:, None] * relative / self.settings.radiance_error

        # The radiance rises and then falls with the load, so the misfit can have two valleys. Descend both.
        nodes = jnp.linspace(-1, 1, _SEARCH_NODES, dtype=measured.dtype)
        cost = jnp.sum(misfit(nodes) ** 2, axis=0)
        beside = jnp.pad(cost, 1, constant_values=jnp.inf)
        depth = jnp.where((cost < beside[:-2]) & (cost <= beside[2:]), cost, jnp.inf)
        deepest = jnp.argmin(depth)
        others = depth.at[deepest].set(jnp.inf)
        has_other = jnp.isfinite(others.min())
        starts = nodes[jnp.stack([deepest, jnp.where(has_other, jnp.argmin(others), deepest)])]

        def descend(start: Array) -> tuple[Array, Array, Array]:
            lower, upper = (
                jnp.maximum(start - 2 / (_SEARCH_NODES - 1), -1),
                jnp.minimum(start + 2 / (_SEARCH_NODES - 1), 1),
            )
            fit = least_squares(
                lambda load: misfit(load)[:, 0],
                start[None],
                lower=lower,
                upper=upper,
                optimiser=self.optimiser or OPTIMISER,
            )
            return fit.x[0], jnp.sum(fit.residuals**2), fit.converged

        loads, costs, converged = jax.vmap(descend)(starts)
        best = jnp.argmin(costs)
        load, aods = loads[best], jnp.exp(at_load(table.ln_aod[:, 0], loads))
        errors, load_error = self._errors(table, series, load, present / measured)
        peak = nodes[jnp.argmax(present.astype(nodes.dtype) @ at_load(series[:, 0], nodes))]
        return errors | {
            "at_peak": jnp.abs(load - peak) < load_error,
            "mineral_cm3": mineral_cm3(load),
            "aod": aods[:, best],
            "other_aod": jnp.where(has_other, aods[:, 1 - best], jnp.nan),
            "other_chi_square_excess": jnp.where(has_other, costs[1 - best] - costs[best], jnp.inf),
            "fitted_radiance": jnp.exp(at_load(series[:, 0], load)),
            "residual": self.settings.radiance_error * jnp.sqrt(costs[best] / present.sum()),
            "at_limit": load >= 1,
            "converged": converged[best],
        }

    def _errors(self, table: Table, series: Array, load: Array, weight: Array) -> tuple[dict[str, Array], Array]:
        """Each error moves the misfit, and so the load; that of the mixture also moves the AOD of a given load."""
        settings, one = self.settings, jnp.ones_like(load)
        radiance, radiance_slope = jax.jvp(lambda load: at_load(series, load), (load,), (one,))
        aod, aod_slope = jax.jvp(lambda load: at_load(table.ln_aod, load), (load,), (one,))
        ratio = weight * jnp.exp(radiance[:, 0])
        jacobian = ratio * radiance_slope[:, 0]
        # Column 0 now stands for the calibration, which scales every channel alike.
        pushes = ratio[:, None] * radiance.at[:, 0].set(-1)
        sigma = jnp.array(
            [settings.radiance_error, settings.albedo_error, settings.waso_error, *[settings.slope_error] * 3],
            load.dtype,
        )
        shifts = -(jacobian @ pushes) / (jacobian @ jacobian) * sigma
        errors = jnp.exp(aod[:, :1]) * (aod_slope[:, :1] * shifts + aod.at[:, 0].set(0) * sigma)
        budget = jnp.column_stack([errors[:, :3], jnp.linalg.norm(errors[:, 3:], axis=1)])
        return {
            "aod_signed_error": budget,
            "aod_error": jnp.abs(budget),
            "aod_uncertainty": jnp.linalg.norm(errors, axis=1),
            "mineral_cm3_uncertainty": jax.grad(mineral_cm3)(load) * jnp.linalg.norm(shifts),
        }, jnp.linalg.norm(shifts)
