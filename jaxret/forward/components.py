"""From the volume fractions of components to the refractive index of the fine and of the coarse mode."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxret.component_names import COARSE, COARSE_SOOT, COMPONENTS, FINE
from jaxret.particles.components import solution_excess
from jaxret.particles.mixing import MIXING_RULES


class ComponentIndices(NamedTuple):
    """The refractive indices of the components.

    Attributes:
        n: (..., 9), the real parts in the order of `COMPONENTS`. The other axes are usually the bands.
        k: the imaginary parts.
        host_excess: for each mode, the numbers that `jaxret.particles.components.solution_excess` takes; or None for
            a host whose index is the mean, by volume, of its salt's and its water's.
    """

    n: Any
    k: Any
    host_excess: Any = None


def mode_indices(
    fractions: Mapping[str, Any], indices: ComponentIndices, mixing: str = "maxwell-garnett", xp: ModuleType = jnp
) -> tuple[Any, Any]:
    """Mix each mode's inclusions into its host of salt and water.

    Args:
        fractions: by name, each component's share of its mode's volume. `CBC`, coarse black carbon, is optional.
        indices: those of the components.
        mixing: "maxwell-garnett" or "volume-weighted".
        xp: `jax.numpy`, or `numpy` outside a compiled program.

    Returns:
        n and k as (..., 2): the fine mode, then the coarse one.
    """
    index = indices.n + 1j * indices.k
    of = {name: index[..., place] for place, name in enumerate(COMPONENTS)} | {COARSE_SOOT: index[..., 0]}
    modes = []
    for mode, (*inclusions, salt, water) in enumerate((FINE, (COARSE_SOOT,) * (COARSE_SOOT in fractions) + COARSE)):
        wetness = fractions[water] / (fractions[water] + fractions[salt])
        host = of[salt] + wetness * (of[water] - of[salt])
        if indices.host_excess is not None:
            host = host + solution_excess(wetness, indices.host_excess[mode], xp)
        total = sum(fractions[name] for name in (*inclusions, salt, water))
        shares = xp.stack([fractions[name] / total for name in inclusions], axis=-1)
        modes.append(MIXING_RULES[mixing](host, xp.stack([of[name] for name in inclusions], axis=-1), shares, xp))
    mixed = xp.stack(modes, axis=-1)
    return mixed.real, mixed.imag
