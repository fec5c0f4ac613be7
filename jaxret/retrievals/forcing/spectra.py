"""From optics at a few wavelengths to optics in every band."""

from dataclasses import dataclass

import jax
import numpy as np
import xarray as xr
from jax import Array

from jaxret.batch import Execution, map_observations
from jaxret.forward import Aerosol
from jaxret.forward.sizes import binned_coarse_share
from jaxret.origins import Origin
from jaxret.particles import Binned, Kernels, load_kernels
from jaxret.prepare.collocation import spectrum_at
from jaxret.prepare.shapes import Shapes, choose_shape, dust_by_size
from jaxret.settings.forcing import Settings

from .flags import Flag, Spectra
from .inputs import REFERENCE_NM

MOST_AOD, MOST_ASYMMETRY = 20.0, 0.99
_ANGSTROM_RANGE = (-2.0, 5.0)
_END_SPAN = 1.6  # the slope beyond the last channel is fitted to those within this factor in wavelength
_MOST_EXTRAPOLATED_ASYMMETRY = 0.95


@dataclass
class BandOptics:
    """Optics over (row, band); `aod_shape` is 1 at 550 nm, and `legendre` has a last axis of moments."""

    aod550: np.ndarray
    aod_shape: np.ndarray
    ssa: np.ndarray
    legendre: np.ndarray
    sphere_fraction: np.ndarray
    particle_shape: np.ndarray
    shape_origin: np.ndarray
    spectra: np.ndarray
    flag: np.ndarray


def aerosol_in_bands(
    columns: xr.Dataset, bands_nm: np.ndarray, moments: int, settings: Settings, execution: Execution | None
) -> BandOptics:
    """By the particles' own optics where the size distribution and index are known, and else by extrapolation."""
    aerosol = _extrapolated(columns, bands_nm, moments)
    if settings.spectra == "particles":
        aerosol.flag[aerosol.flag == Flag.GOOD] = Flag.MISSING_OPTICS
    if settings.spectra != "extrapolated" and "dvdlnr" in columns:
        _use_particles(aerosol, columns, bands_nm, settings, execution)
    aerosol.flag[_is_impossible(columns) | (aerosol.aod550 > MOST_AOD)] = Flag.INVALID_INPUT
    return aerosol


def _is_impossible(columns: xr.Dataset) -> np.ndarray:
    limits = {"aod": (0, np.inf), "ssa": (0, 1), "asymmetry": (0, MOST_ASYMMETRY), "angstrom": _ANGSTROM_RANGE}
    limits |= {"n": (1, 4), "k": (0, 4), "dvdlnr": (0, np.inf)}
    impossible = columns.incomplete.values.copy()
    for name in limits.keys() & columns.data_vars.keys():
        values = columns[name].values.reshape(len(impossible), -1)
        impossible |= ((values < limits[name][0]) | (values > limits[name][1])).any(axis=1)
    return impossible


def _extrapolated(columns: xr.Dataset, bands_nm: np.ndarray, moments: int) -> BandOptics:
    channels_nm, targets_nm = columns.wavelength.values, np.append(bands_nm, REFERENCE_NM)
    given = np.isfinite([columns[name].values for name in ("aod", "ssa", "asymmetry")])
    complete = np.asarray(given.all(axis=0))
    if len(channels_nm) == 1:  # a table: a power law, with one SSA and asymmetry
        exponent = columns.angstrom.values.clip(*_ANGSTROM_RANGE)
        aod550, aod_shape = columns.aod.values[:, 0], (bands_nm / REFERENCE_NM) ** -exponent[:, None]
        usable = complete[:, 0]
    else:
        log_aod = np.log(columns.aod.where(columns.aod > 0).values)
        aod = np.exp(_extended(channels_nm, log_aod, targets_nm, logarithmic=True))
        aod550, aod_shape = aod[:, -1], aod[:, :-1] / aod[:, -1:]
        usable = (complete == given.any(axis=0)).all(axis=1) & ((complete & np.isfinite(log_aod)).sum(axis=1) >= 2)
    ssa, asymmetry = (_extended(channels_nm, columns[name].values, bands_nm) for name in ("ssa", "asymmetry"))
    most = np.fmax.reduce(columns.asymmetry.values, axis=1, keepdims=True, initial=_MOST_EXTRAPOLATED_ASYMMETRY)
    return BandOptics(
        aod550=aod550.copy(),
        aod_shape=aod_shape,
        ssa=ssa.clip(0, 1),
        legendre=asymmetry.clip(0, most.clip(max=1))[..., None] ** np.arange(moments),
        sphere_fraction=np.full(len(usable), np.nan),
        particle_shape=np.full(len(usable), "", object),
        shape_origin=np.full(len(usable), Origin.UNKNOWN, np.int8),
        spectra=np.full(len(usable), Spectra.EXTRAPOLATED),
        flag=np.where(usable, Flag.GOOD, Flag.MISSING_OPTICS),
    )


def _extended(x: np.ndarray, values: np.ndarray, targets: np.ndarray, logarithmic: bool = False) -> np.ndarray:
    """Each row's values, linear between its channels, and beyond them on the slope of the outer ones."""
    result = np.full((len(values), len(targets)), np.nan)
    patterns, pattern_of = np.unique(np.isfinite(values), axis=0, return_inverse=True)
    scale = np.log if logarithmic else np.asarray
    for number, known in enumerate(patterns):
        if not known.any():
            continue
        nodes, units = x[known], np.eye(known.sum())
        weights = np.array([np.interp(scale(targets), scale(nodes), unit) for unit in units])
        for end, beyond in ((0, targets < nodes[0]), (-1, targets > nodes[-1]))[: 2 * (len(nodes) > 1)]:
            distance = np.abs(np.log(nodes / nodes[end]))
            outer = distance <= max(np.log(_END_SPAN), np.sort(distance)[1])
            slope = np.polyfit(scale(nodes[outer]), units[outer], 1)[0]
            weights[:, beyond] += np.outer(slope, scale(targets[beyond]) - scale(nodes[end]))
        result[pattern_of == number] = values[pattern_of == number][:, known] @ weights
    return result


def _use_particles(
    aerosol: BandOptics, columns: xr.Dataset, bands_nm: np.ndarray, settings: Settings, execution: Execution | None
) -> None:
    """Replace the rows that have a size distribution and an index, which is held constant beyond its channels."""
    wavelength_nm = np.concatenate([bands_nm, [REFERENCE_NM], columns.wavelength.values])
    n, k = (spectrum_at(columns[name], wavelength_nm) for name in ("n", "k"))
    dvdlnr = columns.dvdlnr.values
    rows = np.isfinite(n[:, 0] + k[:, 0]) & (dvdlnr >= 0).all(axis=1) & (dvdlnr > 0).any(axis=1)
    if not rows.any():
        return
    shapes = _shapes(columns, rows, settings)
    shape, fraction = shapes.own_table, shapes.sphere_fraction
    only_spheres = (fraction[rows] == 1).all()
    kernels = load_kernels("sphere" if only_spheres else shape, settings.absorption, aerosol.legendre.shape[-1])
    outside = rows & ~np.all(kernels.covers(n, k, fraction[:, None]), axis=1)
    aerosol.flag[outside & (aerosol.flag != Flag.GOOD)] = Flag.INDEX_OUTSIDE_TABLE
    rows &= ~outside
    particles = dvdlnr[rows], n[rows], k[rows], fraction[rows]
    shared = kernels, wavelength_nm, columns.radius.values
    aod, ssa, legendre = map_observations(_particle_optics, shared, particles, chunk=4, execution=execution)

    # The input's own AOD and SSA hold at its channels; the particles carry them across the spectrum.
    given, at_channels = columns.isel(obs=rows), slice(len(bands_nm) + 1, None)
    aod = aod * np.nan_to_num(spectrum_at(given.aod.where(given.aod > 0) / aod[:, at_channels], wavelength_nm), nan=1)
    ssa = ssa + np.nan_to_num(spectrum_at(given.ssa - ssa[:, at_channels], wavelength_nm))
    count = len(bands_nm)
    aerosol.aod550[rows], aerosol.aod_shape[rows] = aod[:, count], aod[:, :count] / aod[:, count, None]
    aerosol.ssa[rows], aerosol.legendre[rows] = ssa[:, :count].clip(0, 1), legendre[:, :count]
    aerosol.sphere_fraction[rows], aerosol.spectra[rows] = fraction[rows], Spectra.PARTICLES
    aerosol.particle_shape[rows] = np.where(fraction[rows] == 1, "sphere", shape)
    aerosol.shape_origin[rows], aerosol.flag[rows] = shapes.origin[rows], Flag.GOOD


def _shapes(columns: xr.Dataset, used: np.ndarray, settings: Settings) -> Shapes:
    """A result keeps the shape that it was made with."""
    own = columns.sphere_fraction.values
    share = np.where(used, binned_coarse_share(columns.dvdlnr.values, columns.radius.values), np.nan)
    dust, spheroids = dust_by_size(share, own, settings, columns.source), columns.attrs.get("shape") or "dubovik"
    return choose_shape(
        settings, own, dust, origin=columns.shape_origin.values, spheroids=spheroids, dust_shape=spheroids
    )


def _particle_optics(shared: tuple[Kernels, Array, Array], particles: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    (kernels, wavelength_nm, radius_um), (dvdlnr, n, k, sphere_fraction) = shared, particles
    size = Binned(dvdlnr, radius_um)
    optics = jax.vmap(lambda nm, n, k: Aerosol(size, n, k, sphere_fraction).optics(kernels, nm))(wavelength_nm, n, k)
    moments = optics.greek[..., 0] / np.arange(1, 2 * optics.greek.shape[1], 2, dtype=n.dtype)
    return optics.extinction, optics.ssa, moments / optics.scattering[:, None]
