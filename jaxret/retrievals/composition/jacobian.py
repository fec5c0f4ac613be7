"""The Jacobian of a pixel's measurements, band by band.

A band's radiances depend on the state through a few numbers only: two optical depths, the low Greek coefficients, the
height, the surface, and the phase matrix at each view's own angle. These are pushed through a cheap solver, and
chained to the state outside it. The result is good to some per cent, which steers the fit; the misfit is exact.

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
from jaxret.rt import DiscreteOrdinates
from jaxret.rt.phase import spline_weights

from .model import (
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
from .products import Salts, optical_products, physical_products
from .unknowns import inputs_of


class Tables(NamedTuple):
    """What all pixels share."""

    kernels: Kernels
    unknowns: Unknowns
    fixed: dict[str, np.ndarray]


class Linearised(NamedTuple):
    """A pixel's bands and products. The rest are derivatives in x, which is their last axis."""

    bands: Band
    products: dict[str, Array]
    by_band: Array
    """(bands, numbers, x): extinction, scattering, Greek coefficients per scattering, height, surface."""
    by_view: Array
    """(bands, views, 1 or 2, x): ln F11, and F12, both times scattering."""
    product_slopes: dict[str, Array]


def cheapened(transfer: Transfer) -> Transfer:
    """The model that the Jacobian comes from. A solver of another kind is used as it is."""
    solver = transfer.solver
    if not isinstance(solver, DiscreteOrdinates):
        return transfer
    # Scalar streams cost little, and the aureole needs them.
    streams, modes = (4, 3) if solver.stokes == 3 else (8, 6)
    cheap = replace(
        solver, streams=min(streams, solver.streams), modes=min(modes, solver.modes or modes), doubling=False
    )
    return replace(transfer, solver=cheap, layers=min(2, transfer.layers))


def _greek_entries(transfer: Transfer) -> tuple[np.ndarray, np.ndarray]:
    """Order and column of the coefficients that shape the multiple scattering: alpha1, and the first of beta1."""
    entries = [(order, 0) for order in range(1, max(transfer.solver.streams, 1) + 1)]
    order, column = np.array(entries + [(2, 3)] * (transfer.solver.stokes > 1 and len(entries) > 2)).T
    return order, column


def _direct_inputs(transfer: Transfer) -> tuple[str, ...]:
    return ("layer_height_km",) * (transfer.above is not None) + SURFACE_INPUTS[transfer.surface]


@dataclass(frozen=True)
class OpticsStep:
    """From x and a pixel's known inputs to all that needs no radiative transfer, with its derivatives."""

    cheap: Transfer
    mixing: str
    salts: Salts

    def __call__(self, tables: Tables, pixel: tuple[Array, Inputs]) -> Linearised:
        x, known = pixel
        kernels = tables.kernels

        def state(x: Array) -> tuple:
            inputs = known | inputs_of(tables.fixed | tables.unknowns.values(x))
            particles, by_band = particles_of(inputs, self.mixing), inputs_by_band(inputs, self.cheap)
            products = physical_products(inputs, particles, self.cheap.surface, self.salts)
            # One pixel past the tables must not stop its neighbours; it is flagged afterwards.
            n, k = jnp.clip(particles.n, *kernels.n_range), jnp.clip(particles.k, *kernels.k_range)
            numbers = jnp.concatenate([particles.dvdlnr, jnp.stack([n, k, particles.sphere_fraction], -1)], -1)
            direct = jnp.array([by_band[name] for name in _direct_inputs(self.cheap)], x.dtype).reshape(-1, len(n)).T
            return (numbers, direct, products), (numbers, by_band, products)

        (number_slopes, direct, product_slopes), (numbers, by_band, products) = jax.jacfwd(state, has_aux=True)(x)
        each_mode = jax.vmap(partial(self._mode, kernels), (None, 0, 0))
        modes = jax.vmap(each_mode)(by_band, numbers, number_slopes)
        optics, (column, phase), (column_slopes, phase_slopes) = jax.tree.map(partial(jnp.sum, axis=1), modes)

        def outputs(column: Array, fine_aod: Array) -> tuple[Array, dict[str, Array]]:
            column = jnp.concatenate([column[:, :2], column[:, 2:] / column[:, 1:2]], axis=1)
            aod, scattering, alpha1 = column[:, :3].T
            return column, optical_products(known["wavelength_nm"], aod, scattering, alpha1, fine_aod)

        (_, optical), push = jax.linearize(outputs, column, modes[1][0][:, 0, 0])
        column_slopes, optical_slopes = jax.vmap(push, -1, -1)(column_slopes, modes[2][0][:, 0, 0])
        return Linearised(
            bands=Band(optics, by_band),
            products=products | optical,
            by_band=jnp.concatenate([column_slopes, direct], axis=1),
            by_view=phase_slopes / jnp.where(np.arange(phase.shape[2]) == 0, phase, 1)[..., None],
            product_slopes=product_slopes | optical_slopes,
        )

    def _mode(self, kernels: Kernels, band: Inputs, numbers: Array, number_slopes: Array) -> tuple:
        """Differentiate in the mode's own few numbers, and only then chain to x."""
        sun, view, azimuth = (jnp.radians(band[name]) for name in ("sza_deg", "vza_deg", "raa_deg"))
        vertical = jnp.where(band["looks_up"], 1, -1) * jnp.cos(sun) * jnp.cos(view)
        angle = jnp.arccos(jnp.clip(vertical + jnp.sin(sun) * jnp.sin(view) * jnp.cos(azimuth), -1, 1))

        def essentials(numbers: Array) -> tuple:
            optics = mode_optics(kernels, band["wavelength_nm"], Particles(numbers[:-3], *numbers[-3:]))
            assert optics.angle_deg is not None and optics.phase is not None
            column = jnp.hstack([optics.extinction, optics.scattering, optics.greek[_greek_entries(self.cheap)]])
            values = column, spline_weights(optics.angle_deg, angle) @ optics.phase[:, :2]
            return values, (optics, values)

        slopes, (optics, values) = jax.jacfwd(essentials, has_aux=True)(numbers)
        return optics, values, tuple(slope @ number_slopes for slope in slopes)


@dataclass(frozen=True)
class SignalStep:
    """The measurements of the exact model as one vector: radiances, AOD, absorption AOD."""

    transfer: Transfer

    def __call__(self, _: None, bands: Band) -> Array:
        return jnp.concatenate([part.ravel() for part in measure(self.transfer, bands)])


@dataclass(frozen=True)
class SlopeStep:
    """(bands, views, quantities, numbers): derivatives in the numbers of `Linearised`, by band and then by view."""

    cheap: Transfer

    def __call__(self, _: None, bands: Band) -> Array:
        return jax.lax.map(self._band, bands)  # one band's directions already fill the cache

    def _band(self, band: Band) -> Array:
        optics, (order, column), names = band.optics, _greek_entries(self.cheap), _direct_inputs(self.cheap)
        assert optics.phase is not None
        greek, phase = optics.greek[: order.max() + 1], optics.phase[:, :2]
        edges = np.cumsum([1, 1, order.size, len(names), phase.shape[1]])
        # From order 2 on, alpha2 and alpha3 go with alpha1, as they do in a forward peak.
        directions = np.zeros((order.size, *greek.shape), greek.dtype)
        directions[np.arange(order.size), order, column] = 1
        directions[:, 2:, 1:3] = directions[:, 2:, :1]

        def changed(change: Array) -> Array:
            extinction, scattering, shape, direct, local = jnp.split(change, edges[:-1])
            moved = Optics(
                optics.extinction + extinction[0],
                optics.scattering + scattering[0],
                greek * (1 + scattering / optics.scattering) + optics.scattering * jnp.tensordot(shape, directions, 1),
                # A view depends on the phase matrix at its own angle alone, so one change serves every view.
                phase + local * jnp.where(np.arange(phase.shape[1]) == 0, phase, 1),
                optics.angle_deg,
            )
            inputs = band.inputs | {name: band.inputs[name] + direct[place] for place, name in enumerate(names)}
            return band_radiances(self.cheap, Band(moved, inputs))

        return jax.jacfwd(changed)(jnp.zeros(edges[-1], greek.dtype))


def slope_drivers(optics: Linearised) -> np.ndarray:
    """(pixels, numbers) of order 1: while these stay put, so do the slopes of `SlopeStep`."""
    products = optics.products
    drivers: list[Any] = [np.log(products["aod"] + 0.05), 3 * products["ssa"], 2 * products["asymmetry"]]
    drivers += [0.2 * products["layer_height_km"], np.log(products.get("wind_m_s", products["aod"] * 0) + 1)]
    drivers += [3 * products[name] for name in ("surface_isotropic", "water_leaving") if name in products]
    return np.column_stack(drivers)


def chain(radiance_slopes: Any, optics: Linearised) -> Any:
    """(pixels, measurements, x), in the order of `SignalStep`, for NumPy or JAX arrays."""
    pixels, _, count, size = optics.by_band.shape
    slopes = radiance_slopes[..., :count] @ optics.by_band[:, :, None] + radiance_slopes[..., count:] @ optics.by_view
    aod, scattering = optics.by_band[:, :, 0], optics.by_band[:, :, 1]
    return slopes.__array_namespace__().concatenate([slopes.reshape(pixels, -1, size), aod, aod - scattering], axis=1)
