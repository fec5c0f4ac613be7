"""`jaxret.mfrsr`: from files to a result."""

from typing import Any

import xarray as xr

from jaxret.batch import Execution
from jaxret.errors import InputError
from jaxret.inverse.roots import RootFinder, check_root_finder
from jaxret.io.aeronet import Aeronet, AeronetSources, given_site
from jaxret.io.arm import is_arm
from jaxret.io.shadowband import read_shadowband
from jaxret.io.sources import Kind, Source, Sources, as_sources, file_kind, source_name
from jaxret.io.tables import has_columns
from jaxret.prepare.collocation import require_overlap
from jaxret.prepare.matchups import read_matchups
from jaxret.report.finish import finish
from jaxret.retrievals.absorption.solve import newton
from jaxret.rt import Solver
from jaxret.settings.mfrsr import Settings

from .matchups import from_matchups
from .observations import Observations
from .record import from_record
from .solution import default_solver, solve
from .statistics import with_statistics


def mfrsr(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: RootFinder | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Retrieve k, SSA and AAOD, with their errors, from a shadowband radiometer's ratio of diffuse to direct light.

    Args:
        inputs: paths or Datasets: one instrument's records (ARM b1 files or tables), or matchup tables.
        aeronet: the site's AOD and inversion files. Without AOD, a record is calibrated by Langley fits; without
            inversions, its particles are a built-in model.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any `jaxret.inverse.RootFinder`, in place of Newton's method.
        execution: device, precision, resuming and Dask.
        **settings: the command's options, as in `jaxret.settings.mfrsr.Settings`.
    """
    chosen = Settings.resolve(**settings)
    check_root_finder(optimiser, "mfrsr")
    sources, photometer = as_sources(inputs), given_site(aeronet, chosen.date_order)
    solver = solver or default_solver(chosen)
    result = solve(_observe(sources, photometer, chosen), chosen, solver, optimiser, execution)
    result = with_statistics(result, photometer, chosen)
    return finish(result, "mfrsr", chosen, sources, aeronet, solver=solver, optimiser=optimiser or newton())


def _observe(sources: list, aeronet: Aeronet | None, settings: Settings) -> Observations:
    if not sources:
        raise InputError("no shadowband record or matchup table was given")
    is_record = [_is_record(source) for source in sources]
    if all(is_record):
        site = settings.site or ((aeronet.site.latitude_deg, aeronet.site.longitude_deg) if aeronet else None)
        record = read_shadowband(sources, settings.date_order, time_zone=settings.time_zone, site=site)
        return from_record(record, aeronet, settings)
    if any(is_record):
        first, table = (source_name(sources[is_record.index(kind)]) for kind in (True, False))
        read_matchups(
            sources[is_record.index(False)], settings, ["dd_ratio"]
        )  # if it is no matchup table either, say why
        raise InputError(f"{first} is a shadowband record and {table} a matchup table; give one kind at a time")
    for name in "channels_nm", "v0", "summary_max_angstrom":
        if getattr(settings, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for a shadowband record, not for a matchup table")
    matchups = read_matchups(sources, settings, ["dd_ratio"])
    if aeronet is not None:
        if "time" not in matchups.coords:
            raise InputError(f"{matchups.source} has no time column, so it cannot be compared with the --aeronet files")
        require_overlap(aeronet, matchups.time.values, "inversions")
    return from_matchups(matchups, settings)


def _is_record(source: Source) -> bool:
    kind = file_kind(source)
    if kind in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
        raise InputError(f"{source_name(source)} is {kind.value}; give it after --aeronet")
    if kind is Kind.NETCDF or (isinstance(source, xr.Dataset) and is_arm(source)):
        return True
    return has_columns(source, r"(total|diffuse)(_[\d.]+)?") and not has_columns(source, "dd_ratio")
