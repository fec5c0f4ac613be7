"""`jaxret composition`, from inputs to result."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxret.batch import Execution, map_observations, map_tasks
from jaxret.errors import InputError
from jaxret.inverse import LeastSquares, Scipy
from jaxret.inverse.tiles import blend, cut_tiles, group_tiles
from jaxret.io.aeronet import AeronetSources
from jaxret.io.pixels import RADIANCES
from jaxret.io.sources import Sources
from jaxret.particles.components import SALTS, Material
from jaxret.report.finish import finish
from jaxret.rt import Solver
from jaxret.settings.composition import COMPONENTS, Settings

from .fit import Setup, fit_tile
from .flags import Flag
from .jacobian import OpticsStep, SignalStep, cheapened
from .library import choose_materials
from .reading import read_pixels
from .result import build_result
from .scene import Stack, choose_kernels, choose_transfer, known_inputs, make_stack
from .terms import MOST_DENSE_UNKNOWNS, Terms
from .unknowns import make_priors

_UNTIED_PIXELS_A_TILE = 64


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
        inputs: SDATA files, Datasets as `jaxret.io.read_sdata` gives them, or sky scans.
        aeronet: AERONET files with the AOD beside the sky scans.
        solver: any `jaxret.rt.Solver`, in place of the one that `streams`, `stokes` and `plane_parallel` describe.
        optimiser: any least-squares optimiser of `jaxret.inverse`.
        settings: the fields of `jaxret.settings.composition.Settings`.
    """
    chosen = Settings.resolve(**settings)
    library = choose_materials(chosen)
    pixels = read_pixels(inputs, aeronet, chosen)
    attrs: dict[str, Any] = {"shape": chosen.shape, "mixing": chosen.mixing}
    if chosen.mixing != "none":
        attrs["index_tables"] = ", ".join(f"{component}={material.name}" for component, material in library.items())
    if not (sound := pixels.isel(obs=pixels.flag.values == 0)).sizes["obs"]:
        return finish(_without_fits(pixels, chosen), "composition", chosen, inputs, aeronet, **attrs)

    execution = execution or Execution()
    terms, stack = pose(sound, chosen, library, solver, execution)
    transfer, kernels, priors = terms.signal.transfer, terms.kernels, terms.priors
    largest = max(members.size for members in stack.coupling.groups(len(stack.start)))
    if isinstance(optimiser, Scipy) and largest * priors.x.size > MOST_DENSE_UNKNOWNS:
        raise InputError(f"the Scipy optimiser is dense, and cannot fit {largest} tied pixels; set single_pixel")
    if largest > 1:
        tiles = group_tiles(stack.position, stack.coupling, chosen.tile_size, chosen.tile_overlap)
    else:
        tiles = cut_tiles(np.arange(len(stack.start))[:, None], _UNTIED_PIXELS_A_TILE, 0)
    setup = Setup(terms, optimiser, chosen.max_iterations, chosen.max_residual)
    parts = map_tasks(fit_tile, setup, [stack.among(tile.members) for tile in tiles], execution=execution)
    fitted = blend(tiles, parts, len(stack.start))

    reasons = {
        Flag.POOR_FIT: ~(fitted["residual"] <= chosen.max_residual),
        Flag.NOT_CONVERGED: fitted.pop("converged") < 0.5,
        Flag.INDEX_OUT_OF_RANGE: ~np.all(kernels.covers(fitted["n"], fitted["k"]), axis=(1, 2)),
    }
    flag = np.select(list(reasons.values()), list(reasons), Flag.GOOD)
    result = build_result(pixels, fitted, flag, transfer.quantities, list(priors.unknowns.slices))
    attrs |= {"solver": transfer.solver, "surface": transfer.surface}
    return finish(result, "composition", chosen, inputs, aeronet, **attrs)


def pose(
    pixels: xr.Dataset, settings: Settings, library: dict[str, Material], solver: Solver | None, execution: Execution
) -> tuple[Terms, Stack]:
    """The inverse problem of screened pixels that are all fit to invert."""
    transfer = choose_transfer(pixels, settings, solver)
    kernels = choose_kernels(pixels, settings, transfer)
    with jax.enable_x64():
        priors = make_priors(settings, transfer, kernels, pixels.wavelength.values)
    salts = SALTS.get(library["FNAS"].name), SALTS.get(library["CNAS"].name)
    # Tiles are what is saved and sent to a cluster; the pixels of one share the cores where it runs.
    local = replace(execution, scheduler=None, checkpoint=None, resume=False, progress=False)
    run = partial(map_observations, chunk=1, execution=local)
    terms = Terms(OpticsStep(cheapened(transfer), settings.mixing, salts), SignalStep(transfer), kernels, priors, run)
    return terms, make_stack(pixels, settings, transfer, priors, known_inputs(pixels, settings, library))


def _without_fits(pixels: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The result when every pixel is flagged: the main variables, all NaN."""
    quantities = tuple(name for name in RADIANCES if name in pixels)
    sizes = dict.fromkeys(("aod", "aaod", "ssa"), pixels.sizes["wavelength"])
    if settings.mixing != "none":
        sizes |= dict.fromkeys(("volume_fraction", "volume_concentration"), len(COMPONENTS))
    nothing = {name + suffix: np.zeros((0, size)) for name, size in sizes.items() for suffix in ("", "_uncertainty")}
    nothing |= {"residual": np.zeros(0), "fitted": np.zeros((0, pixels.vza_deg[0].size * len(quantities)))}
    return build_result(pixels, nothing, np.zeros(0, int), quantities, [])
