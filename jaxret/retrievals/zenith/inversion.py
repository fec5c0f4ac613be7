"""The dust load that fits one observation's zenith radiances, on either side of their peak, and its error budget."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.inverse import LeastSquares, LevenbergMarquardt, least_squares
from jaxret.settings.zenith import Settings

from .table import ASSUMPTIONS, Table, at_load, mineral_cm3

ERROR_SOURCES = ("radiance", "albedo", "waso", "slopes")
_SEARCH_NODES = 96
_WASO = 1 + ASSUMPTIONS.index("waso_cm3")
OPTIMISER = LevenbergMarquardt(rtol=1e-7, atol=1e-7)


class _Point(NamedTuple):
    """The model at a solution: logarithms over (channel, the table's `order`), and their slopes in the unknown."""

    ln_radiance: Array
    radiance_slope: Array
    ln_aod: Array
    aod_slope: Array

    @classmethod
    def at(cls, table: Table, series: Array, load: Array) -> "_Point":
        (radiance, radiance_slope), (aod, aod_slope) = (
            jax.jvp(partial(at_load, each), (load,), (jnp.ones_like(load),)) for each in (series, table.ln_aod)
        )
        return cls(radiance, radiance_slope[:, 0], aod, aod_slope[:, 0])

    def thinned(self, weight: Array) -> "_Point":
        """For a sky cleaner than the model without dust, the unknown is the share of its water-soluble particles.

        They are so few that radiance and AOD are linear in it. `weight` is 1 over the measured radiance, or 0.
        """
        ratio = weight * jnp.exp(self.ln_radiance[:, 0])
        slope = ratio * self.ln_radiance[:, _WASO]
        change = jnp.clip(slope @ (1 - ratio) / jnp.maximum(slope @ slope, 1e-12), -1, 0)

        def moved(logarithms: Array) -> tuple[Array, Array]:
            factor = jnp.maximum(1 + change * logarithms[:, _WASO], 1e-3)
            return logarithms.at[:, 0].add(jnp.log(factor)).at[:, _WASO].set(0), logarithms[:, _WASO] / factor

        return _Point(*moved(self.ln_radiance), *moved(self.ln_aod))


@dataclass(frozen=True)
class Inversion:
    """The fit of one observation: a pure function, fit for `jax.grad`.

    Attributes:
        settings: a `jaxret.settings.zenith.Settings`, of which the four errors are read.
        optimiser: any `jaxret.inverse.LeastSquares`. The default is Levenberg-Marquardt.
    """

    settings: Settings
    optimiser: LeastSquares | None = None

    def __call__(self, table: Table, observation: dict[str, Array]) -> dict[str, Array]:
        """Fit one observation.

        Args:
            table: from `tabulate`.
            observation: by channel, `radiance` in 1/sr for a beam of irradiance 1 (NaN in gaps), and `sza_deg`.

        Returns:
            `aod`, `mineral_cm3` and the other variables of a result, for this observation.
        """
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
        dusty = _Point.at(table, series, load)
        clean = (load <= -1) & (dusty.ln_aod[0, _WASO] > 0)
        point = jax.tree.map(partial(jnp.where, clean), dusty.thinned(present / measured), dusty)
        errors, _ = self._errors(point, present / measured)
        _, load_error = self._errors(dusty, present / measured)
        fitted = jnp.exp(point.ln_radiance[:, 0])
        peak = nodes[jnp.argmax(present.astype(nodes.dtype) @ at_load(series[:, 0], nodes))]
        return errors | {
            "at_peak": (load > -1) & (jnp.abs(load - peak) < load_error),
            "mineral_cm3": mineral_cm3(load),
            "mineral_cm3_uncertainty": jax.grad(mineral_cm3)(load) * load_error,
            "aod": jnp.exp(point.ln_aod[:, 0]),
            "other_aod": jnp.where(has_other, aods[:, 1 - best], jnp.nan),
            "other_chi_square_excess": jnp.where(has_other, costs[1 - best] - costs[best], jnp.inf),
            "fitted_radiance": fitted,
            "residual": jnp.sqrt(jnp.sum(present * (fitted / measured - 1) ** 2) / present.sum()),
            "at_limit": load >= 1,
            "converged": converged[best],
        }

    def _errors(self, point: _Point, weight: Array) -> tuple[dict[str, Array], Array]:
        """Each error moves the misfit, and so the unknown; that of the mixture also moves the AOD of a given load."""
        settings, (radiance, radiance_slope, aod, aod_slope) = self.settings, point
        ratio = weight * jnp.exp(radiance[:, 0])
        jacobian = ratio * radiance_slope
        # Column 0 now stands for the calibration, which scales every channel alike.
        pushes = ratio[:, None] * radiance.at[:, 0].set(-1)
        sigma = jnp.array(
            [settings.radiance_error, settings.albedo_error, settings.waso_error, *[settings.slope_error] * 3],
            aod.dtype,
        )
        shifts = -(jacobian @ pushes) / (jacobian @ jacobian) * sigma
        errors = jnp.exp(aod[:, :1]) * (aod_slope[:, None] * shifts + aod.at[:, 0].set(0) * sigma)
        budget = jnp.column_stack([errors[:, :3], jnp.linalg.norm(errors[:, 3:], axis=1)])
        return {
            "aod_signed_error": budget,
            "aod_error": jnp.abs(budget),
            "aod_uncertainty": jnp.linalg.norm(errors, axis=1),
        }, jnp.linalg.norm(shifts)
