"""`jaxret.joint`: from files to a result."""

import warnings
from typing import Any

import xarray as xr

from jaxret.batch import Execution
from jaxret.errors import InputWarning
from jaxret.inverse import LeastSquares
from jaxret.io.aeronet import AeronetSources
from jaxret.io.sources import Sources
from jaxret.report.finish import finish
from jaxret.rt import Solver
from jaxret.settings.joint import Settings

from .inversion import fit_record, pose
from .result import assemble, doubts


def joint(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    execution: Execution | None = None,
    **options: Any,
) -> xr.Dataset:
    """Fit one aerosol to each sky scan, the shadowband and the sun photometer, and find the calibrations on the way.

    Args:
        inputs: the sky scans and the shadowband records of one site, as paths or Datasets, in any order.
        aeronet: the site's AOD files. Inversion files add the albedo.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any least-squares optimiser of `jaxret.inverse`, in place of Levenberg-Marquardt.
        execution: device, precision, resuming and Dask.
        **options: the command's options, as in `jaxret.settings.joint.Settings`.

    Returns:
        A Dataset as `jaxret.sky` gives, at the channels of both instruments, with `sky_calibration` and `v0`.
    """
    settings = Settings.resolve(**options)
    posed = pose(inputs, aeronet, settings, solver, optimiser)
    products, calibration, settled = fit_record(posed, settings, execution)
    result = assemble(posed, products, calibration, settings)
    for doubt in doubts(result, settings) + ["the calibrations were still changing at the last pass"] * (not settled):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    attrs = {"shape": settings.shape, "mixing": settings.mixing}
    return finish(
        result, "joint", settings, inputs, aeronet, solver=posed.fit.solver, optimiser=posed.fit.optimiser, **attrs
    )
