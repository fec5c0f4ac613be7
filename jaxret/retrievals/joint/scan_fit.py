"""The fit of one scan and the shadowband beside it, at given calibrations."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward.components import mode_indices
from jaxret.forward.sizes import mode_volumes
from jaxret.inverse import Fit, LeastSquares, Measurement, Objective, Prior, Problem, Solution
from jaxret.inverse.shared_errors import Calibration, Evidence, SharedDeparture, eliminate
from jaxret.inverse.unknowns import Values
from jaxret.linalg import solve
from jaxret.particles import Kernels
from jaxret.retrievals.components.fractions import component_products, fractions_of, share_unknown
from jaxret.retrievals.components.library import Salts
from jaxret.retrievals.scans.products import scan_products
from jaxret.retrievals.scans.radiances import LAYERS, steering
from jaxret.retrievals.scans.state import jacobian_by_channel, optics_of, state_of
from jaxret.retrievals.scans.unknowns import Posed, free_index, free_index_of, size_and_shape
from jaxret.rt import Solver

from .model import Layout, Scan, measurements, shared_effects, signals

CONTRIBUTORS = ("sky", "sun_photometer", "shadowband", "prior")
TRACED = ("ssa", "aod", "n", "k", "asymmetry", "dvdlnr", "effective_radius_um", "sphere_fraction", "volume_fraction")


class Components(NamedTuple):
    mixing: str
    unknowns: tuple[str, ...]
    salts: Salts


class Fitted(NamedTuple):
    x: Array
    response: Array  # of x to the fitted shared errors
    evidence: Evidence
    products: Values  # zeros, unless they were asked for


def pose_scan(kernels: Kernels, scan: Scan, components: Components | None, constant_index: bool) -> Posed:
    if components is None:
        return size_and_shape(scan) | free_index(kernels, scan["wavelength_nm"], constant_index)
    shares = {name: share_unknown(name) for name in components.unknowns}
    return size_and_shape(scan) | Posed(shares, [Prior(name, x.start, x.scale) for name, x in shares.items()])


@dataclass(frozen=True)
class ScanFit:
    """`fit((kernels, calibrations, with_products), (scan, start, period))`. A `start` of NaN is the first guess."""

    layout: Layout
    solver: Solver
    optimiser: LeastSquares
    components: Components | None
    constant_index: bool

    def __call__(self, shared: tuple[Kernels, Calibration, Array], observation: tuple[Scan, Array, Array]) -> Fitted:
        (kernels, calibrations, with_products), (scan, start, period) = shared, observation
        calibration = jax.tree.map(lambda by_period: jnp.asarray(by_period)[period], calibrations)
        problem = self.problem(kernels, scan, calibration.values)
        unknowns, (measurement,), fitted = problem.unknowns, problem.measurements, self.layout.fitted
        fit = problem.fit(self.optimiser, jnp.where(jnp.isnan(start), unknowns.start, start))
        (jacobian,), rows = jax.tree.leaves(fit.jacobian), len(measurement.measured)

        state = jax.lax.stop_gradient(self._state(scan, unknowns.values(fit.x)))
        fixed_scan, values = jax.lax.stop_gradient((scan, calibration.values))
        optics = optics_of(kernels, fixed_scan["wavelength_nm"], state)
        effects = shared_effects(self.layout, optics, fixed_scan, values, self.solver) * measurement.weights[:, None]
        priors = np.eye(effects.shape[1])[self.layout.sources["priors"]]
        effects = jnp.vstack([effects, priors.astype(effects.dtype)])
        bounds = Objective(problem.residuals, problem.jacobian, unknowns.lower, unknowns.upper)
        held = bounds.hold_at_bounds(fit.x, fit.residuals @ jacobian)
        response, evidence = eliminate(jacobian, fit.residuals, held, effects, fitted)

        # Without the shadowband, only the priors would speak of the calibration. A poor fit counts for less.
        mean_square = jax.lax.stop_gradient(jnp.sum(fit.residuals[:rows] ** 2) / jnp.sum(measurement.present))
        sound = fit.converged & jnp.isfinite(scan["shadowband"]["ln_ratio"]).any() & jnp.isfinite(response).all()
        evidence = jax.tree.map(lambda part: jnp.where(sound, part / jnp.maximum(mean_square, 1), 0), evidence)

        def products() -> Values:
            uncalibrated = fit.residuals - effects[:, :fitted] @ calibration.values
            solution = problem.solution(fit)
            return self._products(kernels, scan, fit, solution, response, calibration, uncalibrated)

        nothing = jax.tree.map(
            lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(wanted := jax.jit(products))
        )
        return Fitted(fit.x, response[:, :fitted], evidence, jax.lax.cond(with_products, wanted, lambda: nothing))

    def problem(self, kernels: Kernels, scan: Scan, calibration: Array) -> Problem:
        def model(solver: Solver, layers: int, state: Array) -> Array:
            optics = optics_of(kernels, scan["wavelength_nm"], state)
            return signals(self.layout, optics, scan, calibration, solver, layers)

        state, rough = partial(self._state, scan), partial(model, *steering(self.solver))
        posed = pose_scan(kernels, scan, self.components, self.constant_index)
        measurement = Measurement(
            lambda values: model(self.solver, LAYERS, state(values)),
            *measurements(self.layout, scan),
            jacobian=partial(jacobian_by_channel, rough, state, self.layout.channel_of_row),
        )
        return Problem(
            posed.unknowns,
            [measurement],
            [SharedDeparture(posed.constraints, calibration[self.layout.sources["priors"]])],
        )

    def _state(self, scan: Scan, values: Values) -> Array:
        if self.components is None:
            index = free_index_of(values, self.layout.channels)
        else:
            index = mode_indices(fractions_of(values), scan["indices"], self.components.mixing)
        return state_of(values["dvdlnr"], {**scan, **values}["sphere_fraction"], *index)

    def _components(self, values: Values) -> Values:
        if self.components is None:
            return {}
        return component_products(fractions_of(values), mode_volumes(values["dvdlnr"]), self.components.salts)

    def _products(
        self,
        kernels: Kernels,
        scan: Scan,
        fit: Fit,
        solution: Solution,
        response: Array,
        calibration: Calibration,
        uncalibrated: Array,
    ) -> Values:
        layout, rows, local = self.layout, self.layout.rows, solution.covariance
        shifts = {name: response @ calibration.shifts[:, place] for name, place in layout.sources.items()}
        widened = solution._replace(covariance=local + response @ calibration.noise @ response.T)
        state = partial(self._state, scan)
        products, slopes = scan_products(kernels, scan["wavelength_nm"], state, widened, shifts, self._components)

        # Each instrument's share of the information on a quantity. With the priors', the shares add up to 1.
        (jacobian,), measured = jax.tree.leaves(fit.jacobian), rows["total"].stop
        owner = np.searchsorted([rows["sky"].stop, rows["aod"].stop, measured], np.arange(len(jacobian)), "right")
        for name in slopes.keys() & TRACED:
            parts = (slopes[name] @ local @ jacobian.T) ** 2 @ np.eye(len(CONTRIBUTORS), dtype=local.dtype)[owner]
            products[f"{name}_contribution"] = parts / jnp.sum(parts, axis=-1, keepdims=True)

        # Each instrument alone, uncalibrated, by one linear step. The shadowband alone tells only the absorption.
        absorbing = [name for name in solution.unknowns.slices if name not in ("dvdlnr", "n", "sphere_fraction")]
        frozen = np.concatenate(
            [np.full(x.stop - x.start, name not in absorbing) for name, x in solution.unknowns.slices.items()]
        )
        for name, part, held, channels in (
            ("sky", rows["sky"], 0 * frozen, layout.sky),
            ("shadowband", rows["ratio"], 1e12 * frozen, layout.shadowband),
        ):
            kept = np.r_[part, rows["aod"], measured : len(jacobian)]
            own, residuals = jacobian[kept], (uncalibrated if name == "sky" else fit.residuals)[kept]
            step = solve(own.T @ own + np.diag(held).astype(own.dtype), residuals @ own)
            alone = (products["ssa"] - slopes["ssa"] @ step)[np.array(channels)]
            products[f"ssa_{name}_alone"] = layout.on_all_channels(alone, channels)

        signal = jnp.exp(solution.fitted[0])
        products |= {
            "fitted_radiance": layout.on_all_channels(signal[rows["sky"]].reshape(-1, layout.views), layout.sky),
            "fitted_dd_ratio": layout.on_all_channels(signal[rows["ratio"]], layout.shadowband),
            "fitted_total": layout.on_all_channels(signal[rows["total"]], layout.shadowband),
        }
        # The errors are roots of sums that may be 0. Their derivatives would spoil those of the values with NaN.
        return {name: value if name in slopes else jax.lax.stop_gradient(value) for name, value in products.items()}
