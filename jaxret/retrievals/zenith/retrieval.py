"""`jaxret zenith`: from files to a result."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.batch import Execution, map_observations
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.inverse import LeastSquares
from jaxret.io.aeronet import AeronetSources, given_site
from jaxret.io.sources import Sources, source_name
from jaxret.prepare.collocation import aod_at
from jaxret.prepare.shapes import named_shape_origin
from jaxret.report.finish import finish
from jaxret.report.variables import described
from jaxret.rt import Solver
from jaxret.settings.zenith import Settings

from .flags import Flag
from .inversion import ERROR_SOURCES, OPTIMISER, Inversion
from .prepare import prepare_record, site_scene
from .result import assemble
from .screening import fit_flags, input_flags
from .table import tabulate

_BY_CHANNEL = ("obs", "wavelength")
_MOST_SITES = 100
_ERRORS = ("radiance_error", "albedo_error", "waso_error", "slope_error")


def zenith(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> xr.Dataset:
    """Retrieve the AOD of desert dust from each spectrum of the zenith's radiance.

    Args:
        inputs: zenith tables or principal-plane scans, as paths or Datasets.
        aeronet: AOD files of the same site. They give its position, an AOD to compare with, and a flag where the
            aerosol is not dust. The fit does not use them.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any `jaxret.inverse.LeastSquares`, in place of Levenberg-Marquardt.
        execution: device, precision, resuming and Dask.
        **options: the command's options, as in `jaxret.settings.zenith.Settings`.

    Returns:
        `aod` over `obs` and `wavelength`, with its uncertainty and its errors by source, and a `flag` for each `obs`.
    """
    settings = Settings.resolve(**options)
    direct_sun = given_site(aeronet, settings.date_order)
    if direct_sun is None or direct_sun.aod is None:
        settings.warn_if_set("max_angstrom", "no AERONET AOD file was given")
    record = prepare_record(inputs, direct_sun, settings)
    settings.warn_if_replaced(solver)
    solver = solver or choose_solver("zenith", settings.streams, settings.stokes, settings.plane_parallel)
    flag = input_flags(record, settings)
    fits = _fit(record, flag == Flag.GOOD, settings, solver, optimiser, execution)
    result = assemble(record, fits, fit_flags(record, fits, flag, direct_sun, settings))
    result["shape_origin"] = "obs", np.full(len(flag), named_shape_origin(settings))
    if direct_sun and direct_sun.aod is not None:
        aod = aod_at(direct_sun, record.time.values, record.wavelength.values)
        result["direct_sun_aod"] = described(_BY_CHANNEL, aod, "AERONET's AOD within 15 minutes")
    attrs = {"model": settings.model, "shape": settings.shape}
    return finish(result, "zenith", settings, inputs, aeronet, solver=solver, optimiser=optimiser or OPTIMISER, **attrs)


def _fit(
    record: xr.Dataset,
    sound: np.ndarray,
    settings: Settings,
    solver: Solver,
    optimiser: LeastSquares | None,
    execution: Execution | None,
) -> dict[str, np.ndarray]:
    """The products of every observation, NaN where it is not sound. Each site and instrument gets its own table."""
    count, channels = record.radiance.shape
    shapes = dict.fromkeys(("aod", "aod_uncertainty", "other_aod", "fitted_radiance"), (count, channels))
    scalars: tuple[str, ...] = ("mineral_cm3", "mineral_cm3_uncertainty", "other_chi_square_excess", "residual")
    scalars += ("at_limit", "at_peak", "converged")
    fits = {name: np.full(shape, np.nan) for name, shape in (shapes | dict.fromkeys(scalars, count)).items()}
    fits["aod_signed_error"] = np.full((count, channels, len(ERROR_SOURCES)), np.nan)

    keys = pd.DataFrame(
        np.column_stack([record.pressure_hpa.values.round(), record.exact_wavelength_nm.values.round(1)])
    )
    sites = keys[sound].groupby(list(keys.columns)).groups
    if len(sites) > _MOST_SITES:
        raise InputError(
            f"{source_name(record)} has {len(sites)} elevations, and each needs a table; give --pressure-hpa"
        )
    kernels = kernels_for(solver, settings.shape, settings.absorption)
    # Given only what it reads, so that another site or albedo needs no new compilation.
    inversion = Inversion(Settings(**{name: getattr(settings, name) for name in _ERRORS}), optimiser)
    for rows in map(np.asarray, sites.values()):
        scene, irradiance = site_scene(record.isel(obs=rows[0]), settings)
        table = tabulate(
            kernels, scene, (settings.min_sza_deg, settings.max_sza_deg), solver, settings.model, execution
        )
        beam = irradiance / record.distance_au.values[rows, None] ** 2
        radiance = record.radiance.values[rows]
        observations = {
            "radiance": np.where(radiance > 0, radiance / beam, np.nan),
            "sza_deg": record.sza_deg.values[rows],
        }
        products = map_observations(inversion, table, observations, chunk=256, execution=execution)
        for name, values in (products | {"fitted_radiance": products["fitted_radiance"] * beam}).items():
            if name in fits:
                fits[name][rows] = values
    return fits
