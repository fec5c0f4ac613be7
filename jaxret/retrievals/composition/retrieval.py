"""`jaxret composition`, from inputs to result."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxret.batch import Execution, map_observations, map_tasks
from jaxret.batch.runner import compile_ahead
from jaxret.component_names import COARSE_SOOT, COMPONENTS
from jaxret.errors import InputError
from jaxret.inverse import LeastSquares, Scipy
from jaxret.inverse.tiles import blend, cut_tiles, group_tiles
from jaxret.io.aeronet import AeronetSources
from jaxret.io.pixels import RADIANCES
from jaxret.io.sources import Sources
from jaxret.particles import Kernels
from jaxret.report.finish import finish
from jaxret.report.flags import first_that_applies
from jaxret.retrievals.components.library import Library, choose_library
from jaxret.rt import Solver
from jaxret.settings.composition import Settings

from .duration import announce_duration
from .errors import ERROR_SOURCES
from .fit import Setup, default_stepper, fit_tile
from .flags import Flag
from .idle import warn_of_idle_options
from .jacobian import OpticsStep, SignalStep, SlopeStep, blank_bands, cheap_transfer
from .reading import read_pixels
from .result import build_result
from .scene import Stack, choose_kernels, choose_transfer, known_inputs, make_stack
from .tables import SceneTables
from .terms import MOST_DENSE_UNKNOWNS, Terms
from .unknowns import make_priors

_UNTIED_PIXELS_A_TILE = 64


class Posed(NamedTuple):
    """The inverse problem of a scene."""

    terms: Terms
    stack: Stack
    kernels: Kernels


def composition(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    execution: Execution | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Fit multi-angle radiances with the volumes of aerosol components (Li et al. 2019), all pixels together.

    Args:
        inputs: SDATA files, PACE level 1C granules, pixel Datasets (see `jaxret.io.as_pixels`), or sky scans.
        aeronet: AERONET files: the AOD beside sky scans, or AOD and inversions to compare pixels from above with.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any least-squares optimiser of `jaxret.inverse`.
        execution: where and how to compute.
        settings: the fields of `jaxret.settings.composition.Settings`.

    Returns:
        One `obs` for each pixel or scan, in input order. docs/composition.md lists the variables.
    """
    chosen = Settings.resolve(**settings)
    library = choose_library(chosen)
    pixels = read_pixels(inputs, aeronet, chosen)
    attrs: dict[str, Any] = {"shape": chosen.shape, "mixing": chosen.mixing}
    attrs["measurements"] = pixels.attrs.get("measurements")
    if chosen.mixing != "none":
        attrs["index_tables"] = library.label
    if not (sound := pixels.isel(obs=pixels.flag.values == 0)).sizes["obs"]:
        return finish(_without_fits(pixels, chosen), "composition", chosen, inputs, aeronet, **attrs)

    execution = execution or Execution()
    terms, stack, kernels = pose(sound, chosen, library, solver, execution)
    transfer, priors = terms.signal.transfer, terms.priors
    warn_of_idle_options(chosen, sound, transfer, priors, solver is not None, optimiser is not None)
    largest = max(members.size for members in stack.coupling.groups(len(stack.start)))
    if isinstance(optimiser, Scipy) and largest * priors.x.size > MOST_DENSE_UNKNOWNS:
        raise InputError(f"the Scipy optimiser is dense, and cannot fit {largest} tied pixels; set single_pixel")
    if largest > 1:
        tiles = group_tiles(stack.position, stack.coupling, chosen.tile_size, chosen.tile_overlap)
    else:
        tiles = cut_tiles(np.arange(len(stack.start))[:, None], _UNTIED_PIXELS_A_TILE, 0)
    announce_duration(tiles, sound.sizes["obs"], sound.sizes["wavelength"], execution)
    setup = Setup(terms, library, optimiser, chosen.max_iterations, chosen.max_residual)
    for step in (SlopeStep(terms.optics.cheap), terms.signal) if setup.steps_here else ():
        compile_ahead(step, None, blank_bands(transfer, kernels, stack.known), chunk=1, execution=execution)
    parts = map_tasks(fit_tile, setup, [stack.among(tile.members) for tile in tiles], execution=execution)
    fitted = blend(tiles, parts, len(stack.start))

    flag = first_that_applies(
        (Flag.POOR_FIT, ~(fitted["residual"] <= chosen.max_residual)),
        (Flag.NOT_CONVERGED, fitted.pop("converged") < 0.5),
        (Flag.INDEX_OUT_OF_RANGE, ~np.all(kernels.covers(fitted["n"], fitted["k"]), axis=(1, 2))),
    )
    result = build_result(pixels, fitted, flag, transfer.quantities, list(priors.unknowns.slices), chosen)
    attrs |= {"solver": transfer.solver, "optimiser": optimiser or default_stepper(chosen.max_iterations, 1)}
    return finish(result, "composition", chosen, inputs, aeronet, surface=transfer.surface, **attrs)


def pose(
    pixels: xr.Dataset, settings: Settings, library: Library, solver: Solver | None, execution: Execution
) -> Posed:
    """The inverse problem of screened pixels that are all fit to invert."""
    transfer = choose_transfer(pixels, settings, solver)
    kernels, known = choose_kernels(pixels, settings, transfer), known_inputs(pixels, settings, library)
    priors = make_priors(settings, transfer, kernels, pixels.wavelength.values)
    # Tiles are what is saved and sent to a cluster; the pixels of one share the cores where it runs.
    local = replace(execution, scheduler=None, checkpoint=None, resume=False, progress=False)
    run = partial(map_observations, chunk=1, execution=local)
    steps = OpticsStep(cheap_transfer(transfer), settings.mixing, library.salts), SignalStep(transfer)
    terms = Terms(*steps, SceneTables.for_pixels(kernels, known["wavelength_nm"]), priors, run)
    return Posed(terms, make_stack(pixels, settings, transfer, priors, known), kernels)


def _without_fits(pixels: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The result when every pixel is flagged: the main variables, all NaN."""
    quantities, bands = tuple(name for name in RADIANCES if name in pixels), pixels.sizes["wavelength"]
    sizes = dict.fromkeys(("aod", "aaod", "ssa"), bands)
    nothing = {f"{name}_error": np.zeros((0, bands, len(ERROR_SOURCES))) for name in ("aod", "ssa")}
    if settings.mixing != "none":
        count = len(COMPONENTS + (COARSE_SOOT,) * settings.fits_coarse_soot)
        sizes |= dict.fromkeys(("volume_fraction", "volume_concentration"), count)
        nothing["volume_concentration_index_error"] = np.zeros((0, count))
    nothing |= {name + suffix: np.zeros((0, size)) for name, size in sizes.items() for suffix in ("", "_uncertainty")}
    nothing |= {"residual": np.zeros(0), "fitted": np.zeros((0, pixels.vza_deg[0].size * len(quantities)))}
    return build_result(pixels, nothing, np.zeros(0, int), quantities, [], settings)
