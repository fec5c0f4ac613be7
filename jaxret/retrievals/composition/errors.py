"""The errors of a fitted tile: every product's uncertainty, the budget of AOD and SSA, and the index tables' effect."""

from typing import Any

import numpy as np

from jaxret.inverse.marginals import marginals
from jaxret.inverse.stepwise import StackFit
from jaxret.inverse.tiles import blend, group_tiles
from jaxret.retrievals.components.errors import index_changes, index_error
from jaxret.retrievals.components.fractions import component_products, fractions_of
from jaxret.retrievals.components.library import Library

from .jacobian import INDEX_COLUMNS, Linearised, chain
from .misfit import lasting_errors
from .scene import Stack
from .terms import Targets, Terms, whitened
from .unknowns import Priors

# The radiances' random errors with what the priors leave open; each band's calibration; each band's measured AOD.
ERROR_SOURCES = ("noise", "calibration", "aod")


def products_with_errors(
    terms: Terms,
    library: Library,
    stack: Stack,
    fit: StackFit,
    targets: Targets,
    optics: Linearised,
    slopes: np.ndarray,
) -> dict[str, Any]:
    """The named results of each pixel, given the `optics` and the solver's `slopes` at the solution."""
    (pixels, unknowns), bands = fit.x.shape, stack.known["wavelength_nm"].shape[1]
    measurements, constraints = np.split(np.nan_to_num(fit.blocks), [stack.measured.shape[1]], axis=1)
    information, prior = measurements.mT @ measurements, constraints.mT @ constraints
    lasting, by_tables = measurements.mT @ lasting_errors(stack), np.zeros((pixels, unknowns, 0))
    if has_components := terms.optics.mixing != "none":
        fractions = fractions_of(terms.priors.values(fit.x))
        changes = index_changes(fractions, library, stack.known["wavelength_nm"], terms.optics.mixing)
        # What another table adds to the model, the fit must take away again.
        by_tables = -measurements.mT @ np.nan_to_num(whitened(_effect(changes, chain(slopes, optics)), targets))
    windows = group_tiles(stack.position, stack.coupling)
    parts = (
        marginals(information[at], prior[at], stack.coupling.among(at), lasting[at], by_tables[at]) for at, _ in windows
    )
    covariance, kernel, moves = blend(windows, parts, pixels)

    results: dict[str, Any] = dict(optics.products)
    for name, by_x in optics.product_slopes.items():
        by_x = by_x[..., :unknowns].reshape(pixels, -1, unknowns)
        variance = np.maximum(np.sum((by_x @ covariance) * by_x, axis=-1), 0)
        uncertainty = np.sqrt(variance).reshape(results[name].shape)
        results[f"{name}_uncertainty"] = np.where(np.isnan(results[name]), np.nan, uncertainty)
        if name in ("aod", "ssa"):
            shared = np.sum((by_x @ moves[..., : 2 * bands]).reshape(pixels, bands, 2, bands) ** 2, axis=-1)
            noise = np.maximum(variance - shared.sum(axis=-1), 0)
            results[f"{name}_error"] = np.sqrt(np.concatenate([noise[..., None], shared], axis=-1))
    if has_components:
        moved = _volumes(terms.priors, library, fit.x[:, None] + moves[..., 2 * bands :].mT)
        results["volume_concentration_index_error"] = index_error(results["volume_concentration"], moved, library)
    starts = [place.start for place in terms.priors.unknowns.slices.values()]
    return results | {"degrees_of_freedom": np.add.reduceat(np.einsum("pxx->px", kernel), starts, axis=1)}


def _effect(changes: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """(pixels, measurements, tables), from `index_changes`. A measurement depends on its own band's index alone."""
    pixels, bands = changes.shape[:2]
    each = np.arange(bands)
    band_of = np.concatenate([each.repeat(jacobian.shape[1] // bands - 2), each, each])  # radiances, AOD, AAOD
    by_measurement = changes.reshape(pixels, bands, INDEX_COLUMNS, -1)[:, band_of]
    return np.einsum("pri,prit->prt", jacobian[..., -INDEX_COLUMNS:], by_measurement)


def _volumes(priors: Priors, library: Library, x: np.ndarray) -> np.ndarray:
    values = priors.values(np.clip(x, priors.lower, priors.upper))
    modes = np.stack([values["fine_volume"], values["coarse_volume"]], axis=-1)
    return component_products(fractions_of(values), modes, library.salts, np)["volume_concentration"]
