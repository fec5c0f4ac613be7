"""Simulated observations, in the forms that `jaxret.mfrsr` reads."""

from dataclasses import dataclass, replace
from typing import Any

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
from jaxret.prepare.matchups import read_matchups
from jaxret.prepare.place import POSITION
from jaxret.prepare.shadowband.station import SPECTRAL, Station, direct_signal, sun_cosine
from jaxret.prepare.surroundings import AIR
from jaxret.report.flags import first_that_applies
from jaxret.rt import Solver
from jaxret.settings.mfrsr import Settings

from .flags import Flag
from .model import forward
from .observations import Observations, from_matchups, layer_of, model_inputs
from .solution import CHUNK, Method, groups

_MAX_SZA_DEG = 85


def simulate(
    table: Sources, *, solver: Solver | None = None, execution: Execution | None = None, **settings: Any
) -> xr.Dataset:
    """Simulate a matchup table.

    Args:
        table: one that has `imag_index` in place of `dd_ratio`.
        solver: as for `jaxret.mfrsr`.
        execution: the same.
        **settings: the same.

    Returns:
        The table with `dd_ratio` and the true `ssa`, which are NaN where a row is impossible or outside the tables.
    """
    unscreened: dict[str, Any] = {"min_aod": 0, "max_sza_deg": _MAX_SZA_DEG}
    chosen = Settings.resolve(**unscreened | settings)
    matchups = read_matchups(table, chosen, ["imag_index"])
    observations = from_matchups(matchups.assign(dd_ratio=xr.ones_like(matchups.aod)), None, chosen)
    observations = replace(observations, rows=observations.rows | {"imag_index": matchups.imag_index.values})
    ratio, ssa = _run(observations, Method.of(chosen, solver, None, execution))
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
    """Simulate a cloudless shadowband record under the aerosol that AERONET saw.

    Args:
        aeronet: AOD, and inversions if the built-in particles will not do. Times without them get NaN.
        time: of each sample, UTC.
        wavelength_nm: the channels.
        k: the imaginary index, broadcast to (time, wavelength).
        v0: each channel's signal above the atmosphere at 1 AU.
        aureole: this share of the direct signal, per unit AOD, moves from the diffuse signal into the beam.
        noise: relative standard deviation of each signal.
        seed: of the noise.
        solver: as for `jaxret.mfrsr`.
        execution: the same.
        **settings: the same.

    Returns:
        A record with `total` and `diffuse`, and the true `ssa`, `k` and `aod`.
    """
    chosen = Settings.resolve(**settings)
    photometer = read_aeronet(aeronet, date_order=chosen.date_order)
    if photometer.aod is None:
        raise InputError("simulating a record needs AERONET AOD, not inversions alone")
    coords = {"time": ("obs", np.asarray(time, "datetime64[ns]")), "wavelength": np.atleast_1d(wavelength_nm) * 1.0}
    record = xr.Dataset(coords=coords, attrs={"source": "simulated record"})
    station = Station(record, photometer, chosen, layer_of(chosen)["layer_height_km"])
    scene, particles, rows = model_inputs(station.scene(slice(None)), photometer, chosen)
    aod, cosine = rows["aod"], sun_cosine(scene)
    rows["imag_index"] = np.broadcast_to(k, aod.shape)
    flag = first_that_applies((Flag.LOW_SUN, rows["sza_deg"] > _MAX_SZA_DEG), (Flag.NO_AERONET_AOD, np.isnan(aod)))
    observations = Observations(flag, rows, particles.shapes, {}, {}, record)
    ratio, ssa = _run(observations, Method.of(chosen, solver, None, execution))

    direct = direct_signal(scene, np.asarray(v0), aod)
    signals = np.stack([ratio + cosine, ratio - aureole * aod * cosine]) * direct
    total, diffuse = signals * (1 + noise * np.random.default_rng(seed).standard_normal(signals.shape))
    spectral = {"total": total, "diffuse": diffuse, "ssa": ssa, "k": rows["imag_index"].copy(), "aod": aod}
    record = record.assign({name: (SPECTRAL, values) for name, values in spectral.items()})
    site = {ours: float(station.place[name]) for ours, name in zip(SITE_ATTRIBUTES, POSITION, strict=True)}
    return record.assign({name: scene[name].variable for name in AIR}).assign_attrs(site)


@dataclass(frozen=True)
class _Simulator:
    solver: Solver

    def __call__(self, kernels: Kernels, row: Row) -> tuple[Array, Array]:
        k = row["imag_index"]
        return forward(kernels, row, k, self.solver), row_optics(kernels, row, k).ssa


def _run(observations: Observations, method: Method) -> tuple[np.ndarray, np.ndarray]:
    """The ratio and the SSA."""
    ratio, ssa = np.full((2, *observations.flag.shape), np.nan)
    for where, rows, (tables, _), row_solver in groups(observations, observations.flag.copy(), method):
        function = _Simulator(row_solver.solver)
        ratio[where], ssa[where] = map_observations(
            function, tables.kernels, rows, chunk=CHUNK, execution=method.execution
        )
    return ratio, ssa
