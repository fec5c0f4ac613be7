"""`jaxret.mfrsr`: from files to a result."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from jaxret.batch import Execution
from jaxret.batch.progress import progress_bar
from jaxret.errors import InputError, InputWarning
from jaxret.inverse.roots import RootFinder, check_root_finder
from jaxret.io.aeronet import Aeronet, AeronetSources, given_site
from jaxret.io.result_parts import joined, write_parts
from jaxret.io.results import check_output, write_result
from jaxret.io.shadowband import is_shadowband
from jaxret.io.sources import Sources, as_sources, source_name
from jaxret.prepare.collocation import require_overlap
from jaxret.prepare.matchups import read_matchups
from jaxret.prepare.shadowband.record import Record
from jaxret.report.absorption import counted_rows
from jaxret.report.finish import finish
from jaxret.report.variables import described
from jaxret.retrievals.absorption.solve import newton
from jaxret.retrievals.command import named_files
from jaxret.rt import Solver
from jaxret.settings.mfrsr import Settings

from .observations import from_matchups, from_record, layer_of
from .result import CALIBRATIONS, calibration_variables, retrieve
from .solution import Method
from .statistics import Statistics
from .summaries import Overview

_LONG_SAMPLES = 20_000
_MAX_TABLE_CHANNELS = 32  # with more, a table gets no statistics


def mfrsr(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: RootFinder | None = None,
    execution: Execution | None = None,
    output: str | os.PathLike | None = None,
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
        output: a `.nc` or `.csv` file for the result. A record is then written a few days at a time, so that it need
            not fit in memory.
        **settings: the command's options, as in `jaxret.settings.mfrsr.Settings`.

    Returns:
        The result. With `output`, only its calibration and statistics, and a `summary` attribute: the variables over
        `obs` are in the file.
    """
    chosen = Settings.resolve(**settings)
    check_root_finder(optimiser, "mfrsr")
    sources, site = as_sources(inputs), given_site(aeronet, chosen.date_order)
    if output is not None:
        check_output(output, named_files(sources, settings | {"aeronet": aeronet}))
    method, overview = Method.of(chosen, solver, optimiser, execution), Overview()
    made_by = {"solver": method.solver, "optimiser": optimiser or newton(), "precision": method.execution.precision}

    def finished(part: xr.Dataset) -> xr.Dataset:
        return finish(part, "mfrsr", chosen, sources, aeronet, **made_by)

    if _are_records(sources, chosen):
        chosen.warn_of_idle_for_record(*(getattr(site, name, None) is not None for name in ("aod", "inversions")))
        record = Record(sources, site, chosen, layer_of(chosen)["layer_height_km"])
        parts = _with_whole_attributes(map(finished, _record_parts(record, site, method, overview)))
        if output is None:
            return joined(parts)
        result = write_parts(parts, output)
    else:
        chosen.warn_of_idle_for_table()
        result = finished(_table_result(sources, site, method))
        if output is None:
            return result
        overview.add(result)
        write_result(result, output)
    return result.drop_dims("obs").assign_attrs(summary=overview.text(result))


def _are_records(sources: list, settings: Settings) -> bool:
    if not sources:
        raise InputError("no shadowband record or matchup table was given")
    is_record = [is_shadowband(source) for source in sources]
    if any(is_record) and not all(is_record):
        record, table = (sources[is_record.index(kind)] for kind in (True, False))
        read_matchups(table, settings, ["dd_ratio"])  # if it is no matchup table either, say why
        kinds = f"{source_name(record)} is a shadowband record and {source_name(table)} a matchup table"
        raise InputError(f"{kinds}; give one kind at a time")
    return all(is_record)


def _record_parts(record: Record, aeronet: Aeronet | None, method: Method, overview: Overview) -> Iterator[xr.Dataset]:
    """A few days at a time. The last part also has the calibration and the statistics of all."""
    calibration, station, in_parts = record.calibration, record.station, len(record.parts) > 1
    place_and_channels = station.place["longitude"], station.channels.centre_nm
    statistics = Statistics(record.time, *place_and_channels, aeronet, method.settings, calibration.days)
    with progress_bar(len(record.time), in_parts and method.execution.progress) as advance:
        if in_parts:
            method = method._replace(
                execution=replace(method.execution, progress=False), is_long=len(record.time) > _LONG_SAMPLES
            )
        for span in record.parts:
            part = retrieve(from_record(record, span, aeronet, method.settings), method)
            statistics.add(part)
            overview.add(part)
            advance(part.sizes["obs"])
            if span == record.parts[-1]:
                by_month = calibration_variables(calibration, record.attrs.get("signal_units"))
                part = part.merge(by_month.merge(statistics.variables("wavelength")))
            yield part.assign_attrs(calibration=CALIBRATIONS[calibration.method])
    if overview.drift:
        warnings.warn(f"{record.name}: {overview.drift_text()}; the diffuser may be soiled", InputWarning, stacklevel=2)


def _with_whole_attributes(parts: Iterator[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Each part's `assumed` and `shape` also cover the parts before it."""
    assumed: dict[str, None] = {}
    shapes: dict[str, None] = {}
    for part in parts:
        assumed |= dict.fromkeys(part.attrs["assumed"].split())
        shapes |= dict.fromkeys(part.attrs["shape"].split(", ") if (part.flag == 0).any() else ())
        yield part.assign_attrs(assumed=" ".join(assumed), shape=", ".join(shapes) or part.attrs["shape"])


def _table_result(sources: list, aeronet: Aeronet | None, method: Method) -> xr.Dataset:
    table = read_matchups(sources, method.settings, ["dd_ratio"])
    if aeronet is not None:
        if "time" not in table.coords:
            raise InputError(f"{table.source} has no time column, so it cannot be compared with the --aeronet files")
        require_overlap(aeronet, table.time.values, "inversions")
    result = retrieve(from_matchups(table, aeronet, method.settings), method)
    if "time" not in result.coords:
        return result
    channels_nm = np.unique(counted_rows(result, "time").dropna(subset="time").wavelength)
    if not 0 < len(channels_nm) <= _MAX_TABLE_CHANNELS:
        return result
    longitude_deg = float(np.nan_to_num(result.longitude.to_series().median())) if "longitude" in result else 0.0
    statistics = Statistics(result.time.values, longitude_deg, channels_nm, aeronet, method.settings)
    statistics.add(result)
    channel = described("channel", channels_nm, "wavelength of the statistics", "nm")
    return result.merge(statistics.variables("channel")).assign_coords(channel=channel)
