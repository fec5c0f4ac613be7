"""Simulated observations, in the forms that `jaxret.mfrsr` reads."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array
from numpy.typing import ArrayLike

from jaxret.batch import Execution, map_observations
from jaxret.errors import InputError
from jaxret.forward.rows import Row, row_optics
from jaxret.io.aeronet import AeronetSources, read_aeronet
from jaxret.io.shadowband import SITE_ATTRIBUTES
from jaxret.io.sources import Sources
from jaxret.particles import Kernels
from jaxret.prepare import collocation
from jaxret.prepare.matchups import read_matchups
from jaxret.report.flags import first_that_applies
from jaxret.rt import Solver
from jaxret.settings.mfrsr import Settings

from .flags import Flag
from .matchups import from_matchups
from .model import forward
from .observations import Observations
from .record import describe_aerosol, set_scene
from .solution import CHUNK, by_shape, default_solver

_MAX_SZA_DEG = 85


def simulate(
    table: Sources, *, solver: Solver | None = None, execution: Execution | None = None, **settings: Any
) -> xr.Dataset:
    """A matchup table, from one that has `imag_index` in place of `dd_ratio`. The true `ssa` is added too.

    Rows that are impossible or outside the kernel tables get NaN. `settings` are those of `jaxret.mfrsr`.
    """
    unscreened: dict[str, Any] = {"min_aod": 0, "max_sza_deg": _MAX_SZA_DEG}
    chosen = Settings.resolve(**unscreened | settings)
    matchups = read_matchups(table, chosen, ["imag_index"])
    observations = from_matchups(matchups.assign(dd_ratio=xr.ones_like(matchups.aod)), chosen)
    observations = replace(observations, rows=observations.rows | {"imag_index": matchups.imag_index.values})
    ratio, ssa = _run(observations, chosen, solver, execution)
    return matchups.assign(dd_ratio=("obs", ratio), ssa=("obs", ssa))


def simulate_record(
    aeronet: AeronetSources,
    time: ArrayLike,
    wavelength_nm: ArrayLike,
    k: ArrayLike,
    *,
    v0: ArrayLike = 1000.0,
    aureole: float = 0.0,
    noise: float = 0.0,
    seed: int = 0,
    solver: Solver | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """A cloudless shadowband record under the aerosol that AERONET saw, with the true `ssa`, `k` and `aod`.

    Args:
        aeronet: AOD, and inversions if the built-in particles will not do. Times without them get NaN.
        k: broadcast to (time, wavelength).
        v0: each channel's signal above the atmosphere at 1 AU.
        aureole: this share of the direct signal, per unit AOD, moves from the diffuse signal into the beam.
        noise: relative standard deviation of each signal.
    """
    chosen = Settings.resolve(**settings)
    photometer = read_aeronet(aeronet, date_order=chosen.date_order)
    if photometer.aod is None:
        raise InputError("simulating a record needs AERONET AOD, not inversions alone")
    coords = {"time": ("obs", np.asarray(time, "datetime64[ns]")), "wavelength": np.atleast_1d(wavelength_nm) * 1.0}
    record = xr.Dataset(coords=coords, attrs={"source": "simulated record"})
    scene = set_scene(record, photometer, chosen)
    aod = np.asarray(collocation.aod_at(photometer, scene.time, scene.wavelength_nm, chosen.aod_window_min))
    angstrom = collocation.angstrom_exponent(photometer, scene.time, chosen.aod_window_min)
    with jax.enable_x64(True):
        aerosol = describe_aerosol(scene, photometer, angstrom, (440.0, 870.0), chosen)
    rows = scene.rows | aerosol.rows | {"aod": aod, "imag_index": np.broadcast_to(k, aod.shape)}
    flag = first_that_applies((Flag.LOW_SUN, scene.beam.sza_deg > _MAX_SZA_DEG), (Flag.NO_AERONET_AOD, np.isnan(aod)))
    ratio, ssa = _run(Observations(flag, rows, aerosol.shapes, {}, {}, record), chosen, solver, execution)

    direct, cosine = scene.beam.direct(np.asarray(v0), aod), scene.beam.cosine
    signals = np.stack([ratio + cosine, ratio - aureole * aod * cosine]) * direct
    total, diffuse = signals * (1 + noise * np.random.default_rng(seed).standard_normal(signals.shape))
    spectral = {"total": total, "diffuse": diffuse, "ssa": ssa, "k": rows["imag_index"].copy(), "aod": aod}
    record = record.assign({name: (("obs", "wavelength"), values) for name, values in spectral.items()})
    record = record.assign({name: ("obs", values[:, 0]) for name, values in scene.air.items()})
    return record.assign_attrs(dict(zip(SITE_ATTRIBUTES, scene.site, strict=True)))


@dataclass(frozen=True)
class _Simulator:
    solver: Solver

    def __call__(self, kernels: Kernels, row: Row) -> tuple[Array, Array]:
        k = row["imag_index"]
        return forward(kernels, row, k, self.solver), row_optics(kernels, row, k).ssa


def _run(
    observations: Observations, settings: Settings, solver: Solver | None, execution: Execution | None
) -> np.ndarray:
    """The ratio and the SSA, stacked."""
    solver = solver or default_solver(settings)
    values = np.full((2, *observations.flag.shape), np.nan)
    for (kernels, _), chosen, rows in by_shape(observations, observations.flag.copy(), solver, settings):
        values[:, chosen] = map_observations(_Simulator(solver), kernels, rows, chunk=CHUNK, execution=execution)
    return values
