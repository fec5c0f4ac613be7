"""The sky radiances of a scan: as measured, as modelled, and as the assumptions behind the model move them."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from jaxret.forward import SkyRadiance
from jaxret.forward.rows import Row, column_of
from jaxret.forward.solvers import cheapened
from jaxret.origins import error_by_origin
from jaxret.particles import Optics
from jaxret.prepare.surroundings import ALBEDO_ERROR
from jaxret.rt import Solver

LAYERS = 3
_BY_CHANNEL = ("wavelength_nm", "sza_deg", "albedo", "pressure_hpa", "ozone_optical_depth", "no2_optical_depth")
_BY_VIEW = ("vza_deg", "raa_deg")


def scan_arrays(scans: xr.Dataset, settings: Any, numbers: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Prepared scans as arrays with a leading axis over them, and beside them the settings named in `numbers`.

    Those travel with each scan, so that changing them compiles nothing anew.
    """
    count = scans.sizes["obs"]
    arrays = {name: scans[name].values for name in (*_BY_CHANNEL[1:], *_BY_VIEW, "radiance", "absolute", "two_sided")}
    arrays |= {"wavelength_nm": scans.exact_wavelength_nm.values, "aod": scans.aod.where(scans.used).values}
    arrays |= {name: np.full(count, getattr(settings, name)) for name in ("scale_height_km", *numbers)}
    arrays["albedo_error"] = error_by_origin(settings.albedo_error, scans.albedo_origin.values, ALBEDO_ERROR)
    if settings.shape == "sphere" or settings.sphere_fraction is not None:
        arrays["sphere_fraction"] = np.full(count, 1.0 if settings.shape == "sphere" else settings.sphere_fraction)
    if np.allclose(arrays["vza_deg"], arrays["sza_deg"][..., None], rtol=0, atol=1e-3):
        del arrays["vza_deg"]  # almucantars, which are cheaper
    return arrays


def by_channel(scene: Row) -> dict[str, Array]:
    """The sun, views and column of a scene, each with a leading axis over the channels."""
    count, channels = jnp.size(scene["wavelength_nm"]), {}
    for name in scene.keys() & {*_BY_CHANNEL, *_BY_VIEW, "scale_height_km"}:
        value = jnp.asarray(scene[name], jnp.result_type(float, scene[name]))
        channels[name] = jnp.broadcast_to(value, (count, *value.shape[-1:] * (name in _BY_VIEW)))
    return channels


def sky_radiance(optics: Optics, channels: Row, solver: Solver | None, layers: int = LAYERS) -> Array:
    """(channels, views), in 1/sr for a beam of irradiance 1."""

    def at_channel(optics: Optics, channel: Row) -> Array:
        views = channel.get("vza_deg", channel["sza_deg"]), channel["raa_deg"]
        radiometer = SkyRadiance(channel["wavelength_nm"], channel["sza_deg"], *views, layers=layers)
        return radiometer.from_optics(optics, column_of(channel), solver)[:, 0]

    return jax.vmap(at_channel)(optics, channels)


def steering(solver: Solver) -> tuple[Solver, int]:
    """The solver and the number of layers that derivatives come from."""
    cheap = cheapened(solver, streams=4, stokes=1)
    return cheap, LAYERS if cheap is solver else 1


def logarithm(measured: Array) -> Array:
    """NaN in the gaps, which stay out of the derivatives."""
    present = jnp.isfinite(measured)
    return jnp.where(present, jnp.log(jnp.where(present, measured, 1)), jnp.nan)


def assumption_effects(optics: Optics, scan: Mapping[str, Any], solver: Solver) -> dict[str, Array]:
    """By source, how 1 sigma moves ln of the measured over the modelled radiances, as (errors, channels, views).

    The radiometer may point too low, or off to one side, which cancels between the two sides of an almucantar.
    """
    channels = by_channel(scan)
    beyond_zenith = (abs(jnp.radians(channels["raa_deg"])) > np.pi - 0.01) if "vza_deg" in channels else False

    def moved(change: Array) -> Array:
        albedo, down_deg, aside_deg = change
        views = {
            "vza_deg": channels.get("vza_deg", channels["sza_deg"]) + jnp.where(beyond_zenith, -down_deg, down_deg),
            "raa_deg": channels["raa_deg"] + aside_deg * jnp.reshape(1 - scan["two_sided"], (-1, 1)),
        }
        return jnp.log(
            sky_radiance(optics, channels | views | {"albedo": channels["albedo"] + albedo}, *steering(solver))
        )

    slopes = jnp.moveaxis(jax.jacfwd(moved)(jnp.zeros(3, optics.extinction.dtype)), -1, 0)
    slopes = jnp.where(jnp.isfinite(scan["radiance"]), slopes, 0)
    return {"albedo": -slopes[:1] * scan["albedo_error"], "pointing": slopes[1:] * scan["pointing_error_deg"]}
