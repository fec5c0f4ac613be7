"""How far the components can be trusted: the spread of published index tables, and a low optical depth."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import xarray as xr

from jaxret.forward.components import mode_indices
from jaxret.report.flags import flag_variable

from .library import Library

INDEX_ERROR_NAME = "change of the volume that other published index tables would make, RMS"
_REFERENCE_NM = 440.0


class ComponentFlag(IntEnum):
    """The values of `component_flag`."""

    GOOD = 0
    LOW_AOD = 1
    FLAGGED = 2


def index_changes(
    fractions: Mapping[str, np.ndarray], library: Library, wavelength_nm: np.ndarray, mixing: str
) -> np.ndarray:
    """What each of `library.alternatives()` does to the modes' indices, at the same fractions. This is NumPy.

    Args:
        fractions: by name, (obs,).
        library: the one that was fitted with.
        wavelength_nm: (obs, bands) or (bands,).
        mixing: the rule.

    Returns:
        (obs, bands, modes, 2, alternatives): the change of n, and that of ln k. A fit answers a threefold k with a
        third of the absorber, so it is nearly linear in these.
    """
    by_band = {name: values[:, None] for name, values in fractions.items()}

    def n_and_log_k(each: Library) -> np.ndarray:
        n, k = mode_indices(by_band, each.at(wavelength_nm), mixing, np)
        return np.stack([n, np.log(np.maximum(k, 1e-12))], axis=-1)

    own = n_and_log_k(library)
    return np.stack([n_and_log_k(other) - own for _, other in library.alternatives()], axis=-1)


def index_error(volume: np.ndarray, moved: np.ndarray, library: Library) -> np.ndarray:
    """`volume_concentration_index_error`: the RMS over each material's other tables, in quadrature over materials.

    Args:
        volume: (obs, components), as retrieved.
        moved: (obs, alternatives, components), as they would be with each of `library.alternatives()`.
        library: the one that was fitted with.
    """
    weights = np.array([weight for weight, _ in library.alternatives()])
    return np.sqrt(weights @ (moved - volume[:, None]) ** 2)


def component_flag(result: xr.Dataset, min_aod: float) -> xr.Variable:
    """Li et al. (2019) trust the absorbers from an AOD of 0.4 at 440 nm. The result needs `aod` and `flag`."""
    nm, aod = result.wavelength.values, np.maximum(result.aod.transpose("obs", "wavelength").values, 1e-9)
    near = np.argsort(abs(np.log(nm / _REFERENCE_NM)))
    first, at_reference = near[0], aod[:, near[0]]
    # Bands that nearly coincide give no slope.
    if (apart := near[abs(np.log(nm[near] / nm[first])) > 0.03]).size:
        power = np.log(_REFERENCE_NM / nm[first]) / np.log(nm[apart[0]] / nm[first])
        at_reference = at_reference * (aod[:, apart[0]] / at_reference) ** power
    flags = np.where(result.flag.values != 0, ComponentFlag.FLAGGED, at_reference < min_aod)
    return flag_variable("obs", flags, ComponentFlag, "0 where the fit is good and the AOD high enough for components")
