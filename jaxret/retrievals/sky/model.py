"""The sky radiance and AOD that a ground radiometer sees through a given aerosol."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxret.atmosphere import Exponential, build_layers
from jaxret.particles import Binned, Kernels, Optics, bulk_optics, load_kernels
from jaxret.rt import DiscreteOrdinates, Lambertian, Solver

Scene = Mapping[str, ArrayLike]

LAYERS = 3
_DEFAULTS = {
    "sphere_fraction": 0.0,
    "pressure_hpa": 1013.25,
    "ozone_optical_depth": 0.0,
    "no2_optical_depth": 0.0,
    "scale_height_km": 2.0,
}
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
    solver = solver or DiscreteOrdinates(streams=8, pseudo_spherical=True)
    radiance, aod = jax.vmap(lambda channel: channel_signal(kernels, channel, solver, layers))(by_channel(scene))
    return {"radiance": radiance, "aod": aod}


def radiance_kernels(shape: str, absorption: str, solver: Solver) -> Kernels:
    """As much of the kernel tables as this solver needs for radiances."""
    return load_kernels(shape, absorption, moments=solver.streams + 1, stokes=solver.stokes, phase=True)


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
    size = Binned(channel["dvdlnr"])
    return bulk_optics(kernels, size, channel["wavelength_nm"], channel["n"], channel["k"], channel["sphere_fraction"])


def channel_signal(kernels: Kernels, channel: Scene, solver: Solver, layers: int) -> tuple[Array, Array]:
    """The radiances and the AOD of one channel."""
    optics = channel_optics(kernels, channel)
    column = build_layers(
        channel["wavelength_nm"],
        optics,
        Exponential(channel["scale_height_km"]),
        channel["pressure_hpa"],
        ozone_optical_depth=channel["ozone_optical_depth"],
        no2_optical_depth=channel["no2_optical_depth"],
        count=layers,
    )
    sza_deg, raa_deg = channel["sza_deg"], channel["raa_deg"]
    vza_deg = channel.get("vza_deg", sza_deg)
    if not isinstance(solver, DiscreteOrdinates):  # which alone is known to take one zenith angle for all azimuths
        vza_deg = jnp.broadcast_to(vza_deg, jnp.shape(raa_deg))
    radiance = solver.radiance(column, Lambertian(channel["albedo"]), sza_deg, vza_deg, raa_deg, at="bottom")
    return radiance[:, 0], optics.extinction
