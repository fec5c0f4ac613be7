"""The Jacobian of a pixel's measurements, band by band.

A band's radiances depend on the state through a few numbers only: two optical depths, the low Greek coefficients, the
phase matrix at each view's own angle, the height and the surface. These are pushed through a cheap solver, and
chained to the state outside it. The result is good to a few per cent, which steers the fit; the misfit is exact.

The three steps are compiled apart, so that a change of mixing rule or unknowns does not compile the solver again.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse import Unknowns
from jaxret.particles import Kernels, Optics
from jaxret.retrievals.composition.model import (
    SURFACE_INPUTS,
    Band,
    Inputs,
    Particles,
    Transfer,
    band_radiances,
    inputs_by_band,
    measure,
    mode_optics,
    particles_of,
)
from jaxret.retrievals.composition.unknowns import inputs_of
from jaxret.rt import DiscreteOrdinates
from jaxret.rt.phase import spline_weights


class Tables(NamedTuple):
    """What all pixels share."""

    kernels: Kernels
    unknowns: Unknowns
    fixed: dict[str, np.ndarray]


class OpticsSlopes(NamedTuple):
    """Derivatives in x, which is the last axis."""

    by_band: Array
    """(bands, quantities, x): extinction, scattering, Greek coefficients from the asymmetry on, height, surface."""
    by_view: Array
    """(bands, views, 1 or 2, x): ln F11, and F12."""
    fine_aod: Array


class Linearised(NamedTuple):
    bands: Band
    fine_aod: Array
    slopes: OpticsSlopes


def cheapened(transfer: Transfer) -> Transfer:
    """The model that the Jacobian comes from. A solver of another kind is used as it is."""
    solver = transfer.solver
    if not isinstance(solver, DiscreteOrdinates):
        return transfer
    # Scalar streams cost little, and the aureole needs them.
    streams, modes = (4, 3) if solver.stokes == 3 else (8, 6)
    cheap = replace(solver, streams=min(streams, solver.streams), modes=min(modes, solver.modes or modes))
    return replace(transfer, solver=cheap, layers=min(3, transfer.layers))


def _greek_entries(solver: Any) -> tuple[np.ndarray, np.ndarray]:
    """Order and column of the coefficients that the solver reads and that can vary, the scattering depth first."""
    polarising = [(order, column) for column in range(1, 4 * (solver.stokes > 1)) for order in range(2, solver.streams)]
    order, column = np.array([(order, 0) for order in range(max(solver.streams, 1) + 1)] + polarising).T
    return order, column


def _direct_inputs(transfer: Transfer) -> tuple[str, ...]:
    return ("layer_height_km",) * (transfer.above is not None) + SURFACE_INPUTS[transfer.surface]


@dataclass(frozen=True)
class OpticsStep:
    """From x and a pixel's known inputs to its bands, with the derivatives of what the radiances depend on."""

    cheap: Transfer
    mixing: str

    def __call__(self, tables: Tables, pixel: tuple[Array, Inputs]) -> Linearised:
        x, known = pixel
        kernels = tables.kernels

        def state(x: Array) -> tuple[tuple[Particles, Array], tuple[Particles, Inputs]]:
            inputs = known | inputs_of(tables.fixed | tables.unknowns.values(x))
            particles, by_band = particles_of(inputs, self.mixing), inputs_by_band(inputs, self.cheap)
            # One pixel past the tables must not stop its neighbours; it is flagged afterwards.
            particles = particles._replace(
                n=jnp.clip(particles.n, *kernels.n_range), k=jnp.clip(particles.k, *kernels.k_range)
            )
            direct = jnp.array([by_band[name] for name in _direct_inputs(self.cheap)], x.dtype)
            return (particles, direct.reshape(-1, len(particles.n)).T), (particles, by_band)

        (particle_slopes, direct_slopes), (particles, by_band) = jax.jacfwd(state, has_aux=True)(x)
        each_mode = jax.vmap(partial(self._mode, kernels), (None, 0, 0))
        modes, (column, phase), (column_slopes, phase_slopes) = jax.vmap(each_mode)(by_band, particles, particle_slopes)
        total = partial(jnp.sum, axis=1)
        by_view = total(phase_slopes).at[:, :, 0].divide(total(phase)[:, :, :1])
        slopes = OpticsSlopes(
            jnp.concatenate([total(column_slopes), direct_slopes], 1), by_view, column_slopes[:, 0, 0]
        )
        return Linearised(Band(jax.tree.map(total, modes), by_band), column[:, 0, 0], slopes)

    def _mode(self, kernels: Kernels, band: Inputs, mode: Particles, mode_slopes: Particles) -> tuple:
        """Differentiate in the mode's own few numbers, and only then chain to x."""
        sun, view, azimuth = (jnp.radians(band[name]) for name in ("sza_deg", "vza_deg", "raa_deg"))
        vertical = jnp.where(band["looks_up"], 1, -1) * jnp.cos(sun) * jnp.cos(view)
        angle = jnp.arccos(jnp.clip(vertical + jnp.sin(sun) * jnp.sin(view) * jnp.cos(azimuth), -1, 1))

        def essentials(numbers: Array) -> tuple:
            optics = mode_optics(kernels, band["wavelength_nm"], Particles(numbers[:-3], *numbers[-3:]))
            assert optics.angle_deg is not None and optics.phase is not None
            column = jnp.append(optics.extinction, optics.greek[_greek_entries(self.cheap.solver)])
            values = column, spline_weights(optics.angle_deg, angle) @ optics.phase[:, :2]
            return values, (optics, values)

        slopes, (optics, values) = jax.jacfwd(essentials, has_aux=True)(jnp.hstack(mode))
        return optics, values, tuple(slope @ jnp.vstack(mode_slopes) for slope in slopes)


@dataclass(frozen=True)
class SignalStep:
    """The measurements of the exact model as one vector: radiances, AOD, absorption AOD."""

    transfer: Transfer

    def __call__(self, _: None, bands: Band) -> Array:
        return jnp.concatenate([part.ravel() for part in measure(self.transfer, bands)])


@dataclass(frozen=True)
class SlopeStep:
    """(bands, views, measured quantities, optical quantities), the latter as in `OpticsSlopes`: by band, then by view."""

    cheap: Transfer

    def __call__(self, _: None, bands: Band) -> Array:
        return jax.vmap(self._band)(bands)

    def _band(self, band: Band) -> Array:
        optics, entries, names = band.optics, _greek_entries(self.cheap.solver), _direct_inputs(self.cheap)
        assert optics.phase is not None
        greek, phase = optics.greek[: entries[0].max() + 1], optics.phase[:, :2]
        edges = np.cumsum([1, entries[0].size, len(names), phase.shape[1]])

        def changed(change: Array) -> Array:
            extinction, low, direct, local = jnp.split(change, edges[:-1])
            # A view depends on the phase matrix at its own angle alone, so one change at all angles serves every view.
            shifted = phase + local * phase.at[:, 1:].set(1)
            depths = optics.extinction + extinction[0], optics.scattering + low[0]
            moved = Optics(*depths, greek.at[entries].add(low), shifted, optics.angle_deg)
            inputs = band.inputs | {name: band.inputs[name] + direct[place] for place, name in enumerate(names)}
            return band_radiances(self.cheap, Band(moved, inputs))

        return jax.jacfwd(changed)(jnp.zeros(edges[-1], greek.dtype))


def chain(radiance_slopes: Any, optics: OpticsSlopes) -> Any:
    """(pixels, measurements, x), in the order of `SignalStep`, for NumPy or JAX arrays."""
    xp = radiance_slopes.__array_namespace__()
    pixels, _, count, size = optics.by_band.shape
    radiances = (
        radiance_slopes[..., :count] @ optics.by_band[:, :, None] + radiance_slopes[..., count:] @ optics.by_view
    )
    aod, scattering = optics.by_band[:, :, 0], optics.by_band[:, :, 1]
    return xp.concatenate([radiances.reshape(pixels, -1, size), aod, aod - scattering], axis=1)
