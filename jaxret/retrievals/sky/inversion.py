"""The inversion of one scan."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse import LeastSquares, Measurement, Problem
from jaxret.inverse.unknowns import Values
from jaxret.particles import Kernels
from jaxret.prepare.surroundings import ALBEDO_ERROR
from jaxret.retrievals.scans.products import scan_products
from jaxret.retrievals.scans.radiances import LAYERS, assumption_effects, by_channel, logarithm, sky_radiance, steering
from jaxret.retrievals.scans.state import jacobian_by_channel, optics_of, state_of
from jaxret.retrievals.scans.unknowns import OPTIMISER, free_index, free_index_of, size_and_shape
from jaxret.rt import Solver
from jaxret.settings.sky import Settings

ERROR_SOURCES = ("noise", "calibration", "solar_spectrum", "albedo", "pointing")
WEIGHTS = (
    *("radiance_error", "aod_error", "size_roughness"),
    *("calibration_error", "solar_spectrum_error", "pointing_error_deg"),
)
_DEFAULTS: dict[str, Any] = {name: getattr(Settings, name) for name in WEIGHTS}
_DEFAULTS |= {"albedo_error": ALBEDO_ERROR[0], "absolute": 1.0, "two_sided": 0.0}


@dataclass(frozen=True)
class Inversion:
    """`inversion(kernels, scan)` fits one scan and returns its products by name; a pure function, fit for `jax.grad`.

    `scan` is a scene as `forward` takes it, with the measured `radiance` and `aod` (NaN in gaps) in place of the
    aerosol. A `sphere_fraction` in it is held fixed. It may also hold the errors and `size_roughness` of the settings.

    Attributes:
        solver: any `jaxret.rt.Solver`.
        optimiser: any least-squares optimiser of `jaxret.inverse`; Levenberg-Marquardt by default.
        constant_index: fit one refractive index for all channels.
    """

    solver: Solver
    optimiser: LeastSquares | None = None
    constant_index: bool = False

    def __call__(self, kernels: Kernels, scan: Values) -> Values:
        scan, wavelength_nm = _DEFAULTS | scan, scan["wavelength_nm"]
        solution, state = self.problem(kernels, scan).solve(self.optimiser or OPTIMISER), partial(_state, scan)
        each_channel = np.eye(len(wavelength_nm), dtype=solution.x.dtype)[..., None] * jnp.ones_like(scan["radiance"])
        effects = assumption_effects(optics_of(kernels, wavelength_nm, state(solution.values)), scan, self.solver)
        effects["calibration"] = each_channel * scan["calibration_error"]
        # The sun's total is known far better than its spectrum, whose errors therefore differ between channels.
        effects["solar_spectrum"] = each_channel * scan["solar_spectrum_error"] * jnp.reshape(scan["absolute"], (-1, 1))
        gain = solution.gain.reshape(-1, len(wavelength_nm), scan["radiance"].shape[1] + 1)[..., :-1]
        shifts = {source: jnp.einsum("xcv,ecv->xe", gain, effects[source]) for source in ERROR_SOURCES[1:]}
        products = scan_products(kernels, wavelength_nm, state, solution, shifts).values
        return products | {"fitted_radiance": jnp.exp(solution.fitted[0][:, :-1])}

    def problem(self, kernels: Kernels, scan: Values) -> Problem:
        """The inverse problem. Its measurement has a row for each channel: ln of its radiances, and then its AOD."""
        scan, wavelength_nm = _DEFAULTS | scan, scan["wavelength_nm"]
        state, (channels, views) = partial(_state, scan), scan["radiance"].shape

        def model(solver: Solver, layers: int, state: Array) -> Array:
            optics = optics_of(kernels, wavelength_nm, state)
            return jnp.column_stack(
                [jnp.log(sky_radiance(optics, by_channel(scan), solver, layers)), optics.extinction]
            )

        measurement = Measurement(
            model=lambda values: model(self.solver, LAYERS, state(values)),
            measured=jnp.column_stack([logarithm(scan["radiance"]), scan["aod"]]),
            sigma=jnp.append(jnp.full(views, scan["radiance_error"]), scan["aod_error"]),
            jacobian=partial(
                jacobian_by_channel, partial(model, *steering(self.solver)), state, np.arange(channels)[:, None]
            ),
        )
        posed = size_and_shape(scan) | free_index(kernels, wavelength_nm, self.constant_index)
        return Problem(posed.unknowns, [measurement], posed.constraints)


def _state(scan: Values, values: Values) -> Array:
    index = free_index_of(values, len(scan["wavelength_nm"]))
    return state_of(values["dvdlnr"], (scan | values)["sphere_fraction"], *index)
