"""The forward model of one site as Chebyshev series in sun angle and dust load, with its derivatives."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import chebyshev

from jaxret.batch import Execution, map_observations
from jaxret.linalg import dot
from jaxret.particles import Kernels
from jaxret.rt import Solver

from .model import forward

MOST_MINERAL_CM3 = 4000.0
_KNEE_CM3 = 100.0  # the load is linear in the density below this, and logarithmic above
_SZA_NODES, _LOAD_NODES = 12, 16
# The table holds derivatives in the logarithm of these, in this order.
ASSUMPTIONS = ("albedo", "waso_cm3", "slope_nucleation", "slope_accumulation", "slope_coarse")


class Table(NamedTuple):
    """Along the axis `order` lie the value, then its derivatives in the `ASSUMPTIONS`."""

    ln_radiance: Array | np.ndarray  # (channel, order, sun angle term, load term)
    ln_aod: Array | np.ndarray  # (channel, order, load term)
    sza_range_deg: ArrayLike

    def ln_radiance_series(self, sza_deg: Array) -> Array:
        """At each channel's sun angle, the series in load alone."""
        low, high = jnp.asarray(self.sza_range_deg)
        basis = chebyshev_basis(2 * (sza_deg - low) / (high - low) - 1, _SZA_NODES)
        return jnp.einsum("cosl,cs->col", self.ln_radiance, basis, precision="highest")


def mineral_cm3(load: ArrayLike) -> Array:
    """The load runs from -1, no dust, to 1."""
    return _KNEE_CM3 * jnp.expm1((load + 1) / 2 * float(np.log1p(MOST_MINERAL_CM3 / _KNEE_CM3)))


def at_load(series: ArrayLike, load: Array) -> Array:
    """The sum of series in load, which lie along the last axis, at one load or several."""
    return dot(series, chebyshev_basis(load, _LOAD_NODES).T)


def chebyshev_basis(x: Array, count: int) -> Array:
    terms = [jnp.ones_like(x), x]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    return jnp.stack(terms, axis=-1)


@dataclass(frozen=True)
class _Node:
    solver: Solver
    model: str

    def __call__(self, shared: tuple[Kernels, dict[str, Array]], node: dict[str, Array]) -> dict[str, Array]:
        kernels, site = shared

        def logarithms(factors: Array) -> dict[str, Array]:
            scaled = {"albedo": site["albedo"] * factors[0], "waso_cm3": site["waso_cm3"] * factors[1]}
            scene = (
                site | scaled | {"slope_factor": site.get("slope_factor", 1) * factors[2:], "sza_deg": node["sza_deg"]}
            )
            signal = forward(kernels, scene | {"mineral_cm3": mineral_cm3(node["load"])}, self.solver, self.model)
            return jax.tree.map(jnp.log, signal)

        slopes, values = jax.jacfwd(lambda factors: (logarithms(factors),) * 2, has_aux=True)(
            jnp.ones(len(ASSUMPTIONS), node["load"].dtype)
        )
        return jax.tree.map(lambda value, slope: jnp.column_stack([value, slope]), values, slopes)


def tabulate(
    kernels: Kernels,
    site: dict[str, np.ndarray],
    sza_range_deg: tuple[float, float],
    solver: Solver,
    model: str,
    execution: Execution | None = None,
) -> Table:
    """Run `forward` at the nodes of a site's table.

    Args:
        kernels: as for `forward`.
        site: the scene of `forward`, with `waso_cm3` but without the sun angle and the dust.
        sza_range_deg: the least and the greatest solar zenith angle that the table is to hold.
        solver: any `jaxret.rt.Solver`.
        model: "desert" or "transported".
        execution: device, precision and Dask.

    Returns:
        The table, as `Inversion` takes it.
    """
    sun, load = chebyshev.chebpts1(_SZA_NODES), chebyshev.chebpts1(_LOAD_NODES)
    grid = np.meshgrid(np.interp(sun, (-1, 1), sza_range_deg), load, indexing="ij")
    nodes = {"sza_deg": grid[0].ravel(), "load": grid[1].ravel()}
    values = map_observations(_Node(solver, model), (kernels, site), nodes, chunk=4, execution=execution)
    radiance, aod = (
        values[name].reshape(_SZA_NODES, _LOAD_NODES, -1, 1 + len(ASSUMPTIONS)) for name in ("radiance", "aod")
    )
    sun_fit, load_fit = (np.linalg.inv(chebyshev.chebvander(x, x.size - 1)) for x in (sun, load))
    return Table(
        np.einsum("si,lj,ijco->cosl", sun_fit, load_fit, radiance),
        np.einsum("lj,jco->col", load_fit, aod[0]),
        np.array(sza_range_deg),
    )
