"""Errors by source, from the derivatives of a solution."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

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


def aaod_error(aod: np.ndarray, ssa: np.ndarray, ssa_budget: Mapping[str, np.ndarray], sources: Sources) -> np.ndarray:
    """The error of (1 - SSA) AOD. A source that moves the AOD moves the retrieved SSA too, so they add with signs."""
    terms = {name: (1 - ssa) * np.asarray(sources[name].get("aod", 0)) - aod * ssa_budget[name] for name in sources}
    return total_error(terms)
