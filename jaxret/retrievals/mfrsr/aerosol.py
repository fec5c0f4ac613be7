"""The particles of a record's samples: those of the day's nearest AERONET inversion, or a built-in model."""

from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from jaxret.forward import Aerosol
from jaxret.io.aeronet import Aeronet
from jaxret.origins import Origin, first_known
from jaxret.particles import Kernels, Lognormal, load_kernels
from jaxret.prepare import collocation
from jaxret.prepare.shapes import Shapes, choose_shape
from jaxret.settings.mfrsr import Settings

from .defaults import BUILT_IN_MODES, BUILT_IN_REAL_INDEX, DUST_ANGSTROM


class Particles(NamedTuple):
    """Arrays broadcast to (obs, wavelength)."""

    rows: dict[str, Any]
    shapes: Shapes
    found: np.ndarray
    description: str


def particles_of(samples: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> Particles:
    """Size, real index and shape. An inversion's values at 440 nm serve in the ultraviolet."""
    if aeronet is None or aeronet.inversions is None:
        return _built_in(samples, settings)
    need = ("dvdlnr", "n") if settings.real_index is None else ("dvdlnr",)
    inversion = collocation.nearest_inversion(aeronet, samples.time, need, None, settings.max_sky_residual)
    fraction = collocation.sphere_fraction(inversion)[:, None]
    dust = (samples.angstrom_exponent.values[:, None] < DUST_ANGSTROM) & ~(fraction > 0.5)  # sea salt is round
    shapes = choose_shape(settings, fraction, dust, origin=Origin.AERONET, dust_shape=settings.dust_shape)
    real_index = first_known(settings.real_index, collocation.spectrum_at(inversion.n, samples.typical_wavelength_nm))
    rows = {"dvdlnr": inversion.dvdlnr.values[:, None], "real_index": real_index}
    return Particles(rows, shapes, inversion.found.values[:, None], "AERONET inversions")


def _built_in(samples: xr.Dataset, settings: Settings) -> Particles:
    """Two fixed modes, mixed to give each day's median Angstrom exponent, or 1 if that is unknown."""
    angstrom = first_known(samples.daily_angstrom_exponent.values, 1.0)[:, None]
    real_index = float(first_known(settings.real_index, BUILT_IN_REAL_INDEX))
    fine = np.interp(angstrom, *_fine_shares(samples.angstrom_range_nm))
    shapes = choose_shape(settings, np.nan, angstrom < DUST_ANGSTROM, dust_shape=settings.dust_shape)
    rows = BUILT_IN_MODES | {"fine_volume": fine, "coarse_volume": 1 - fine, "real_index": real_index}
    modes = "{fine_radius_um} and {coarse_radius_um} um".format(**BUILT_IN_MODES)
    description = f"built-in model: modes at {modes} mixed by the Angstrom exponent, n = {real_index:g}"
    return Particles(rows, shapes, np.ones_like(angstrom, bool), description)


@cache
def _fine_shares(pair_nm: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Angstrom exponents, and the fine mode's shares of the volume that give them. Shape and k hardly matter."""
    modes = [[BUILT_IN_MODES[f"{mode}_{name}"] for mode in ("fine", "coarse")] for name in ("radius_um", "sigma")]

    def extinction(kernels: Kernels, volume: jax.Array, wavelength_nm: jax.Array) -> jax.Array:
        aerosol = Aerosol(Lognormal(volume, *np.array(modes)), BUILT_IN_REAL_INDEX, 0.005)
        return aerosol.optics(kernels, wavelength_nm).extinction

    with jax.enable_x64(True):
        each = jax.jit(jax.vmap(extinction, (None, 0, 0)))
        per_volume = each(load_kernels("sphere", moments=1), np.tile(np.eye(2), (2, 1)), np.repeat(pair_nm, 2))
    shares = np.geomspace(0.005, 0.95, 200)
    short, long = np.reshape(np.asarray(per_volume), (2, 2)) @ np.stack([shares, 1 - shares])
    return np.log(short / long) / np.log(pair_nm[1] / pair_nm[0]), shares
