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
from jaxret.prepare.collocation import aod_at, solar_day
from jaxret.prepare.shapes import named_shape_origin
from jaxret.report.finish import finish
from jaxret.report.variables import described
from jaxret.rt import Solver
from jaxret.settings.zenith import Settings

from .flags import Flag
from .inversion import ERROR_SOURCES, OPTIMISER, Inversion
from .outliers import daily_outliers
from .prepare import prepare_record, site_scene
from .result import assemble
from .table import tabulate

_BY_CHANNEL = ("obs", "wavelength")
_FEWEST_CHANNELS = 3
_MOST_SITES = 100
_AMBIGUOUS_CHI_SQUARE = 4  # the other solution is excluded by less than two standard deviations


def zenith(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> xr.Dataset:
    """Dust AOD from each zenith radiance spectrum.

    `inputs` are zenith tables or principal-plane scans, as paths or Datasets, and `options` are the fields of
    `jaxret.settings.zenith.Settings`. A `solver` takes the place of `streams` and `stokes`.
    """
    settings = Settings.resolve(**options)
    direct_sun = given_site(aeronet, settings.date_order)
    record = prepare_record(inputs, direct_sun, settings)
    settings.warn_if_replaced(solver)
    solver = solver or choose_solver("zenith", settings.streams, settings.stokes, settings.plane_parallel)
    flag = _input_flags(record, settings)
    fits = _fit(record, flag == Flag.GOOD, settings, solver, optimiser, execution)
    result = assemble(record, fits, _fit_flags(record, fits, flag, settings))
    result["shape_origin"] = "obs", np.full(len(flag), named_shape_origin(settings))
    if direct_sun and direct_sun.aod is not None:
        aod = aod_at(direct_sun, record.time.values, record.wavelength.values)
        result["direct_sun_aod"] = described(_BY_CHANNEL, aod, "AERONET's AOD within 15 minutes")
    attrs = {"model": settings.model, "shape": settings.shape}
    return finish(result, "zenith", settings, inputs, aeronet, solver=solver, optimiser=optimiser or OPTIMISER, **attrs)


def _input_flags(record: xr.Dataset, settings: Settings) -> np.ndarray:
    sza_deg, channels = record.sza_deg.values, (record.radiance.values > 0).sum(axis=1)
    return np.select(
        [
            ~(sza_deg >= 0).all(axis=1),
            sza_deg.min(axis=1) >= 90,
            sza_deg.max(axis=1) > settings.max_sza_deg,
            sza_deg.min(axis=1) < settings.min_sza_deg,
            channels < min(_FEWEST_CHANNELS, record.sizes["wavelength"]),
        ],
        [Flag.BAD_INPUT, Flag.NIGHT, Flag.LOW_SUN, Flag.HIGH_SUN, Flag.MISSING_RADIANCE],
        Flag.GOOD,
    )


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
        products = map_observations(Inversion(settings, optimiser), table, observations, chunk=256, execution=execution)
        for name, values in (products | {"fitted_radiance": products["fitted_radiance"] * beam}).items():
            if name in fits:
                fits[name][rows] = values
    return fits


def _fit_flags(record: xr.Dataset, fits: dict[str, np.ndarray], flag: np.ndarray, settings: Settings) -> np.ndarray:
    is_distinct = (abs(fits["other_aod"] - fits["aod"]) > fits["aod_uncertainty"]).any(axis=1)
    flag = np.select(
        [
            flag != Flag.GOOD,
            fits["residual"] > settings.max_residual,
            fits["at_limit"] == 1,
            fits["converged"] != 1,
            (is_distinct & (fits["other_chi_square_excess"] < _AMBIGUOUS_CHI_SQUARE)) | (fits["at_peak"] == 1),
        ],
        [flag, Flag.CLOUD_MISFIT, Flag.LOAD_BEYOND_TABLE, Flag.NOT_CONVERGED, Flag.AMBIGUOUS_BRANCH],
        Flag.GOOD,
    )
    aod = np.where(flag == Flag.GOOD, fits["aod"].mean(axis=1), np.nan)
    place_and_day = {"latitude": record.latitude.values.round(1), "longitude": record.longitude.values.round(1)}
    place_and_day["day"] = solar_day(record.time.values, record.longitude.values)
    days = pd.DataFrame(place_and_day).groupby(list(place_and_day), dropna=False).ngroup().to_numpy()
    return np.where(daily_outliers(aod, days, settings.outlier_level), Flag.CLOUD_OUTLIER, flag)
