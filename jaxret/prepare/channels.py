"""Which channels of a radiometer to use, and whether its radiances are in the right unit."""

import warnings

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.sources import source_name

# In W m-2 sr-1 nm-1. A white cloud under a high sun gives 0.6, and the cleanest sky at 1020 nm about 0.0005.
_PLAUSIBLE_RADIANCE = (1e-4, 1.0)


def chosen_channels(
    record: xr.Dataset, wanted_nm: tuple[float, ...] | None, default_range_nm: tuple[float, float], fewest: int
) -> xr.Dataset:
    """The channels that the user wants, or else those in a range, but for the water-vapour band at 940 nm."""
    available = record.wavelength.values
    listed = f"{source_name(record)} has the channels {', '.join(f'{nm:g}' for nm in available)} nm"
    if wanted_nm is None:
        chosen = (available >= default_range_nm[0]) & (available <= default_range_nm[1]) & (abs(available - 940) > 30)
    else:
        matches = abs(available[:, None] / wanted_nm - 1) < 0.015
        if not (found := matches.any(axis=0)).all():
            raise InputError(f"--wavelengths-nm: {listed}, not {wanted_nm[found.argmin()]:g}")
        chosen = matches.any(axis=1)
    if chosen.sum() < fewest:
        raise InputError(f"{listed}; choose at least {fewest} with --wavelengths-nm")
    return record.isel(wavelength=chosen)


def check_radiance_unit(radiance: np.ndarray, name: str) -> None:
    """Refuse radiances that are mostly brighter than any sky, and doubt those that are mostly too dark for daylight."""
    if not (lit := radiance[radiance > 0]).size:
        return
    message = f"{name}: a typical radiance of {np.median(lit):.3g} does not look like W m-2 sr-1 nm-1"
    if np.median(lit) > _PLAUSIBLE_RADIANCE[1]:
        raise InputError(f"{message}; divide uW cm-2 sr-1 nm-1 by 100, and W m-2 sr-1 um-1 by 1000")
    if np.quantile(lit, 0.9) < _PLAUSIBLE_RADIANCE[0]:
        warnings.warn(message, InputWarning, stacklevel=2)
