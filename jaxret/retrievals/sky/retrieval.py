"""`jaxret sky`: from files to a result."""

from typing import Any

import xarray as xr

from jaxret.batch import Execution
from jaxret.forward.solvers import choose_solver
from jaxret.inverse import LeastSquares
from jaxret.io.aeronet import AeronetSources
from jaxret.io.sources import Sources
from jaxret.prepare.sky.scans import prepare_scans
from jaxret.report.finish import finish
from jaxret.retrievals.scans.radiances import scan_arrays
from jaxret.retrievals.scans.running import map_scans
from jaxret.retrievals.scans.unknowns import OPTIMISER
from jaxret.rt import Solver
from jaxret.settings.sky import Settings

from .inversion import WEIGHTS, Inversion
from .result import assemble


def sky(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> xr.Dataset:
    """Size distribution, refractive index, SSA and phase function from each sky scan and the AOD beside it.

    Args:
        inputs: sky scans, as paths or as the Datasets that `jaxret.io.read_sky` gives.
        aeronet: the site's AOD files, unless the scans carry their own AOD. Inversion files add the albedo.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any least-squares optimiser of `jaxret.inverse`, in place of Levenberg-Marquardt.
        execution: device, precision, resuming and Dask.
        **options: the command's options, as in `jaxret.settings.sky.Settings`.

    Returns:
        A Dataset with one `obs` for each scan, in order.
    """
    settings = Settings.resolve(**options)
    scans = prepare_scans(inputs, aeronet, settings)
    solver = solver or default_solver(settings)
    sound = scan_arrays(scans.isel(obs=scans.flag.values == 0), settings, WEIGHTS)
    inversion = Inversion(solver, optimiser, constant_index=settings.index == "constant")
    result = assemble(scans, map_scans(inversion, sound["wavelength_nm"], sound, settings, execution), solver, settings)
    return finish(
        result, "sky", settings, inputs, aeronet, solver=solver, optimiser=optimiser or OPTIMISER, shape=settings.shape
    )


def default_solver(settings: Settings) -> Solver:
    return choose_solver("below", settings.streams, settings.stokes, settings.plane_parallel)
