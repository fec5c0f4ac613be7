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

from jaxret.forward.solvers import cheapened
from jaxret.geometry import scattering_angle_deg
from jaxret.inverse import Unknowns
from jaxret.particles import Kernels, Optics
from jaxret.retrievals.components.library import Salts
from jaxret.rt.phase import spline_weights

from .model import (
    SURFACE_INPUTS,
    VIEW_INPUTS,
    Band,
    Inputs,
    Transfer,
    band_radiances,
    indices_of,
    inputs_by_band,
    measure,
)
from .products import optical_products, physical_products
from .tables import ModeTables, mode_optics
from .unknowns import BINS, inputs_of

# Derivatives in x are followed by those in n and ln k of the fine mode, then of the coarse one, at all bands at once.
INDEX_COLUMNS = 4


class Tables(NamedTuple):
    """What all pixels share."""

    kernels: ModeTables
    unknowns: Unknowns
    fixed: dict[str, np.ndarray]


class Linearised(NamedTuple):
    """A pixel's bands and products. The rest are derivatives, with x and `INDEX_COLUMNS` as their last axis."""

    bands: Band
    products: dict[str, Array]
    by_band: Array
    """(bands, numbers, x): extinction, scattering, Greek coefficients per scattering, height, surface."""
    by_view: Array
    """(bands, views, 1 or 2, x): ln F11, and F12, both times scattering."""
    product_slopes: dict[str, Array]


def cheap_transfer(transfer: Transfer) -> Transfer:
    """The model that the Jacobian comes from. A solver of the user's own is used as it is."""
    # Scalar streams cost little, and the aureole needs them.
    streams, modes = (4, 3) if transfer.solver.stokes == 3 else (8, 6)
    solver = cheapened(transfer.solver, streams, modes)
    return transfer if solver is transfer.solver else replace(transfer, solver=solver, layers=min(2, transfer.layers))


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

    newest_kernels = False  # the older ones compile faster; see batch/xla.py
    cheap: Transfer
    mixing: str
    salts: Salts

    def __call__(self, tables: Tables, pixel: tuple[Array, Inputs]) -> Linearised:
        x, known = pixel
        contracted = not isinstance(tables.kernels, Kernels)
        kernels = tables.kernels if isinstance(tables.kernels, Kernels) else tables.kernels[0]

        def state(extended: Array) -> tuple:
            inputs = known | inputs_of(tables.fixed | tables.unknowns.values(extended[:-INDEX_COLUMNS]))
            (n, k), shift = indices_of(inputs, self.mixing), extended[-INDEX_COLUMNS:].reshape(2, 2)
            by_band = inputs_by_band(inputs, self.cheap)
            products = physical_products(inputs, self.cheap.surface, self.salts) | {"n": n, "k": k}
            # One pixel past the tables must not stop its neighbours; it is flagged afterwards.
            n, k = jnp.clip(n + shift[:, 0], *kernels.n_range), jnp.clip(k * (1 + shift[:, 1]), *kernels.k_range)
            particles = jnp.stack([n, k, jnp.broadcast_to(inputs["sphere_fraction"], n.shape)], axis=-1)
            sizes = [inputs[f"{mode}_dvdlnr"][bins] for mode, bins in BINS.items()]
            direct = jnp.array([by_band[name] for name in _direct_inputs(self.cheap)], x.dtype).reshape(-1, len(n)).T
            return (sizes, particles, direct, products), (sizes, particles, by_band, products)

        slopes, (sizes, particles, by_band, products) = jax.jacfwd(state, has_aux=True)(jnp.pad(x, (0, INDEX_COLUMNS)))
        size_slopes, particle_slopes, direct, product_slopes = slopes
        each_band = jax.vmap(partial(self._band, sizes, size_slopes), (0 if contracted else None, 0, 0, 0))
        fine, coarse = each_band(tables.kernels, by_band, particles, particle_slopes)
        optics, (column, phase), (column_slopes, phase_slopes) = jax.tree.map(jnp.add, fine, coarse)

        def outputs(column: Array, fine_aod: Array) -> tuple[Array, dict[str, Array]]:
            column = jnp.concatenate([column[:, :2], column[:, 2:] / column[:, 1:2]], axis=1)
            aod, scattering, alpha1 = column[:, :3].T
            return column, optical_products(known["wavelength_nm"], aod, scattering, alpha1, fine_aod)

        (_, optical), push = jax.linearize(outputs, column, fine[1][0][:, 0])
        column_slopes, optical_slopes = jax.vmap(push, -1, -1)(column_slopes, fine[2][0][:, 0])
        return Linearised(
            bands=Band(optics, by_band),
            products=products | optical,
            by_band=jnp.concatenate([column_slopes, direct], axis=1),
            by_view=phase_slopes / jnp.where(np.arange(phase.shape[2]) == 0, phase, 1)[..., None],
            product_slopes=product_slopes | optical_slopes,
        )

    def _band(
        self, sizes: list[Array], size_slopes: list[Array], tables: ModeTables, band: Inputs, *particles: Array
    ) -> list[tuple]:
        """For each mode: its optics, what the solver needs of them, and the derivatives of that."""
        angles = band["sza_deg"], band["vza_deg"], band["raa_deg"]
        angle = jnp.radians(scattering_angle_deg(*angles, band["looks_up"], jnp))

        def essentials(mode: int, numbers: Array) -> tuple:
            optics = mode_optics(tables, mode, band["wavelength_nm"], numbers[:-3], *numbers[-3:])
            assert optics.angle_deg is not None and optics.phase is not None
            column = jnp.hstack([optics.extinction, optics.scattering, optics.greek[_greek_entries(self.cheap)]])
            values = column, spline_weights(optics.angle_deg, angle) @ optics.phase[:, :2]
            return values, (optics, values)

        modes = []
        for mode, size in enumerate(sizes):  # differentiate in the mode's own few numbers, and only then chain to x
            numbers, to_x = jnp.append(size, particles[0][mode]), jnp.vstack([size_slopes[mode], particles[1][mode]])
            slopes, (optics, values) = jax.jacfwd(partial(essentials, mode), has_aux=True)(numbers)
            modes.append((optics, values, tuple(slope @ to_x for slope in slopes)))
        return modes


def blank_bands(transfer: Transfer, kernels: Kernels, known: Inputs) -> Band:
    """Zeros in the form of one pixel's `Linearised.bands`, to compile the solver before there are any."""
    table, zero = kernels.tables[0], np.zeros_like(known["wavelength_nm"][:1])
    grid, columns = table.grid, table.coefficients.shape[2] - table.grid.phase_start
    assert grid.angle_deg is not None
    phase = np.zeros((*zero.shape, len(grid.angle_deg), columns // len(grid.angle_deg)))
    optics = Optics(zero, zero, np.zeros(zero.shape + grid.greek_shape), phase, grid.angle_deg)  # type: ignore[arg-type]
    return Band(optics, dict.fromkeys(transfer.band_inputs, zero) | {name: known[name][:1] for name in VIEW_INPUTS})


@dataclass(frozen=True)
class SignalStep:
    """The measurements of the exact model as one vector: radiances, AOD, absorption AOD."""

    transfer: Transfer

    def __call__(self, _: None, bands: Band) -> Array:
        return jnp.concatenate([part.ravel() for part in measure(self.transfer, bands)])


@dataclass(frozen=True)
class SlopeStep:
    """(bands, views, quantities, numbers): derivatives in the numbers of `Linearised`, by band and then by view."""

    newest_kernels = False  # the older ones compile faster; see batch/xla.py
    cheap: Transfer

    def __call__(self, _: None, bands: Band) -> Array:
        return jax.vmap(self._band)(bands)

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
    """(pixels, measurements, x and `INDEX_COLUMNS`), in the order of `SignalStep`, for NumPy or JAX arrays."""
    pixels, _, count, size = optics.by_band.shape
    slopes = radiance_slopes[..., :count] @ optics.by_band[:, :, None] + radiance_slopes[..., count:] @ optics.by_view
    aod, scattering = optics.by_band[:, :, 0], optics.by_band[:, :, 1]
    return slopes.__array_namespace__().concatenate([slopes.reshape(pixels, -1, size), aod, aod - scattering], axis=1)
