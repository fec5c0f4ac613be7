"""Light that reaches a view after one scattering or one reflection, in closed form, and the aureole's correction."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .beam import depth_above
from .layers import Layers
from .phase import Phase, phase_at
from .solver import Level
from .surface import Surface

_AUREOLE_DEG = 40.0


class Views(NamedTuple):
    zenith_rad: Array
    azimuth_rad: Array


def views_in_radians(vza_deg: ArrayLike, raa_deg: ArrayLike, at: Level, dtype: np.dtype) -> Views:
    """Paired view angles; the zenith angle is NaN from 90 degrees on."""
    if at not in ("top", "bottom") and not (isinstance(at, int) and at >= 0):
        raise ValueError(f'at must be "top", "bottom" or the index of a level, not {at!r}')
    zenith, azimuth = jnp.broadcast_arrays(*(jnp.atleast_1d(jnp.asarray(x, dtype)) for x in (vza_deg, raa_deg)))
    if zenith.ndim != 1:
        raise ValueError(f"vza_deg and raa_deg take one entry a view, not shape {zenith.shape}")
    return Views(jnp.radians(jnp.where(jnp.abs(zenith) < 90, zenith, jnp.nan)), jnp.radians(azimuth))


def mean_transmittance(start: Array, end: Array) -> Array:
    """The mean of exp(-x) as x runs from `start` to `end`, smooth where the two meet."""
    rising = end > start
    least, gap = jnp.where(rising, start, end), jnp.where(rising, end - start, start - end)
    small = gap < 1e-2
    safe = jnp.where(small, 1, gap)
    series = 1 - gap / 2 * (1 - gap / 3 * (1 - gap / 4 * (1 - gap / 5 * (1 - gap / 6))))
    return jnp.exp(-least) * jnp.where(small, series, -jnp.expm1(-safe) / safe)


@partial(jax.jit, static_argnames=("at", "truncated_at"))
def first_order_radiance(
    layers: Layers,
    surface: Surface,
    depth: Array,
    slant: Array,
    sun_rad: Array,
    views: Views,
    at: Level,
    truncated_at: int | None = None,
) -> Array:
    """(views, stokes) from standardised layers, with the beam and the views attenuated by `slant` and `depth`.

    With delta-M depths this is the TMS method of Nakajima and Tanaka (1988, JQSRT 40, 51); `truncated_at`, the moment
    at which they were cut, then adds the aureole's correction.
    """
    mu0, sin0 = jnp.cos(sun_rad), jnp.sin(sun_rad)
    mu, sine = jnp.cos(views.zenith_rad), jnp.sin(views.zenith_rad)
    upward = -mu if at == "bottom" else mu
    # The beam's direction on the view's own axes: its direction, and the two that define Q and U.
    cosine = sin0 * sine * jnp.cos(views.azimuth_rad) - mu0 * upward
    meridional = sin0 * upward * jnp.cos(views.azimuth_rad) + mu0 * sine
    across = -sin0 * jnp.sin(views.azimuth_rad)
    phase = phase_at(layers, cosine, meridional**2 + across**2)

    above = depth_above(depth)
    level = 0 if isinstance(at, str) else at
    if level > len(depth):
        raise ValueError(f"{len(depth)} layers have no level {level}")
    to_view = above[-1] - above if at == "bottom" else jnp.where(np.arange(len(above)) > level, above - above[level], 0)
    path = slant[:, None] + to_view[:, None] / mu
    scattering = jnp.where(np.arange(len(depth)) >= level, layers.optical_depth * layers.ssa, 0)
    weight = scattering[:, None] * mean_transmittance(path[:-1], path[1:]) / (4 * np.pi * mu)
    intensity = jnp.sum(weight * phase.f11, axis=0)
    if at == "bottom" and truncated_at is not None and phase.moments.shape[1] > truncated_at:
        intensity += jnp.sum(weight, axis=0) * _aureole(phase, scattering, mu0, cosine, truncated_at)
    radiance = intensity[:, None]
    if phase.f12_over_sin2 is not None:
        polarised = jnp.sum(weight * phase.f12_over_sin2, axis=0)
        radiance = jnp.stack(
            [intensity, polarised * (meridional**2 - across**2), polarised * 2 * meridional * across], 1
        )
    if at != "bottom":
        reflectance = surface.matrix(mu, mu0, views.azimuth_rad)[..., : radiance.shape[1], 0].astype(depth.dtype)
        radiance += reflectance * (mu0 / np.pi * jnp.exp(-path[-1]))[:, None]
    return radiance


def _aureole(phase: Phase, scattering: Array, mu0: Array, cosine: Array, truncated_at: int) -> Array:
    """What repeated scattering in the truncated peak adds to the column's phase function near the sun.

    At small angles, moment l of the transmitted light grows as exp(s chi_l) along a scattering path s. Delta-M with
    exact single scattering keeps, past the cut, only the term linear in y = chi_l - f, and so lacks
    G(y) = (exp(s y) - 1 - s y) / s. G(-f) is part of the beam. The part linear in chi_l is summed exactly, as F11.
    """
    total = jnp.sum(scattering)
    total = jnp.where(jnp.abs(total) > 1e-12, total, 1e-12)
    share, path = scattering[:, None] / total, total / jnp.maximum(mu0, 1e-7)
    moments, f11 = jnp.sum(share * phase.moments, axis=0), jnp.sum(share * phase.f11, axis=0)
    peak = moments[truncated_at]

    def growth(y: Array) -> Array:
        return jnp.expm1(jnp.minimum(path * y, 20))

    def lacking(y: Array) -> Array:
        return growth(y) / path - y

    past_cut = np.arange(len(moments)) >= truncated_at
    rest = jnp.where(past_cut, lacking(moments - peak), 0) - lacking(-peak) - growth(-peak) * moments
    edge = float(np.cos(np.radians(_AUREOLE_DEG)))
    nearness = jnp.clip(2 * (cosine - edge) / (1 - edge), 0, 1)
    return nearness**2 * (3 - 2 * nearness) * (growth(-peak) * f11 + phase.series(rest))
