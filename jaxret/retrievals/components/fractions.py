"""The unknowns that stand for the components' volume fractions, and what is reported of them.

Each unknown is the odds f / (1 - f) of a component's share f of what the earlier ones in its mode leave. Salt fills the
rest, so the fractions are positive and sum to 1 whatever the unknowns are.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxret.component_names import COARSE, COARSE_SOOT, COMPONENTS, FINE
from jaxret.inverse import Unknown
from jaxret.particles.components import relative_humidity
from jaxret.settings.constraints import BOUNDS, DEFAULTS, SHARES, Constraint

from .library import Salts

# The odds of coarse soot over those of BC. Where the data say nothing, both modes are equally sooty.
SOOT_RATIO = "CAI_soot_ratio"


def unknown_names(coarse_soot: bool) -> list[str]:
    """The unknowns that `fractions_of` needs."""
    return [name for name in COMPONENTS if name in DEFAULTS] + [SOOT_RATIO] * coarse_soot


def share_unknown(name: str, constraint: Constraint | None = None) -> Unknown:
    """An unknown that is fitted as a logarithm. Its `start` is also its prior, and its `scale` that prior's sigma."""
    constraint = constraint or DEFAULTS[name]
    prior, lower, upper = (np.array(value, float) for value in (constraint.prior, *BOUNDS[name]))
    if name in SHARES:
        prior, lower, upper = map(odds, (prior, lower, upper))
    return Unknown(prior, lower, upper, True, constraint.sigma)


def odds(share: np.ndarray) -> np.ndarray:
    return share / np.maximum(1 - share, 1e-30)


def fractions_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each component's share of its mode's volume, from the values of the unknowns, which may hold others too."""
    fractions, coarse = {}, 1.0
    if SOOT_RATIO in values:
        soot = values[SOOT_RATIO] * values["BC"]
        fractions[COARSE_SOOT], coarse = soot / (1 + soot), 1 / (1 + soot)
    for (*inclusions, salt, water), left in (FINE, 1.0), (COARSE, coarse):
        for name in *inclusions, water:
            left = left / (1 + values[name])
            fractions[name] = left * values[name]
        fractions[salt] = left
    return fractions


def component_labels(fractions: Mapping[str, Any]) -> list[str]:
    """The labels of a result's dimension `component`."""
    return [name for name in (*COMPONENTS, COARSE_SOOT) if name in fractions]


def component_products(
    fractions: Mapping[str, Any], mode_volume: Any, salts: Salts, xp: ModuleType = jnp
) -> dict[str, Any]:
    """`volume_fraction` and `volume_concentration` over the components, and `relative_humidity` over the modes.

    Args:
        fractions: from `fractions_of`.
        mode_volume: (..., 2), the volumes of the fine and the coarse mode in um^3/um^2.
        salts: `Library.salts`.
        xp: `jax.numpy`, or `numpy` outside a compiled program.
    """
    names = component_labels(fractions)
    shares = xp.stack([fractions[name] for name in names], axis=-1)
    in_fine = np.isin(names, FINE)
    wetness = [fractions[water] / (fractions[water] + fractions[salt]) for *_, salt, water in (FINE, COARSE)]
    pairs = zip(wetness, salts, strict=True)
    humidity = [relative_humidity(share, salt, xp) if salt else share * np.nan for share, salt in pairs]
    return {
        "volume_fraction": shares,
        "volume_concentration": shares * xp.where(in_fine, mode_volume[..., :1], mode_volume[..., 1:]),
        "relative_humidity": xp.stack(humidity, axis=-1),
    }
