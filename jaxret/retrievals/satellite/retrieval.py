"""`jaxret.satellite`: from files to a result."""

import json
from typing import Any

import pandas as pd
import xarray as xr

from jaxret.batch import Execution
from jaxret.errors import InputError
from jaxret.inverse.roots import RootFinder, check_root_finder
from jaxret.io.aeronet import Aeronet, AeronetSources, given_sites
from jaxret.io.sources import Sources, as_sources, source_name
from jaxret.report.finish import finish
from jaxret.retrievals.absorption.solve import newton
from jaxret.rt import Solver
from jaxret.settings.satellite import TYPE_RULES, Settings

from .aerosol import shapes_of
from .assumptions import complete
from .flags import Flag, ParticleSource
from .gather import gather
from .groups import default_solver
from .result import as_dataset
from .search import TOLERANCE
from .sites import aeronet_ssa
from .solution import solve
from .statistics import omi_ssa_440, site_statistics


def satellite(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: RootFinder | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Retrieve k, SSA and AAOD, with their errors, from reflectances at the top of the atmosphere and a known AOD.

    Args:
        inputs: OMAERUV, MOD04_L2, MYD04_L2 and MCD19A1 files, folders of them, or matchup tables; or the Datasets
            that `jaxret.io.read_granule` and `simulate` give. A granule that cannot be read is skipped with a warning.
        aeronet: AOD and inversion files of any number of sites; only pixels near one are kept. Without AOD files
            the granules' own AOD is used, and without inversions a built-in particle model.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any `jaxret.inverse.RootFinder`, in place of Newton's method.
        execution: device, precision, resuming and Dask.
        **settings: the command's options, as in `jaxret.settings.satellite.Settings`.

    Returns:
        `k`, `ssa` and `aaod` with their errors and a `flag`, for each pixel and band or each row of a table; and their
        means by site.
    """
    chosen = Settings.resolve(**settings)
    check_root_finder(optimiser, "satellite")
    sources, sites = as_sources(inputs), given_sites(aeronet, chosen.date_order)
    rows, skipped = gather(sources, sites, chosen)
    if rows.empty:
        raise InputError(_why_empty(sources, sites, chosen))
    _warn_of_idle_options(rows, sites, chosen)
    chosen.warn_if_replaced(solver)
    solver = solver or default_solver(chosen)
    rows = solve(complete(rows, sites, chosen), chosen, solver, optimiser, execution)
    at_band, at_440 = aeronet_ssa(rows, sites, chosen)
    rows = rows.assign(aeronet_ssa=at_band, aeronet_ssa_440=at_440, ssa_440=omi_ssa_440(rows))
    result = as_dataset(rows).merge(site_statistics(rows, chosen), compat="override")
    attrs = _provenance(rows, chosen) | {"skipped": json.dumps(skipped, ensure_ascii=False) if skipped else None}
    optimiser = optimiser or newton(TOLERANCE)
    return finish(result, "satellite", chosen, sources, aeronet, solver=solver, optimiser=optimiser, **attrs)


def _warn_of_idle_options(rows: pd.DataFrame, sites: list[Aeronet], settings: Settings) -> None:
    """Those that these inputs leave without effect."""
    idle: dict[str, str] = {}
    if rows["matchup"].all():
        idle |= dict.fromkeys(
            (*TYPE_RULES, "dust_angstrom", "scale_height_km"), "a matchup table gives each row's aerosol"
        )
    if not sites:
        idle |= dict.fromkeys(("max_distance_km", "aod_window_min"), "no --aeronet files were given")
    if rows["cloud_fraction"].isna().all():
        idle["max_cloud_fraction"] = "no input has a cloud fraction"
    for name, reason in idle.items():
        settings.warn_if_set(name, reason)


def _why_empty(sources: list, sites: list[Aeronet], settings: Settings) -> str:
    files = source_name(sources[0]) + (f" and {len(sources) - 1} more files" if len(sources) > 1 else "")
    if not sites:
        return f"{files}: no pixel has a reflectance (Deep Blue gives one only over cloud-free land)"
    where = sites[0].site.name if len(sites) == 1 else f"any of the {len(sites)} AERONET sites"
    return f"{files}: no pixel with a reflectance lies within {settings.max_distance_km:g} km of {where}"


def _provenance(rows: pd.DataFrame, settings: Settings) -> dict[str, Any]:
    good = rows[rows["flag"] == Flag.GOOD]
    used = good if len(good) else rows
    origins = {
        "the table": used["matchup"],
        "the granules' own retrieval": used["own_aod"],
        "AERONET": ~used["matchup"] & ~used["own_aod"],
    }
    particles = (ParticleSource(source).name.lower().replace("_", " ") for source in used["particle_source"].unique())
    return {
        "aod_source": ", ".join(name for name, where in origins.items() if where.any()),
        "particle_model": ", ".join(particles),
        "shape": shapes_of(used, settings).label(),
    }
