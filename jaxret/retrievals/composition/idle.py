"""Warnings of the options that these measurements leave without effect."""

import warnings

import xarray as xr

from jaxret.errors import InputWarning
from jaxret.settings.composition import Settings

from .model import Transfer
from .unknowns import Priors


def warn_of_idle_options(
    settings: Settings, pixels: xr.Dataset, transfer: Transfer, priors: Priors, own_solver: bool, own_optimiser: bool
) -> None:
    """`pixels` are those that will be fitted."""
    scans = bool(pixels.attrs.get("sky_scans"))
    from_above, from_below = ["calibration_error"], ["sky_calibration_error"]
    if settings.radiance_error != settings.sky_error:  # --radiance-noise sets both
        from_above, from_below = [*from_above, "radiance_error"], [*from_below, "sky_error"]
    cases = [
        (transfer.above is None, from_above, "it is for views from above; see --sky-error, --sky-calibration-error"),
        (not transfer.below, from_below, "it is for views from the ground; see --radiance-error, --calibration-error"),
        (transfer.quantities == ("reflectance",), ["polarisation_error"], "no polarisation is measured"),
        ("reflectance_q" not in pixels and "reflectance_u" not in pixels, ["polarisation_plane"], "there is no Q or U"),
        ("aod" not in pixels and "aaod" not in pixels, ["aod_error"], "no optical depth is measured"),
        (not scans, ["site", "date_order", "time_zone", "solar_spectrum"], "it is for sky scans"),
        (own_solver, ["streams", "stokes"] + ["plane_parallel"] * (not scans), "a solver is given"),
        (own_optimiser, ["max_iterations"], "an optimiser is given"),
    ]
    for applies, names, reason in cases:
        for name in names if applies else ():
            settings.warn_if_set(name, reason)
    if absent := sorted((settings.constraints or {}).keys() - priors.unknowns.named.keys() - priors.fixed.keys()):
        message = f"--constraints has no effect on {', '.join(absent)}: this fit has no such unknown"
        warnings.warn(message, InputWarning, stacklevel=2)
