"""Errors by source, from the derivatives of a solution, in the form that every result gives them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .variables import described

# source: {input: its 1 sigma error}. One source may move several inputs together, so signs matter within a source.
Sources = Mapping[str, Mapping[str, ArrayLike]]


def error_budget(sensitivity: Mapping[str, np.ndarray], sources: Sources) -> dict[str, np.ndarray]:
    """Each source's effect on the result, with its sign."""
    return {
        source: np.sum([sensitivity[name] * np.asarray(error) for name, error in errors.items()], axis=0)
        for source, errors in sources.items()
    }


def total_error(budget: Mapping[str, np.ndarray]) -> np.ndarray:
    """The root sum of squares: sources are taken as independent."""
    return np.sqrt(sum(np.square(term) for term in budget.values()))


def aaod_terms(
    aod: np.ndarray, ssa: np.ndarray, ssa_budget: Mapping[str, np.ndarray], sources: Sources
) -> dict[str, np.ndarray]:
    """Each source's effect on (1 - SSA) AOD. One that moves the AOD moves the SSA too, so they add with signs."""
    return {name: (1 - ssa) * np.asarray(sources[name].get("aod", 0)) - aod * ssa_budget[name] for name in sources}


def aaod_error(aod: np.ndarray, ssa: np.ndarray, ssa_budget: Mapping[str, np.ndarray], sources: Sources) -> np.ndarray:
    """The error of (1 - SSA) AOD."""
    return total_error(aaod_terms(aod, ssa, ssa_budget, sources))


def budget_variable(dims: tuple[str, ...], terms: np.ndarray, quantity: str, units: str = "1") -> xr.Variable:
    """A quantity's errors, along a last axis `error_source`. Their root sum of squares is its uncertainty.

    A term is the signed change of the quantity when the source is 1 sigma too high. A source that is many independent
    errors, such as noise, has no sign and is positive.
    """
    return described((*dims, "error_source"), terms, f"change of {quantity} for a 1 sigma error of each source", units)
