"""The Dataset that `jaxret sky` gives, and its summary."""

import numpy as np
import xarray as xr

from jaxret.report.flags import assumptions_summary
from jaxret.retrievals.scans.result import scan_lines, scan_result
from jaxret.rt import Solver
from jaxret.settings.sky import Settings

from .inversion import ERROR_SOURCES


def assemble(scans: xr.Dataset, products: dict[str, np.ndarray], solver: Solver, settings: Settings) -> xr.Dataset:
    return scan_result(scans, products, solver, settings).assign_coords(error_source=list(ERROR_SOURCES))


def summary(result: xr.Dataset) -> str:
    """What `jaxret sky` prints.

    Args:
        result: a result of `sky`.

    Returns:
        A few lines with the flags, the medians of each channel, and what was assumed.
    """
    return "\n".join(scan_lines(result) + assumptions_summary(result))
