"""Fluxes for many rows, through the runner."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from jaxret.atmosphere.broadband import Bands
from jaxret.batch import Execution, map_observations
from jaxret.report.variables import spread
from jaxret.rt import Fluxes, Solver

from .model import Scene, fluxes, fluxes_and_slopes

CHUNK = 8


@dataclass(frozen=True)
class SunWeightedFluxes:
    """The weighted sum of one scene's fluxes under several suns, and if asked for, of their derivatives."""

    solver: Solver
    with_slopes: bool

    def __call__(self, bands: Bands, observation: tuple[Scene, Array, Array]) -> tuple[Fluxes, Fluxes | None]:
        scene, aod_shape, weights = observation

        def under(sza_deg: Array) -> tuple[Fluxes, Fluxes | None]:
            lit = replace(scene, sza_deg=sza_deg)
            if self.with_slopes:
                return fluxes_and_slopes(bands, lit, aod_shape, self.solver)
            return fluxes(bands, lit, self.solver), None

        each = jax.vmap(under)(jnp.asarray(scene.sza_deg))
        return jax.tree.map(lambda flux: jnp.tensordot(weights, flux, 1, precision="highest"), each)


def solve(
    function: SunWeightedFluxes,
    bands: Bands,
    rows: xr.Dataset,
    chosen: np.ndarray,
    suns: tuple[np.ndarray, np.ndarray],
    execution: Execution | None,
) -> tuple[Fluxes, Fluxes | None]:
    """Fluxes as (row, 2, level) and slopes as (row, input, 2, level), NaN but for the chosen rows.

    `suns` are zenith angles and their weights, each (row, sun).
    """
    values = {name: variable.values[chosen] for name, variable in rows.items()}
    scenes = Scene(
        aod=values["aod550"][:, None] * values["aod_shape"],
        asymmetry=values["legendre"][..., 1],
        sza_deg=suns[0][chosen],
        profile=values["aerosol_share"],
        **{name: values[name] for name in ("ssa", "albedo", "legendre", "water_cm", "ozone_du", "pressure_hpa")},
        sun_distance_au=values["sun_distance_au"],
    )
    observations = scenes, values["aod_shape"], suns[1][chosen]
    solved = map_observations(function, bands, observations, chunk=CHUNK, execution=execution)
    return jax.tree.map(lambda flux: spread(flux, chosen), solved)
