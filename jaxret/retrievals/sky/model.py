"""The sky radiance and AOD that a ground radiometer sees through a given aerosol."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.forward import SkyRadiance
from jaxret.forward.rows import Row, column_of, row_optics
from jaxret.particles import Kernels, Optics
from jaxret.rt import Solver

Scene = Row

LAYERS = 3
_DEFAULTS = {"sphere_fraction": 0.0}
_TRAILING_AXES = {"dvdlnr": 1, "vza_deg": 1, "raa_deg": 1}


def forward(kernels: Kernels, scene: Scene, solver: Solver | None = None, layers: int = LAYERS) -> dict[str, Array]:
    """One scan: `radiance` over (channels, views), in 1/sr for a beam of irradiance 1, and `aod` by channel.

    `kernels` come from `load_kernels(phase=True, moments=solver.streams + 1)`. `scene` holds:

    - `wavelength_nm`, one for each channel;
    - `dvdlnr` on AERONET's 22 radii, and `sphere_fraction` (0 if left out);
    - `n`, `k`, `sza_deg` and `albedo`, each one number or one for each channel;
    - `raa_deg` and `vza_deg`, over views or (channels, views). Without `vza_deg` the scan is an almucantar;
    - optionally `pressure_hpa`, `ozone_optical_depth`, `no2_optical_depth` and `scale_height_km`.
    """
    radiance, aod = jax.vmap(lambda channel: channel_signal(kernels, channel, solver, layers))(by_channel(scene))
    return {"radiance": radiance, "aod": aod}


def by_channel(scene: Scene) -> dict[str, Array]:
    """The scene with its defaults, and a leading channel axis on every entry."""
    channels = jnp.size(scene["wavelength_nm"])
    arrays = {
        name: jnp.asarray(value, jnp.result_type(float, value)) for name, value in (_DEFAULTS | dict(scene)).items()
    }
    return {
        name: jnp.broadcast_to(value, (channels, *value.shape[value.ndim - _TRAILING_AXES.get(name, 0) :]))
        for name, value in arrays.items()
    }


def channel_optics(kernels: Kernels, channel: Scene) -> Optics:
    return row_optics(kernels, channel, channel["k"])


def channel_signal(kernels: Kernels, channel: Scene, solver: Solver | None, layers: int) -> tuple[Array, Array]:
    """The radiances and the AOD of one channel."""
    optics, sza_deg = channel_optics(kernels, channel), channel["sza_deg"]
    views = channel.get("vza_deg", sza_deg), channel["raa_deg"]
    radiometer = SkyRadiance(channel["wavelength_nm"], sza_deg, *views, layers=layers)
    return radiometer.from_optics(optics, column_of(channel), solver)[:, 0], optics.extinction
