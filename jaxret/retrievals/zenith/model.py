"""The radiance of the zenith under a given load of dust."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxret.forward.rows import column_of
from jaxret.forward.solvers import choose_solver
from jaxret.particles import Kernels
from jaxret.rt import Solver

from . import opac

DEFAULTS = {"waso_cm3": 2000.0, "slope_factor": 1.0}


def forward(
    kernels: Kernels, scene: Mapping[str, ArrayLike], solver: Solver | None = None, model: str = "desert"
) -> dict[str, Array]:
    """Compute the radiance of the zenith and the AOD for one observation. It is a pure function, fit for `jax.grad`.

    Args:
        kernels: from `jaxret.particles.load_kernels(phase=True, moments=solver.streams + 1)`.
        scene: `wavelength_nm`, one for each channel; and `mineral_cm3`, `sza_deg` and `albedo`, each one number or one
            for each channel. It may also hold `pressure_hpa`, `ozone_optical_depth`, `no2_optical_depth` and
            `waso_cm3`; and `slope_factor`, one number or three, which scales the exponents that tie the dust modes to
            `mineral_cm3`.
        solver: any `jaxret.rt.Solver`. The default has 16 streams.
        model: "desert" or "transported".

    Returns:
        By channel, the `radiance` in 1/sr for a beam of irradiance 1, and the `aod`.
    """
    solver = solver or choose_solver("zenith", streams=16)
    arrays = {
        name: jnp.asarray(value, jnp.result_type(float, value)) for name, value in (DEFAULTS | dict(scene)).items()
    }
    slope_factor = arrays.pop("slope_factor")

    def signal(channel: dict[str, Array]) -> dict[str, Array]:
        optics = opac.component_optics(kernels, channel["wavelength_nm"])
        particles = opac.column(optics, model, channel["mineral_cm3"], channel["waso_cm3"], slope_factor)
        column, nm = column_of(channel), channel["wavelength_nm"]
        layers = column.layers_on(opac.LEVEL_KM, nm, particles)
        up = jnp.zeros(1, layers.ssa.dtype)
        radiance = solver.radiance(layers, column.ground(nm), channel["sza_deg"], up, up, at="bottom")
        return {"radiance": radiance[0, 0], "aod": jnp.stack([part.extinction for part, _ in particles]).sum()}

    return jax.vmap(signal)(
        {name: jnp.broadcast_to(value, arrays["wavelength_nm"].shape) for name, value in arrays.items()}
    )
