"""The particles and ground of a record's samples: from the day's nearest AERONET inversion, or a built-in model."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxret.io.aeronet import Aeronet
from jaxret.origins import Origin, first_known
from jaxret.particles import Lognormal, bulk_optics, load_kernels
from jaxret.prepare import collocation
from jaxret.prepare.shapes import Shapes, choose_shape
from jaxret.settings.mfrsr import Settings

DUST_ANGSTROM = 0.6
BUILT_IN_MODES = {"fine_radius_um": 0.15, "fine_sigma": 0.45, "coarse_radius_um": 2.2, "coarse_sigma": 0.65}
BUILT_IN_REAL_INDEX = 1.5
# Dry grass and soil: dark in the ultraviolet and blue, brighter past the red edge.
_BUILT_IN_ALBEDO = ((440, 500, 675, 870), (0.04, 0.06, 0.1, 0.3))


@dataclass(frozen=True)
class Aerosol:
    rows: dict[str, Any]  # broadcast to (obs, wavelength)
    shapes: Shapes
    found: np.ndarray  # (obs, 1)
    albedo_assumed: np.ndarray
    description: str


def from_inversions(
    aeronet: Aeronet, time: np.ndarray, wavelength_nm: np.ndarray, angstrom: np.ndarray, settings: Settings
) -> Aerosol:
    """Size, real index, albedo and sphericity; the 440 nm values serve in the ultraviolet."""
    need = ("dvdlnr", "n") if settings.real_index is None else ("dvdlnr",)
    inversion = collocation.nearest_inversion(aeronet, time, need=need, max_sky_residual=settings.max_sky_residual)
    fraction = collocation.sphere_fraction(inversion)
    dust = (angstrom < DUST_ANGSTROM) & ~(fraction > 0.5)  # sea salt is coarse too, but round
    shapes = choose_shape(
        settings, fraction[:, None], dust[:, None], origin=Origin.AERONET, dust_shape=settings.dust_shape
    )
    albedo, assumed = _albedo(collocation.spectrum_at(inversion.albedo, wavelength_nm), wavelength_nm, settings)
    rows = {
        "dvdlnr": inversion.dvdlnr.values[:, None],
        "real_index": first_known(settings.real_index, collocation.spectrum_at(inversion.n, wavelength_nm)),
        "sphere_fraction": shapes.sphere_fraction,
        "albedo": albedo,
    }
    return Aerosol(rows, shapes, inversion.found.values[:, None], assumed, "AERONET inversions")


def built_in(
    day: np.ndarray, wavelength_nm: np.ndarray, angstrom: np.ndarray, pair_nm: tuple[float, float], settings: Settings
) -> Aerosol:
    """Two fixed modes, mixed to give each day's median Angstrom exponent between `pair_nm` (1 if it is unknown)."""
    angstrom = first_known(pd.Series(angstrom).groupby(day, dropna=False).transform("median").to_numpy(), 1.0)[:, None]
    real_index = BUILT_IN_REAL_INDEX if settings.real_index is None else settings.real_index
    fine = _fine_share(angstrom, pair_nm)
    shapes = choose_shape(settings, np.nan, angstrom < DUST_ANGSTROM, dust_shape=settings.dust_shape)
    albedo, assumed = _albedo(np.nan, wavelength_nm, settings)
    rows = BUILT_IN_MODES | {"fine_volume": fine, "coarse_volume": 1 - fine}
    rows |= {"real_index": real_index, "sphere_fraction": shapes.sphere_fraction, "albedo": albedo}
    modes = "{fine_radius_um} and {coarse_radius_um} um".format(**BUILT_IN_MODES)
    description = f"built-in model: modes at {modes} mixed by the Angstrom exponent, n = {real_index:g}"
    return Aerosol(rows, shapes, np.ones_like(angstrom, bool), assumed, description)


def _fine_share(angstrom: np.ndarray, pair_nm: tuple[float, float]) -> np.ndarray:
    """The fine mode's share of the volume, from 0.5 to 95 %. Shape and absorption hardly change it."""
    radius_um, sigma = (
        np.array([BUILT_IN_MODES[f"{mode}_{name}"] for mode in ("fine", "coarse")]) for name in ("radius_um", "sigma")
    )

    def extinction(kernels: Any, volume: jax.Array, wavelength_nm: jax.Array) -> jax.Array:
        size = Lognormal(volume, radius_um, sigma)
        return bulk_optics(kernels, size, wavelength_nm, BUILT_IN_REAL_INDEX, 0.005).extinction

    each = jax.jit(jax.vmap(extinction, (None, 0, 0)))
    per_volume = np.asarray(each(load_kernels("sphere", moments=3), np.tile(np.eye(2), (2, 1)), np.repeat(pair_nm, 2)))
    shares = np.geomspace(0.005, 0.95, 200)
    short, long = per_volume.reshape(2, 2) @ np.stack([shares, 1 - shares])
    return np.interp(angstrom, np.log(short / long) / np.log(pair_nm[1] / pair_nm[0]), shares)


def _albedo(own: Any, wavelength_nm: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    known = first_known(settings.albedo and settings.albedo.at(wavelength_nm), own)
    return first_known(known, np.interp(wavelength_nm, *_BUILT_IN_ALBEDO)), np.isnan(known)
