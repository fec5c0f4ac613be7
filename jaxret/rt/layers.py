"""The optical state of a layered atmosphere, as every solver takes it."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Layers:
    """L homogeneous layers, top first.

    Attributes:
        optical_depth: (L,) extinction optical depth.
        ssa: (L,) single-scattering albedo.
        greek: (L, moments) for a phase function, or (L, moments, 4) for alpha1, alpha2, alpha3 and beta1. Both include
            the factor 2l + 1. A phase function alone scatters without polarising.
        phase: (L, angles, 1 or 2), F11 and F12 at `angle_deg`. If given, single scattering is taken from it, and
            `greek` needs only `streams + 1` moments.
        angle_deg: the scattering angles of `phase`, rising from 0 to 180.
        level_km: (L + 1,) heights of the levels above the ground. A pseudo-spherical beam needs them.
        centre_km: (L,) mean height of each layer's extinction, if that is not the middle of the layer.
    """

    optical_depth: Array
    ssa: Array
    greek: Array
    phase: Array | None = None
    angle_deg: tuple[float, ...] | None = field(default=None, metadata={"static": True})
    level_km: Array | None = None
    centre_km: Array | None = None


def standardised(layers: Layers, stokes: int) -> Layers:
    """The layers as arrays of one float type, with `greek` (L, moments, 4), or (L, moments, 1) for `stokes` 1."""
    dtype = jnp.result_type(float, *(jnp.asarray(x) for x in (layers.optical_depth, layers.ssa, layers.greek)))
    depth, ssa, greek = (jnp.asarray(x, dtype) for x in (layers.optical_depth, layers.ssa, layers.greek))
    shape = greek.shape
    if greek.ndim == 2:
        greek = greek[..., None]
    if greek.ndim != 3 or greek.shape[2] not in (1, 4) or not depth.shape == ssa.shape == greek.shape[:1]:
        raise ValueError(
            "Layers takes optical_depth (L,), ssa (L,) and greek (L, moments) or (L, moments, 4), "
            f"not {depth.shape}, {ssa.shape} and {shape}"
        )
    phase, level, centre = (
        None if x is None else jnp.asarray(x, dtype) for x in (layers.phase, layers.level_km, layers.centre_km)
    )
    angles = None if layers.angle_deg is None else tuple(map(float, layers.angle_deg))
    if phase is not None:
        if angles is None or phase.shape[:-1] != (len(depth), len(angles)):
            raise ValueError(f"phase must be (L, angles, elements), with its angles in angle_deg, not {phase.shape}")
        phase = resized(phase, 1 if stokes == 1 else 2)
    return Layers(depth, ssa, resized(greek, 1 if stokes == 1 else 4), phase, angles, level, centre)


def resized(array: Array, size: int, axis: int = -1) -> Array:
    """The array cut, or padded with zeros, to a size along an axis."""
    padding = [(0, 0, 0)] * array.ndim
    padding[axis] = (0, size - array.shape[axis], 0)
    return array if array.shape[axis] == size else jax.lax.pad(array, jnp.zeros((), array.dtype), padding)
