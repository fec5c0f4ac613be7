"""From screened pixels to the arrays of a fit: the model that they need, what is known, measured, and tied."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.inverse.neighbours import Coupling, couple_neighbours
from jaxret.inverse.tiles import windowed_shares
from jaxret.io.pixels import RADIANCES, scattering_cosine
from jaxret.particles import Kernels
from jaxret.retrievals.components.library import Library
from jaxret.rt import Solver
from jaxret.settings.composition import Settings

from .model import Inputs, Transfer
from .unknowns import Priors

_TOP_KM = 80.0
_ABOVE_THE_AIR_KM = 40.0
_FORWARD_DEG = 50.0
_SAME_PLACE_DEG = 0.02
_USUAL_ALBEDO = 0.1
_SAME_ANGLE_DEG = 1e-3


class Stack(NamedTuple):
    """Pixels to fit together. All but `coupling` have a row for each; `measured` is as `SignalStep` orders it."""

    known: Inputs
    measured: np.ndarray
    sigma: np.ndarray
    scale: np.ndarray
    """What a misfit is relative to in `residual`; NaN where it does not count."""
    calibration: np.ndarray
    """The error that a measurement shares with all others of its band."""
    start: np.ndarray
    position: np.ndarray
    coupling: Coupling

    def among(self, members: np.ndarray) -> "Stack":
        known = {name: values[members] for name, values in self.known.items()}
        arrays = self.measured, self.sigma, self.scale, self.calibration, self.start, self.position
        return Stack(known, *(values[members] for values in arrays), self.coupling.among(members))  # type: ignore[call-arg]


def choose_transfer(pixels: xr.Dataset, settings: Settings, solver: Solver | None) -> Transfer:
    """The least model that covers these pixels."""
    quantities = tuple(name for name in RADIANCES if name in pixels and pixels[name].notnull().any())
    from_above = (pixels.measured & ~pixels.looks_up).any(("wavelength", "view")).values
    below = bool((pixels.measured & pixels.looks_up).any())
    above = None
    if from_above.any():
        above = "aircraft" if _observer_height_km(pixels)[from_above].min() < _ABOVE_THE_AIR_KM else "top"
    land = pixels.land_fraction.values
    surface = "land" if land.min() == 1 else "sea" if land.max() == 0 else "coast"
    if above is None or "albedo" in pixels:
        surface = "lambertian"
    polarised = quantities != ("reflectance",)
    if solver is None:
        stokes = settings.stokes or (3 if polarised or above else 1)
        solver = choose_solver("below" if below else "multi-angle", settings.streams, stokes, settings.plane_parallel)
    if polarised and solver.stokes == 1:
        raise InputError("the measurements are polarised, which needs a solver with 3 Stokes parameters (--stokes 3)")
    return Transfer(solver, surface, above, below, quantities)


def choose_kernels(pixels: xr.Dataset, settings: Settings, transfer: Transfer) -> Kernels:
    """The tables, less the angles that no view needs."""
    forward = transfer.below or float(scattering_cosine(pixels).max()) > np.cos(np.radians(_FORWARD_DEG + 10))
    return kernels_for(transfer.solver, settings.shape, settings.absorption, from_deg=0 if forward else _FORWARD_DEG)


def known_inputs(pixels: xr.Dataset, settings: Settings, library: Library) -> Inputs:
    """The forward model's inputs that are not fitted, with a row for each pixel. Gaps get harmless values."""
    in_use = pixels.measured.any("view")
    nm = pixels.exact_wavelength_nm.fillna(pixels.wavelength).values
    known = {
        "wavelength_nm": nm,
        "sza_deg": pixels.sza_deg.where(in_use, 30).values,
        "vza_deg": _view_zeniths(pixels),
        "raa_deg": pixels.raa_deg.where(pixels.measured, 90).values,
        "looks_up": pixels.looks_up.values,
        "gas_optical_depth": pixels.gas_optical_depth.where(in_use, 0).values,
        "no2_optical_depth": pixels.no2_optical_depth.where(in_use, 0).values,
        "pressure_hpa": pixels.pressure_hpa.values,
        "land_fraction": pixels.land_fraction.values,
        "albedo": np.nan_to_num(pixels.get("albedo", np.full(nm.shape, np.nan)), nan=_USUAL_ALBEDO),
        "observer_height_km": _observer_height_km(pixels),
        "layer_width_km": np.full(len(nm), settings.layer_width_km),
    }
    known = {name: values if name == "looks_up" else values.astype(float) for name, values in known.items()}
    if settings.mixing == "none":
        return known
    library.warn_if_short(nm)
    n, k, host_excess = library.at(nm)
    return known | {"component_n": n, "component_k": k, "host_excess": np.tile(host_excess, (len(nm), 1, 1))}


def _view_zeniths(pixels: xr.Dataset) -> np.ndarray:
    """One for each view; or, which is much cheaper, one for each band if all are almucantars."""
    vza_deg, measured = pixels.vza_deg.values, pixels.measured.values
    highest = np.where(measured, vza_deg, 0).max(axis=-1, keepdims=True)
    if np.all(~measured | (highest - vza_deg < _SAME_ANGLE_DEG)):
        return np.where(measured.any(axis=-1, keepdims=True), highest, 20)
    return np.where(measured, vza_deg, 20)


def _observer_height_km(pixels: xr.Dataset) -> np.ndarray:
    return np.clip(np.nan_to_num((pixels.observer_height_m - pixels.elevation_m).values / 1000), 0, _TOP_KM)


def errors_of(pixels: xr.Dataset, settings: Settings, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """A measurement's standard deviation, and what its misfit is relative to."""
    one = xr.ones_like(pixels.vza_deg if name in RADIANCES else pixels.sza_deg, float)
    if name not in RADIANCES:
        sigma, scale = settings.aod_error * one, np.nan * one
    elif name == "dolp":
        sigma, scale = settings.polarisation_error * one, one
    else:
        intensity = pixels.get("reflectance", np.nan * one)
        scale = intensity.fillna(intensity.mean("view")).fillna(0.2)  # a usual value, where I is not measured
        of_intensity = xr.where(pixels.looks_up, settings.sky_error, settings.radiance_error)
        sigma = scale * (of_intensity if name == "reflectance" else settings.polarisation_error)
    if (factor := pixels.get(f"{name}_variance_factor")) is not None:
        sigma = sigma * np.sqrt(factor.where(factor > 0, 1))
    own = pixels.get(f"{name}_uncertainty", sigma)
    return own.where(own > 0, sigma), scale


def make_stack(pixels: xr.Dataset, settings: Settings, transfer: Transfer, priors: Priors, known: Inputs) -> Stack:
    def parts(name: str) -> np.ndarray:
        sigma, scale = errors_of(pixels, settings, name)
        values = pixels.get(name, np.nan * sigma).values
        relative = np.where(pixels.looks_up, settings.sky_calibration_error, settings.calibration_error)
        calibration = values * (relative if name in RADIANCES and name != "dolp" else 0)
        return np.stack([values, sigma.values, scale.values, calibration])

    radiances = np.stack([parts(name) for name in transfer.quantities], axis=-1).reshape(4, pixels.sizes["obs"], -1)
    measured, sigma, scale, calibration = np.concatenate([radiances, parts("aod"), parts("aaod")], axis=-1)
    days = (pixels.time - pixels.time.min()).values / np.timedelta64(1, "D")
    position = np.stack([pixels.ix.values, pixels.iy.values, days], axis=1)
    step_sigma = priors.step_sigma * (np.inf if settings.single_pixel else 1)
    coupling = _ties(pixels, position, step_sigma, priors.sigma)
    return Stack(known, measured, sigma, scale, calibration, _first_guess(pixels, priors), position, coupling)


def _ties(pixels: xr.Dataset, position: np.ndarray, step_sigma: np.ndarray, prior_sigma: np.ndarray) -> Coupling:
    """In space within one input; in time wherever a cell keeps its place, also from one input to the next."""
    never = np.full_like(step_sigma[0], np.inf)
    cells = np.column_stack([position, pixels.source.values])
    if np.isfinite(step_sigma).any() and len(np.unique(cells, axis=0)) < len(cells):
        raise InputError("two pixels of one input have the same ix, iy and time; number them, or use --single-pixel")
    in_space = couple_neighbours(cells, np.stack([*step_sigma[:2], never, never]))
    place = np.nan_to_num(np.stack([pixels.longitude.values, pixels.latitude.values], axis=1) / _SAME_PLACE_DEG).round()
    in_time = couple_neighbours(
        np.column_stack([position, place]), np.stack([never, never, step_sigma[2], never, never])
    )
    # Pixels that move as one share a single change from day to day, as they share a single prior.
    share = windowed_shares(position, in_space, prior_sigma)
    in_time = in_time._replace(weight=in_time.weight * np.sqrt((share[in_time.first] + share[in_time.second]) / 2))
    return Coupling(*map(np.concatenate, zip(in_space, in_time, strict=True)))


def _first_guess(pixels: xr.Dataset, priors: Priors) -> np.ndarray:
    """The prior, but for the brightness of the land and, where AOD is measured, the amount of aerosol."""
    start = np.tile(priors.x, (pixels.sizes["obs"], 1))
    slices, named = priors.unknowns.slices, priors.unknowns.named

    def guess(name: str, values: np.ndarray) -> None:
        if name in slices:
            x = np.log(values).reshape(len(start), -1) / named[name].scale
            start[:, slices[name]] = np.where(np.isfinite(x), x, start[:, slices[name]])

    if "reflectance" in pixels:
        haze = 0.5 * rayleigh_optical_depth(pixels.wavelength) + 0.02 * 550 / pixels.wavelength
        seen = pixels.reflectance.where(~pixels.looks_up & (pixels.land_fraction > 0.5)).mean("view")
        guess("surface_isotropic", np.maximum(seen - haze, 0.02).values)
    if "aod" in pixels:
        aod = np.maximum((pixels.aod * pixels.wavelength / 550).mean("wavelength").values, 0.01)
        guess("fine_volume", 0.15 * aod)
        guess("coarse_volume", 0.25 * aod)
    return np.clip(start, priors.lower, priors.upper)
