"""A simulated zenith table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from jax import Array
from numpy.typing import ArrayLike

from jaxret.batch import Execution, map_observations
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.io.sky.scans import POSITION
from jaxret.particles import Kernels
from jaxret.rt import Solver
from jaxret.settings.zenith import Settings

from .model import forward
from .prepare import site_scene, with_sun_and_site


@dataclass(frozen=True)
class _Signal:
    solver: Solver
    model: str

    def __call__(self, shared: tuple[Kernels, dict[str, Array]], observation: dict[str, Array]) -> dict[str, Array]:
        kernels, site = shared
        return forward(kernels, site | observation, self.solver, self.model)


def simulate(
    mineral_cm3: ArrayLike,
    time: ArrayLike,
    *,
    solver: Solver | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> xr.Dataset:
    """Simulate a zenith table.

    Args:
        mineral_cm3: the number density of dust at the ground, in particles per cm3: one, or one for each time.
        time: times in UTC.
        solver: as for `jaxret.zenith`.
        execution: as for `jaxret.zenith`.
        **options: those of `jaxret.zenith`, which must include `site`.

    Returns:
        `radiance_440` and so on in W m-2 sr-1 nm-1, NaN at night, and the true AOD as `aod_440` and so on.
    """
    settings = Settings.resolve(**options)
    time, density = np.broadcast_arrays(
        np.atleast_1d(np.asarray(time, "datetime64[ns]")), np.asarray(mineral_cm3, float)
    )
    if not (density >= 0).all():
        raise InputError("mineral_cm3 must be at least 0")
    wavelength_nm = np.array(settings.wavelengths_nm or (440.0, 500.0, 675.0, 870.0))
    variables = {"exact_wavelength_nm": ("wavelength", wavelength_nm), "sza_deg": ("obs", np.full(time.size, np.nan))}
    record = xr.Dataset(variables, {"time": ("obs", time), "wavelength": wavelength_nm}, {"source": "simulated table"})
    record = with_sun_and_site(record, None, settings)

    solver = solver or choose_solver("zenith", settings.streams, settings.stokes, settings.plane_parallel)
    scene, irradiance = site_scene(record.isel(obs=0), settings)
    shared = kernels_for(solver, settings.shape, settings.absorption), scene
    observations = {"mineral_cm3": density, "sza_deg": record.sza_deg.values}
    signal = map_observations(_Signal(solver, settings.model), shared, observations, chunk=8, execution=execution)
    signal["radiance"] *= irradiance / record.distance_au.values[:, None] ** 2
    columns = {
        f"{name}_{nm:g}": ("obs", values[:, i]) for name, values in signal.items() for i, nm in enumerate(wavelength_nm)
    }
    return record[list(POSITION)].assign(columns)
