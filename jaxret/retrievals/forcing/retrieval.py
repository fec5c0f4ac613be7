"""`jaxret.forcing`: from files to a result."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.atmosphere.broadband import Bands, load_bands
from jaxret.batch import Execution
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver
from jaxret.io.aeronet import Aeronet, AeronetSources
from jaxret.io.sources import Sources, as_sources
from jaxret.report.finish import finish
from jaxret.rt import Solver
from jaxret.settings.forcing import Settings

from .daily import sun_path
from .flags import Flag
from .inputs import gather
from .measured import measured_points, with_measured_ssa
from .model import INPUTS
from .products import absorption_effect, as_daily, products
from .result import assemble
from .solution import SunWeightedFluxes, solve
from .spectra import aerosol_in_bands
from .surroundings import surroundings

_DEFAULT_ERRORS = {"aod": 0.01, "ssa": 0.03, "asymmetry": 0.02}


def forcing(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Compute aerosol radiative forcing, fluxes and heating rates from 310 to 2800 nm, with their errors.

    Args:
        inputs: paths or Datasets: AERONET inversions, forcing tables, or results of `sky`, `composition` or `optics`.
            Results of `mfrsr` or `satellite` beside them replace the SSA at the wavelengths that they measured.
        aeronet: AOD files for water vapour and ozone, and inversion files for an albedo that the inputs lack.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams` and `plane_parallel` describe.
        execution: device, precision, resuming and Dask.
        **settings: the command's options, as in `jaxret.settings.forcing.Settings`.

    Returns:
        Over `obs`: `forcing_toa`, `forcing_boa` and the fluxes in W m-2, `heating_rate` by layer in K/day, their
        24-hour means, the errors, and a `flag`.
    """
    chosen, bands, sources = Settings.resolve(**settings), load_bands(), as_sources(inputs)
    transfer = solver or choose_solver("fluxes", chosen.streams, plane_parallel=chosen.plane_parallel)
    given = gather(sources, aeronet, chosen)
    points = measured_points(given.measured_absorption) if given.measured_absorption else None
    parts = [_rows(each, given.sites, points, bands, transfer, chosen, execution) for each in given.columns]
    rows = xr.concat(parts, "obs")
    if points is not None and not rows.is_measured.any():
        raise InputError(
            f"no good SSA of the mfrsr or satellite results is within {chosen.absorption_window_min:g} minutes and "
            "50 km of a usable inversion; check the files, or raise --absorption-window-min"
        )
    result = assemble(rows, _computed(rows, bands, transfer, chosen, execution), bands)
    used = set(rows.particle_shape.values) - {""}
    shape = ", ".join(sorted(used - {"sphere"} or used)) or None
    return finish(result, "forcing", chosen, sources, aeronet, solver=transfer, shape=shape)


def _rows(
    columns: xr.Dataset,
    sites: list[Aeronet],
    points: pd.DataFrame | None,
    bands: Bands,
    solver: Solver,
    settings: Settings,
    execution: Execution | None,
) -> xr.Dataset:
    """One input's rows, with all that the model needs."""
    rows = surroundings(columns, sites, bands, settings)
    aerosol = aerosol_in_bands(columns, bands.wavelength_nm, max(solver.streams + 1, 2), settings, execution)
    faults = aerosol.flag != Flag.GOOD, rows.flag.values != Flag.GOOD, rows.sza_deg.values >= 90
    aerosol.flag = np.select(faults, (aerosol.flag, rows.flag.values, Flag.SUN_DOWN), Flag.GOOD)
    dims = ("obs", "band", "moment")
    rows = rows.assign({name: (dims[: values.ndim], values) for name, values in dataclasses.asdict(aerosol).items()})
    rows["input_error"] = ("obs", "input"), np.stack([_error(name, columns, settings) for name in INPUTS], axis=1)
    if points is None:
        return rows
    channels_nm, minutes = columns.wavelength.values, settings.absorption_window_min
    moved = with_measured_ssa(aerosol.ssa, bands.wavelength_nm, channels_nm, rows, points, minutes)
    ssa = rows.ssa.copy(data=moved)
    return rows.assign(ssa=ssa.fillna(rows.ssa), assumed_ssa=rows.ssa, is_measured=ssa.notnull().all("band"))


def _error(name: str, columns: xr.Dataset, settings: Settings) -> np.ndarray:
    if (option := getattr(settings, f"{name}_error")) is not None:
        return np.full(columns.sizes["obs"], option)
    return columns[f"{name}_error"].fillna(_DEFAULT_ERRORS[name]).values


def _computed(
    rows: xr.Dataset, bands: Bands, solver: Solver, settings: Settings, execution: Execution | None
) -> dict[str, xr.Variable]:
    usable = rows.flag.isin([Flag.GOOD, Flag.SUN_DOWN]).values

    def under(suns: tuple[np.ndarray, np.ndarray], chosen: np.ndarray, with_slopes: bool) -> dict[str, xr.Variable]:
        function = SunWeightedFluxes(solver, with_slopes)
        both, slopes = solve(function, bands, rows, chosen, suns, execution)
        variables = products(both, slopes, rows, bands.level_km, settings.heating_top_km)
        if "is_measured" in rows:
            without = rows.assign(ssa=rows.assumed_ssa)
            assumed, _ = solve(function, bands, without, chosen & rows.is_measured.values, suns, execution)
            variables |= absorption_effect(both, assumed)
        return variables

    variables = under((rows.sza_deg.values[:, None], np.ones((len(usable), 1))), usable, with_slopes=True)
    dated = usable & np.isfinite(rows.latitude.values + rows.declination_deg.values)
    if settings.daily_steps and dated.any():
        suns = sun_path(rows.latitude.values, rows.declination_deg.values, settings.daily_steps)
        variables |= as_daily(under(suns, dated, settings.daily_uncertainty))
    return variables
