"""Simulated measurements, and the forward model and the fit in forms that a script can differentiate."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jax.tree_util import Partial

from jaxret.batch import Execution
from jaxret.component_names import COARSE, COARSE_SOOT, FINE
from jaxret.errors import InputError
from jaxret.inverse import LeastSquares
from jaxret.io.pixels import OPTICAL_DEPTHS, PER_BAND, PER_VIEW, RADIANCES, as_pixels
from jaxret.io.sources import Sources
from jaxret.particles import Kernels
from jaxret.retrievals.components.fractions import SOOT_RATIO
from jaxret.retrievals.components.library import choose_library
from jaxret.rt import Solver
from jaxret.settings.composition import Settings
from jaxret.settings.constraints import DEFAULTS, SHARES, SPECTRAL

from .fit import default_stepper, targets_of
from .flags import Flag
from .jacobian import Tables
from .model import Inputs, Transfer
from .reading import read_pixels
from .retrieval import Posed, pose
from .scene import errors_of
from .tables import ModeTables
from .terms import TracedFit, in_turn
from .unknowns import BINS, Priors, inputs_of, lognormal_shape, packed

_TINY = 1e-12  # stands for zero, which has no logarithm


def simulate(
    scene: xr.Dataset,
    *,
    seed: int | None = None,
    solver: Solver | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """What an instrument would measure, in the form of `jaxret.io.read_sdata`.

    Args:
        scene: times and geometry in that form, and the truth: any of `fine_volume`, `fine_radius_um`, `fine_sigma`,
            the same for `coarse`, the fractions `BC`, `BrC`, `FNAI`, `FAWC`, `CAI`, `CNAI`, `CAWC` (salt fills each
            mode), `n`, `k`, `sphere_fraction`, `layer_height_km` and the surface variables of a result. The rest take
            their priors. Coarse soot is 0 unless given, as `CBC` beside `CAI` or as `CAI_soot` within it. Measurements
            in `scene` are replaced, keeping their gaps; with none, I, Q and U are made.
        seed: adds Gaussian noise of the sizes that the settings give.
        solver: any `jaxret.rt.Solver`, in place of the one that the settings describe.
        execution: where and how to compute.
        settings: as for `composition`.

    Returns:
        The pixels, which `jaxret.composition` and `jaxret.io.write_sdata` take.
    """
    scene, chosen = _with_soot_apart(scene, Settings.resolve(**settings))
    pixels, (terms, stack, _) = _posed(_with_placeholders(scene), chosen, solver, execution)
    optics = terms.linearised(_true_x(scene, terms.priors, len(stack.start)), stack.known)
    signal, quantities = terms.run(terms.signal, None, optics.bands), terms.signal.transfer.quantities
    radiances, aod, aaod = np.split(signal, [-2 * pixels.sizes["wavelength"], -pixels.sizes["wavelength"]], axis=1)
    values = dict(zip(quantities, np.moveaxis(radiances.reshape(*pixels.vza_deg.shape, -1), -1, 0), strict=True))
    values |= {name: depth for name, depth in (("aod", aod), ("aaod", aaod)) if name in pixels}
    exact = pixels.assign({name: pixels[name].copy(data=x).where(pixels[name].notnull()) for name, x in values.items()})
    result = as_pixels(exact.drop_vars("total_optical_depth", errors="ignore")).assign_attrs(source="simulation")
    if seed is not None:
        random = np.random.default_rng(seed)
        for name in values:
            result[name] += errors_of(exact, chosen, name)[0] * random.standard_normal(exact[name].shape)
    return result


def forward_arguments(
    scene: xr.Dataset, obs: int = 0, *, solver: Solver | None = None, **settings: Any
) -> tuple[Inputs, Kernels, Transfer, str]:
    """The arguments of `forward` for one pixel of a scene.

    Args:
        scene: as for `simulate`.
        obs: the number of the pixel.
        solver: any `jaxret.rt.Solver`, in place of the one that the settings describe.
        settings: as for `composition`.

    Returns:
        The inputs by name, the kernel tables, the `Transfer` and the mixing rule.
    """
    one, chosen = _with_soot_apart(scene.isel(obs=[obs], missing_dims="ignore"), Settings.resolve(**settings))
    _, (terms, stack, kernels) = _posed(_with_placeholders(one), chosen, solver, None)
    values = terms.priors.fixed | terms.priors.unknowns.values(jnp.asarray(_true_x(one, terms.priors, 1)[0]))
    inputs, transfer = {name: rows[0] for name, rows in stack.known.items()} | inputs_of(values), terms.signal.transfer
    inputs["vza_deg"] = inputs["vza_deg"] + np.zeros_like(inputs["raa_deg"])
    if "CAI" in inputs and COARSE_SOOT not in scene and (transfer.below or COARSE_SOOT in inputs):
        inputs["CAI_soot"] = inputs.pop(COARSE_SOOT, 0 * inputs["CAI"])
        inputs["CAI"] += inputs["CAI_soot"]
    return inputs, kernels, transfer, chosen.mixing


def differentiable_fit(
    inputs: Sources, *, solver: Solver | None = None, optimiser: LeastSquares | None = None, **settings: Any
) -> tuple[Partial, np.ndarray]:
    """The retrieval of a few pixels as a pure function, and the measurements at which to call it.

    Args:
        inputs: SDATA files, or Datasets in that form.
        solver: any `jaxret.rt.Solver`, in place of the one that the settings describe.
        optimiser: any least-squares optimiser of `jaxret.inverse`.
        settings: as for `composition`.

    Returns:
        The function, and the measured radiances (obs, wavelength, view, quantity), with the quantities in the order of
        `jaxret.io.pixels.RADIANCES`. From such radiances it gives the result's retrieved variables by name. Its
        derivative is that of the linearised problem at the solution.
    """
    chosen = Settings.resolve(**settings)
    pixels, (terms, stack, _) = _posed(inputs, chosen, solver, None)
    default = default_stepper(chosen.max_iterations, len(stack.start))
    traced, count = TracedFit(terms.optics, terms.signal, optimiser or default), len(stack.start)

    def retrieve(kernels: ModeTables, priors: Priors, problem: tuple, radiances: Array) -> dict[str, Array]:
        known, targets, start, coupling = problem
        given = jnp.asarray(targets.measured).at[:, : radiances.size // count].set(radiances.reshape(count, -1))
        x = traced((kernels, priors), (known, targets._replace(measured=given), start, coupling)).x
        return in_turn(traced.optics, Tables(kernels, priors.unknowns, priors.fixed), (x, known)).products

    problem = stack.known, targets_of(stack, terms.priors.sigma), stack.start, stack.coupling
    radiances = np.stack([pixels[name].fillna(0).values for name in terms.signal.transfer.quantities], axis=-1)
    return Partial(jax.jit(retrieve), terms.tables(), terms.priors, problem), radiances


def _posed(
    inputs: Sources, settings: Settings, solver: Solver | None, execution: Execution | None
) -> tuple[xr.Dataset, Posed]:
    pixels = read_pixels(inputs, None, settings)
    if (flagged := np.flatnonzero(pixels.flag.values)).size:
        raise InputError(f"pixel {flagged[0]} cannot be modelled: {Flag(pixels.flag.values[flagged[0]]).name.lower()}")
    return pixels, pose(pixels, settings, choose_library(settings), solver, execution or Execution())


def _with_soot_apart(scene: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, Settings]:
    """With any `CAI_soot` taken out of `CAI`, and with coarse soot among the unknowns if the scene has some."""
    if "CAI_soot" in scene:
        scene = scene.assign({"CAI": scene.CAI - scene.CAI_soot} if "CAI" in scene else {})
        scene = scene.assign({COARSE_SOOT: scene.get(COARSE_SOOT, 0) + scene.CAI_soot})
    return scene, replace(settings, coarse_soot=settings.coarse_soot or COARSE_SOOT in scene)


def _with_placeholders(scene: xr.Dataset) -> xr.Dataset:
    pixels = as_pixels(scene, "the scene")
    if not any(name in pixels for name in RADIANCES):
        pixels = pixels.assign(dict.fromkeys(RADIANCES[:3], pixels.vza_deg))
    return pixels.assign({name: pixels[name] * 0 + 0.1 for name in RADIANCES + OPTICAL_DEPTHS if name in pixels})


def _true_x(scene: xr.Dataset, priors: Priors, pixels: int) -> np.ndarray:
    """The inverse of `inputs_of`, for what the scene states."""
    named, scene = priors.unknowns.named, scene.sortby("wavelength")
    if held := sorted(priors.fixed.keys() & scene.variables.keys()):
        raise InputError(f"the scene gives {', '.join(held)}, which the settings or the geometry hold fixed")

    def given(name: str) -> np.ndarray:
        dims = PER_BAND if name in SPECTRAL or name.startswith("surface_") else PER_VIEW[:1]
        values = scene[name].variable.set_dims({dim: scene.sizes.get(dim, 1) for dim in dims}).values
        if not np.all(values >= 0):
            raise InputError(f"the scene's {name} must not be negative or missing")
        return values.reshape(pixels, -1)

    values = {
        name: np.broadcast_to(np.ravel(each.start), (pixels, np.size(each.start))) for name, each in named.items()
    }
    values |= {name: odds / (1 + odds) for name, odds in (priors.fixed | values).items() if name in SHARES}
    values |= {name: given(name) for name in named if name in scene}
    for mode in BINS:
        radius_um = given(f"{mode}_radius_um") if f"{mode}_radius_um" in scene else DEFAULTS[f"{mode}_shape"].prior
        if f"{mode}_radius_um" in scene or f"{mode}_sigma" in scene:
            sigma = given(f"{mode}_sigma") if f"{mode}_sigma" in scene else None
            values[f"{mode}_shape"] = lognormal_shape(mode, radius_um, sigma)
    for name in "surface_volumetric", "surface_geometric":
        if name in scene and f"{name}_ratio" in named:
            isotropic = (priors.fixed | values)["surface_isotropic"]
            values[f"{name}_ratio"] = given(name) / np.maximum(isotropic, _TINY)
    if COARSE_SOOT in scene and SOOT_RATIO not in named:
        raise InputError(f"the scene gives coarse soot, which needs {SOOT_RATIO} among the unknowns")
    if SOOT_RATIO in named:  # the others share what the soot leaves
        soot = given(COARSE_SOOT) if COARSE_SOOT in scene else np.zeros((pixels, 1))
        black = np.maximum(values["BC"], _TINY)
        values[SOOT_RATIO] = soot / (1 - soot) * (1 - black) / black
        values |= {name: values[name] / (1 - soot) for name in COARSE if name in scene}
    for names in (FINE, COARSE) if "BC" in values else ():
        left = np.ones((pixels, 1))
        for name in *names[:-2], names[-1]:
            values[name] = values[name] / np.maximum(left, _TINY) if name in scene else values[name]
            left = left * (1 - values[name])
    if any(np.any(values[name] > 1 + 1e-9) for name in SHARES if name in values):
        raise InputError("the scene's fractions must not exceed 1, alone or together in a mode")
    values |= {name: values[name] / np.maximum(1 - values[name], _TINY) for name in SHARES if name in values}
    values |= {name: np.maximum(values[name], _TINY) for name, each in named.items() if each.log}
    return packed(priors.unknowns, {name: values[name] + np.zeros((pixels, 1)) for name in named})
