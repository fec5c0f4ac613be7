"""The inversion of one scan: its unknowns, its constraints, and a Jacobian that is taken channel by channel."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward.sizes import fine_share, size_summary, split_bin
from jaxret.forward.solvers import cheapened
from jaxret.inverse import (
    Constraint,
    LeastSquares,
    LevenbergMarquardt,
    Measurement,
    Prior,
    Problem,
    Smoothness,
    Solution,
    Unknown,
)
from jaxret.inverse.unknowns import Values
from jaxret.particles import AERONET_RADII_UM, Kernels
from jaxret.rt import Solver
from jaxret.settings.sky import Settings

from .model import LAYERS, by_channel, channel_optics, channel_signal

# AERONET's limits.
_N_RANGE, _K_RANGE = (1.33, 1.6), (0.0005, 0.5)
# Weak priors, which matter only where the scan says nothing: value and standard deviation (of the logarithm for k).
_N_PRIOR, _K_PRIOR, _SPHERE_FRACTION_PRIOR = (1.5, 0.1), (0.005, 2.5), (0.5, 0.5)
_LN_DVDLNR_SIGMA = 3.0
# Expected slopes against ln wavelength. Dust's k falls about as the inverse square of the wavelength.
_N_SLOPE, _LN_K_SLOPE = 0.05, 1.5
# These travel with the scan, so that changing them compiles nothing anew.
WEIGHTS = ("radiance_error", "aod_error", "calibration_error", "size_roughness")
_DEFAULTS = {name: getattr(Settings(), name) for name in WEIGHTS}
# The Jacobian is approximate, so the last per mille of the cost is not worth more steps.
OPTIMISER = LevenbergMarquardt(rtol=1e-3, atol=1e-2)


@dataclass(frozen=True)
class Inversion:
    """`inversion(kernels, scan)` fits one scan and returns its products; a pure function, fit for `jax.grad`.

    `scan` is a scene as `forward` takes it, with the measured `radiance` and `aod` (NaN in gaps) in place of the
    aerosol. A `sphere_fraction` in it is held fixed. It may also hold any of the settings named in `WEIGHTS`.
    """

    solver: Solver
    optimiser: LeastSquares | None = None
    constant_index: bool = False

    def __call__(self, kernels: Kernels, scan: Values) -> Values:
        solution = self.problem(kernels, scan).solve(self.optimiser or OPTIMISER)
        # A channel's calibration moves all its radiances together, and leaves its AOD alone.
        channels, views = scan["radiance"].shape
        offsets = np.kron(np.eye(channels), np.append(np.ones(views), 0)).astype(solution.x.dtype)
        return self._products(
            kernels, scan, solution.with_systematic(offsets * (_DEFAULTS | scan)["calibration_error"])
        )

    def problem(self, kernels: Kernels, scan: Values) -> Problem:
        """The measurement is a row for each channel: the logarithms of its radiances, then its AOD."""
        scan, wavelength_nm = _DEFAULTS | scan, scan["wavelength_nm"]
        first_size = _first_size(wavelength_nm, scan["aod"])
        spectrum = jnp.ones_like(wavelength_nm, shape=(1,) if self.constant_index else None)
        n_range, k_range = (
            np.clip(ours, *table) for ours, table in ((_N_RANGE, kernels.n_range), (_K_RANGE, kernels.k_range))
        )
        unknowns = {
            "dvdlnr": Unknown(first_size, log=True),
            "n": Unknown(_N_PRIOR[0] * spectrum, n_range[0], n_range[1], scale=0.1),
            "k": Unknown(_K_PRIOR[0] * spectrum, k_range[0], k_range[1], log=True),
        }
        # Repeating a prior at each channel must not make it any stronger.
        constraints: list[Constraint] = [
            Smoothness("dvdlnr", 3, scan["size_roughness"]),
            Prior("dvdlnr", first_size, _LN_DVDLNR_SIGMA),
            Prior("n", _N_PRIOR[0], _N_PRIOR[1] * spectrum.size**0.5),
            Prior("k", _K_PRIOR[0], _K_PRIOR[1] * spectrum.size**0.5),
        ]
        if not self.constant_index:
            constraints += [Smoothness("n", 1, _N_SLOPE, jnp.log(wavelength_nm))]
            constraints += [Smoothness("k", 1, _LN_K_SLOPE, jnp.log(wavelength_nm))]
        if "sphere_fraction" not in scan:
            unknowns["sphere_fraction"] = Unknown(_SPHERE_FRACTION_PRIOR[0], 0.0, 1.0, scale=0.5)
            constraints += [Prior("sphere_fraction", *_SPHERE_FRACTION_PRIOR)]

        present = jnp.isfinite(scan["radiance"])
        ln_radiance = jnp.where(present, jnp.log(jnp.where(present, scan["radiance"], 1)), jnp.nan)
        measurement = Measurement(
            model=lambda values: jax.vmap(lambda channel: _row(kernels, channel, self.solver, LAYERS))(
                _channels(scan, values)
            ),
            measured=jnp.column_stack([ln_radiance, scan["aod"]]),
            sigma=jnp.append(jnp.full(present.shape[1], scan["radiance_error"]), scan["aod_error"]),
            jacobian=lambda values: self._jacobian(kernels, scan, values),
        )
        return Problem(unknowns, [measurement], constraints)

    def _jacobian(self, kernels: Kernels, scan: Values, values: Values) -> Values:
        """A channel depends on its own index alone, so the directions to differentiate in do not grow with them."""
        solver = cheapened(self.solver, streams=4, stokes=1)
        layers = LAYERS if solver is self.solver else 1

        def slopes(channel: Values) -> Values:
            varied = {name: channel[name] for name in values}
            return jax.jacfwd(lambda varied: _row(kernels, channel | varied, solver, layers))(varied)

        blocks = jax.vmap(slopes)(_channels(scan, values))
        for name in "n", "k":
            channels, size = len(blocks[name]), values[name].size
            owner = jnp.eye(channels, dtype=blocks[name].dtype) if size > 1 else 1
            blocks[name] = blocks[name][..., None] * jnp.reshape(owner, (-1, 1, size))
        return blocks

    def _products(self, kernels: Kernels, scan: Values, solution: Solution) -> Values:
        split = split_bin(solution.values["dvdlnr"])

        def derived(values: Values) -> Values:
            channels = _channels(scan, values)
            shares = jnp.stack([jnp.ones_like(values["dvdlnr"]), fine_share(split)])
            both = jax.vmap(
                lambda share: jax.vmap(lambda each: channel_optics(kernels, each | {"dvdlnr": each["dvdlnr"] * share}))(
                    channels
                )
            )(shares)
            optics, fine_aod = jax.tree.map(lambda leaf: leaf[0], both), both.extinction[1]
            return size_summary(values["dvdlnr"], split) | {
                "dvdlnr": values["dvdlnr"],
                "sphere_fraction": channels["sphere_fraction"][0],
                "n": channels["n"],
                "k": channels["k"],
                "aod": optics.extinction,
                "fine_aod": fine_aod,
                "coarse_aod": optics.extinction - fine_aod,
                "aaod": optics.extinction - optics.scattering,
                "ssa": optics.ssa,
                "asymmetry": optics.asymmetry,
                "f11": optics.phase[..., 0] / optics.scattering[:, None],
            }

        products, sigmas = solution.estimate(derived)
        products |= {f"{name}_uncertainty": sigma for name, sigma in sigmas.items()}
        products |= {f"{name}_dof": dof for name, dof in solution.degrees_of_freedom.items()}
        size = solution.unknowns.slices["dvdlnr"]
        return products | {
            "fitted_radiance": jnp.exp(solution.fitted[0][:, :-1]),
            "inflection_radius_um": jnp.asarray(AERONET_RADII_UM, solution.x.dtype)[split],
            "dvdlnr_averaging_kernel": solution.averaging_kernel[size, size],
            "iterations": solution.iterations,
            "converged": solution.converged,
        }


def _channels(scan: Values, values: Values) -> Values:
    return by_channel(
        {name: value for name, value in scan.items() if name not in ("radiance", "aod", *WEIGHTS)} | values
    )


def _row(kernels: Kernels, channel: Values, solver: Solver, layers: int) -> Array:
    radiance, aod = channel_signal(kernels, channel, solver, layers)
    return jnp.append(jnp.log(radiance), aod)


def _first_size(wavelength_nm: Array, aod: Array) -> Array:
    """Two broad modes that roughly give the AOD spectrum. The fit forgets them, but for the outermost bins."""
    known = jnp.isfinite(aod)
    aod = jnp.maximum(jnp.where(known, aod, 0), 0.005)
    # Extinction per volume in 1/um, roughly, of a fine and of a coarse mode.
    efficiency = jnp.stack([7 * (wavelength_nm / 440) ** -2, jnp.full_like(wavelength_nm, 0.9)], axis=1)
    weighted = efficiency * (known / aod)[:, None]
    (a, b), (_, d) = weighted.T @ weighted
    right = weighted.sum(axis=0)
    volumes = jnp.stack([d * right[0] - b * right[1], a * right[1] - b * right[0]]) / (a * d - b * b)
    volumes = jnp.maximum(volumes, jnp.array([0.01, 0.05]) * jnp.max(aod))
    ln_radius = np.log(np.asarray(AERONET_RADII_UM))[:, None]
    sigma = np.array([0.55, 0.8])
    modes = np.exp(-0.5 * ((ln_radius - np.log([0.15, 2.3])) / sigma) ** 2) / (np.sqrt(2 * np.pi) * sigma)
    return jnp.asarray(modes, aod.dtype) @ volumes
