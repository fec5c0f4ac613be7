"""The unknowns of a pixel, what is assumed of them, and the forward model's inputs that they stand for."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse import Smoothness, Unknown, Unknowns
from jaxret.particles import AERONET_RADII_UM, Kernels
from jaxret.retrievals.components.fractions import SOOT_RATIO, fractions_of, odds, share_unknown, unknown_names
from jaxret.settings.composition import Settings
from jaxret.settings.constraints import BOUNDS, LINEAR, SHARES, SPECTRAL, Constraint, with_changes
from jaxret.settings.values import Spectrum

from .model import SURFACE_INPUTS, Inputs, Transfer

# Ten fine and fifteen coarse bins, as in Li et al. (2019); the modes share the three from 0.33 to 0.58 um.
BINS = {"fine": slice(0, 10), "coarse": slice(7, 22)}
_PRIOR_WIDTH = {"fine": 0.45, "coarse": 0.65}
_LOG_RADIUS = np.log(AERONET_RADII_UM)
BIN_WIDTHS = np.gradient(_LOG_RADIUS) * np.r_[0.5, np.ones(20), 0.5]
_SHAPE_RANGE = np.exp(10)
_CLOSEST_BANDS = 0.03  # in ln wavelength; nearer ones are tied no more firmly


class Priors(NamedTuple):
    """The unknowns, and over the entries of x what is assumed of them. x is in units of each unknown's sigma."""

    unknowns: Unknowns
    fixed: dict[str, np.ndarray]
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    """From the departure of x to the residuals of priors and smoothness within the pixel."""
    sigma: np.ndarray
    """Of each entry on its own."""
    step_sigma: np.ndarray
    """(3, entries): the change over a step in x, y and time."""

    def values(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The unknowns that are one number each, fixed or free, for x along a last axis. This is NumPy."""
        values = {name: np.broadcast_to(value, x.shape[:-1]) for name, value in self.fixed.items() if not value.ndim}
        for name, place in self.unknowns.slices.items():
            if not np.ndim((unknown := self.unknowns.named[name]).start):
                fitted = x[..., place.start] * np.asarray(unknown.scale)
                values[name] = np.exp(fitted) if unknown.log else fitted
        return values


def make_priors(settings: Settings, transfer: Transfer, kernels: Kernels, wavelength_nm: np.ndarray) -> Priors:
    constraints = _constraints(settings, transfer, kernels)
    values = {name: _prior(name, constraint, wavelength_nm) for name, constraint in constraints.items()}
    free = {name: constraint for name, constraint in sorted(constraints.items()) if not constraint.fixed}
    unknowns = Unknowns({name: _unknown(name, constraint, values[name]) for name, constraint in free.items()})
    ends = ({name: getattr(each, end) for name, each in unknowns.named.items()} for end in ("start", "lower", "upper"))
    x, lower, upper = (packed(unknowns, end) for end in ends)
    spectral = np.cumsum(np.maximum(np.diff(np.log(wavelength_nm), prepend=0), _CLOSEST_BANDS))
    roughness = []
    for name, constraint in free.items():
        if np.isfinite(constraint.smoothness) and values[name].size > constraint.order:
            term = Smoothness(name, constraint.order, constraint.smoothness, spectral if name in SPECTRAL else None)
            roughness.append(term.of(constraint.sigma * np.eye(x.size)[:, unknowns.slices[name]], np).T)
    sizes = [values[name].size for name in free]
    # The prior holds the RMS over an unknown's bins or bands, so it does not tighten when there are more of them.
    sigma = np.repeat(np.sqrt(sizes), sizes)
    steps = np.array([np.array([each.space, each.space, each.time]) / each.sigma for each in free.values()])
    fixed = {name: value for name, value in values.items() if name not in free}
    matrix = np.vstack([np.diag(1 / sigma), *roughness])
    return Priors(unknowns, fixed, x, lower, upper, matrix, sigma, np.repeat(steps, sizes, axis=0).T)


def packed(unknowns: Unknowns, values: Inputs) -> np.ndarray:
    """`Unknowns.pack` in NumPy. Values of (pixels, 1 or more) give x as (pixels, entries)."""
    parts = []
    for name, unknown in sorted(unknowns.named.items()):
        fitted = np.log(values[name]) if unknown.log else values[name]
        parts.append(fitted / np.asarray(unknown.scale) + np.zeros(np.size(unknown.start)))
    return np.concatenate(parts, axis=-1)


def _unknown(name: str, constraint: Constraint, prior: np.ndarray) -> Unknown:
    if name in SHARES:
        return share_unknown(name, constraint)
    return Unknown(prior, *_bounds(name, prior), name not in LINEAR, constraint.sigma)


def _constraints(settings: Settings, transfer: Transfer, kernels: Kernels) -> dict[str, Constraint]:
    """Those of the unknowns that this scene has."""
    every = with_changes(settings.constraints or {})
    names = [f"{mode}_{part}" for mode in BINS for part in ("volume", "shape")] + ["sphere_fraction", "layer_height_km"]
    names += ["n", "k"] if settings.mixing == "none" else unknown_names(settings.fits_coarse_soot)
    names += [name if name in every else f"{name}_ratio" for name in SURFACE_INPUTS[transfer.surface]]
    held = {"sphere_fraction": settings.sphere_fraction, "layer_height_km": settings.layer_height_km}
    if kernels.spheroid is None:
        held["sphere_fraction"] = 1.0
    if transfer.above is None:  # sky radiance says little of the height
        every["layer_height_km"] = replace(every["layer_height_km"], fixed=True)
    every |= {name: replace(every[name], prior=value, fixed=True) for name, value in held.items() if value is not None}
    return {name: every[name] for name in names}


def _prior(name: str, constraint: Constraint, wavelength_nm: np.ndarray) -> np.ndarray:
    if name in SPECTRAL:
        return Spectrum.parse(constraint.prior).at(wavelength_nm)
    value = np.array(constraint.prior, float)
    if name.endswith("_shape"):
        return lognormal_shape(name.removesuffix("_shape"), float(value))
    return odds(value) if name in SHARES else value


def lognormal_shape(mode: str, radius_um: Any, sigma: Any = None) -> np.ndarray:
    """A lognormal mode of unit height, at the mode's bins."""
    sigma = _PRIOR_WIDTH[mode] if sigma is None else sigma
    return np.exp(-(((_LOG_RADIUS[BINS[mode]] - np.log(radius_um)) / sigma) ** 2) / 2)


def _bounds(name: str, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if name.endswith("_shape"):
        lower, upper = prior / _SHAPE_RANGE, prior * _SHAPE_RANGE
        if name == "coarse_shape":
            # Giant particles scatter too near the sun to be seen, and left free they would fit any error of the AOD.
            lower[prior.argmax()], upper[-1] = prior.max() / 3, 1.5 * prior[-1]
        return lower, upper
    lower, upper = map(np.array, BOUNDS[name])
    return lower, upper


def inputs_of(values: Inputs) -> Inputs:
    """The forward model's inputs, from the values of all unknowns, fixed ones included."""
    inputs = {name: value / (1 + value) if name in SHARES else value for name, value in values.items()}
    for mode in BINS:
        inputs[f"{mode}_dvdlnr"] = mode_dvdlnr(mode, inputs.pop(f"{mode}_volume"), inputs.pop(f"{mode}_shape"))
    if "BC" in inputs:
        inputs.pop(SOOT_RATIO, None)
        inputs |= fractions_of(values)
    if "surface_isotropic" in inputs:
        for name in "surface_volumetric", "surface_geometric":
            inputs[name] = inputs.pop(f"{name}_ratio") * inputs["surface_isotropic"]
    return inputs


def mode_dvdlnr(mode: str, volume: Array | float, shape: Array | np.ndarray) -> Array:
    """A mode of that volume, on all 22 radii."""
    bins = BINS[mode]
    padded = jnp.pad(shape, (bins.start, len(BIN_WIDTHS) - bins.stop))
    return volume * padded / jnp.sum(padded * BIN_WIDTHS.astype(padded.dtype))
