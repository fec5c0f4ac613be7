"""The unknowns of a pixel, what is assumed of them, and the forward model's inputs that they stand for."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse import Smoothness, Unknown, Unknowns
from jaxret.particles import AERONET_RADII_UM, Kernels
from jaxret.settings.composition import COARSE, FINE, Settings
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


def make_priors(settings: Settings, transfer: Transfer, kernels: Kernels, wavelength_nm: np.ndarray) -> Priors:
    constraints = _constraints(settings, transfer, kernels)
    values = {name: _prior(name, constraint, wavelength_nm) for name, constraint in constraints.items()}
    free = {name: constraint for name, constraint in sorted(constraints.items()) if not constraint.fixed}
    unknowns = Unknowns(
        {
            name: Unknown(values[name], *_bounds(name, values[name]), name not in LINEAR, free[name].sigma)
            for name in free
        }
    )
    spectral = np.cumsum(np.maximum(np.diff(np.log(wavelength_nm), prepend=0), _CLOSEST_BANDS))
    smooth = tuple(
        Smoothness(name, constraint.order, constraint.smoothness, tuple(spectral) if name in SPECTRAL else None)
        for name, constraint in free.items()
        if np.isfinite(constraint.smoothness) and values[name].size > constraint.order
    )
    x, lower, upper, roughness = map(np.asarray, _packed(unknowns, smooth))
    sizes = [values[name].size for name in free]
    # The prior holds the RMS over an unknown's bins or bands, so it does not tighten when there are more of them.
    sigma = np.repeat(np.sqrt(sizes), sizes)
    steps = np.array([np.array([each.space, each.space, each.time]) / each.sigma for each in free.values()])
    fixed = {name: value for name, value in values.items() if name not in free}
    matrix = np.vstack([np.diag(1 / sigma), roughness])
    return Priors(unknowns, fixed, x, lower, upper, matrix, sigma, np.repeat(steps, sizes, axis=0).T)


@partial(jax.jit, static_argnums=1)
def _packed(unknowns: Unknowns, smooth: tuple[Smoothness, ...]) -> tuple[Array, ...]:
    x = unknowns.start
    rows = [jnp.zeros((0, x.size)), *(term.derivative(unknowns, x) for term in smooth)]
    return x, unknowns.lower, unknowns.upper, jnp.concatenate(rows)


def _constraints(settings: Settings, transfer: Transfer, kernels: Kernels) -> dict[str, Constraint]:
    """Those of the unknowns that this scene has."""
    every = with_changes(settings.constraints or {})
    names = [f"{mode}_{part}" for mode in BINS for part in ("volume", "shape")] + ["sphere_fraction", "layer_height_km"]
    names += ["n", "k"] if settings.mixing == "none" else [name for name in FINE + COARSE if name in every]
    # Iron oxide is clear in the infrared, and a coarse mode often is not. It takes the direct-sun AOD to see that, and
    # even then a thin coarse mode is left to the prior: as sooty as the fine one, as in AERONET's single index.
    if settings.mixing != "none" and (transfer.below or "CAI_soot_ratio" in (settings.constraints or {})):
        names.append("CAI_soot_ratio")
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
    return _odds(value) if name in SHARES else value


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
    lower, upper = (_odds(np.array(bound)) if name in SHARES else np.array(bound) for bound in BOUNDS[name])
    return lower, upper


def _odds(share: np.ndarray) -> np.ndarray:
    return share / np.maximum(1 - share, 1e-30)


def inputs_of(values: Inputs) -> Inputs:
    """The forward model's inputs, from the values of all unknowns, fixed ones included."""
    inputs = {name: value / (1 + value) if name in SHARES else value for name, value in values.items()}
    for mode in BINS:
        inputs[f"{mode}_dvdlnr"] = mode_dvdlnr(mode, inputs.pop(f"{mode}_volume"), inputs.pop(f"{mode}_shape"))
    if "BC" in inputs:
        # Each component takes its share of what the earlier ones leave, so the fractions stay on the simplex.
        for *inclusions, salt, water in FINE, COARSE:
            left = jnp.ones_like(inputs[water])
            for name in *inclusions, water:
                inputs[name], left = left * inputs[name], left / (1 + values[name])
            inputs[salt] = left
    if "CAI_soot_ratio" in inputs:
        odds = inputs.pop("CAI_soot_ratio") * values["BC"]
        inputs["CAI_soot"] = odds / (1 + odds)
        inputs |= {name: (1 - inputs["CAI_soot"]) * inputs[name] for name in COARSE}
        inputs["CAI"] += inputs["CAI_soot"]
    if "surface_isotropic" in inputs:
        for name in "surface_volumetric", "surface_geometric":
            inputs[name] = inputs.pop(f"{name}_ratio") * inputs["surface_isotropic"]
    return inputs


def mode_dvdlnr(mode: str, volume: Array | float, shape: Array | np.ndarray) -> Array:
    """A mode of that volume, on all 22 radii."""
    bins = BINS[mode]
    padded = jnp.pad(shape, (bins.start, len(BIN_WIDTHS) - bins.stop))
    return volume * padded / jnp.sum(padded * BIN_WIDTHS.astype(padded.dtype))
