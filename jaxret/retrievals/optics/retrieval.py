"""`jaxret.optics`: from files to a result."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.batch import Execution, map_observations
from jaxret.forward.sizes import binned_coarse_share
from jaxret.io.aeronet import AeronetSources
from jaxret.origins import Origin
from jaxret.particles import Kernels, load_kernels
from jaxret.prepare.limits import impossible
from jaxret.prepare.matchups import MODE_COLUMNS, coarse_share
from jaxret.prepare.shapes import Shapes, choose_shape, dust_by_size
from jaxret.report.finish import finish
from jaxret.report.flags import flag_variable
from jaxret.report.variables import described, spread
from jaxret.settings.optics import WAVELENGTH_RANGE_NM, Settings

from .flags import Flag
from .inputs import AERONET_PRODUCTS, read_particles
from .model import forward

MIN_SIGMA = 0.2  # the tables' size nodes are 0.27 apart in ln r
_NAMES = {
    "lidar_ratio": ("extinction over backscatter", "sr"),
    "depolarisation": ("linear depolarisation ratio of the particles at 180 degrees", "1"),
    "f33": ("phase matrix element F33", "1"),
}


def optics(inputs: AeronetSources, *, execution: Execution | None = None, **settings: Any) -> xr.Dataset:
    """AOD, SSA, asymmetry, phase matrix, lidar ratio and depolarisation ratio of given particles.

    Args:
        inputs: AERONET inversion files or particle tables, as paths or Datasets.
        execution: device, precision and the like.
        **settings: the fields of `jaxret.settings.optics.Settings`, such as `shape` and `wavelengths_nm`.

    Returns:
        What `forward` gives, with a `flag`, for each inversion and wavelength or each row of a table.
    """
    chosen = Settings.resolve(**settings)
    particles = read_particles(inputs, chosen)
    shapes = _shapes(particles, chosen)
    particles = particles.assign(sphere_fraction=("obs", shapes.sphere_fraction), shape_origin=("obs", shapes.origin))
    dims = tuple(dim for dim in ("obs", "wavelength") if dim in particles.dims)
    sizes = {dim: particles.sizes[dim] for dim in dims}
    rows = _rows(particles, sizes)
    kernels, shape = _kernels(rows["sphere_fraction"], chosen)
    flag = _screen(rows, kernels)

    sound = flag == Flag.GOOD
    rows["max_radius_um"] = np.full(len(flag), chosen.max_radius_um)
    solved = map_observations(forward, kernels, {n: v[sound] for n, v in rows.items()}, chunk=4, execution=execution)
    values = {name: spread(part, sound) for name, part in solved.items()}
    # A sliver of a mode, left by the cut in radius, is too sharp for the size nodes.
    flag[sound & ~((values["aod"] > 0) & (values["f11"] > 0).all(axis=1))] = Flag.UNRESOLVED_BY_TABLE

    result = xr.Dataset(coords=particles.coords).assign_coords(angle=_angles_deg(kernels))
    for name, part in values.items():
        part[flag != Flag.GOOD] = np.nan
        layout = (*dims, "angle")[: len(dims) + part.ndim - 1], part.reshape(*sizes.values(), *part.shape[1:])
        result[name] = described(*layout, *_NAMES[name]) if name in _NAMES else layout
    result["flag"] = flag_variable(dims, flag.reshape(*sizes.values()), Flag)
    result = result.assign(_inputs_kept(particles))
    absorption = None if kernels.spheroid is None else chosen.absorption
    return finish(result, "optics", chosen, inputs, shape=shape, spheroid_absorption=absorption)


def _shapes(particles: xr.Dataset, settings: Settings) -> Shapes:
    given = particles.sphere_fraction.values if "sphere_fraction" in particles else np.nan
    if binned := "dvdlnr" in particles:
        share = binned_coarse_share(particles.dvdlnr.values, particles.radius.values)
    else:
        share = coarse_share(particles)
    dust = dust_by_size(share, given, settings, particles.attrs.get("source", "the input"))
    return choose_shape(settings, given, dust, origin=Origin.AERONET if binned else Origin.INPUT)


def _rows(particles: xr.Dataset, sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """One row for each observation and wavelength."""
    size_columns = ("dvdlnr",) if "dvdlnr" in particles else MODE_COLUMNS
    rows = {}
    for name in ("wavelength_nm", "real_index", "imag_index", "sphere_fraction", *size_columns):
        bins = {"radius": particles.sizes["radius"]} if name == "dvdlnr" else {}
        rows[name] = particles[name].variable.set_dims(sizes | bins).values.reshape(-1, *bins.values())
    return rows


def _kernels(sphere_fraction: np.ndarray, settings: Settings) -> tuple[Kernels, str]:
    """Only the tables that the rows need, and a name for them."""
    shape = settings.shape or ("sphere" if (sphere_fraction == 1).all() else "dubovik")
    kernels = load_kernels(shape, settings.absorption, moments=2, stokes=3, phase=True)
    if (sphere_fraction == 1).all():
        return Kernels(kernels.sphere, None), "sphere"
    if (sphere_fraction == 0).all():
        return Kernels(None, kernels.spheroid), Path(shape).name
    return kernels, f"sphere, {Path(shape).name}"


def _angles_deg(kernels: Kernels) -> np.ndarray:
    return np.array(next(table for table in (kernels.sphere, kernels.spheroid) if table).grid.angle_deg)


def _screen(rows: dict[str, np.ndarray], kernels: Kernels) -> np.ndarray:
    wavelength_nm, k = rows["wavelength_nm"], rows["imag_index"]
    missing = np.isnan(np.column_stack(list(rows.values()))).any(axis=1)
    # The retrievals' limits, but that any wavelength will do here and that the AOD is not given.
    wrong = impossible({name: v for name, v in rows.items() if name != "wavelength_nm"} | {"aod": np.ones(len(k))})
    wrong |= (k < 0) | (wavelength_nm < WAVELENGTH_RANGE_NM[0]) | (wavelength_nm > WAVELENGTH_RANGE_NM[1])
    outside = ~np.asarray(kernels.covers(rows["real_index"], k, rows["sphere_fraction"]))
    narrow = np.zeros(len(k), bool)
    for mode in () if "dvdlnr" in rows else ("fine", "coarse"):
        narrow |= (rows[f"{mode}_sigma"] < MIN_SIGMA) & (rows[f"{mode}_volume"] > 0)
    causes = Flag.MISSING_INPUT, Flag.IMPOSSIBLE_INPUT, Flag.INDEX_OUTSIDE_TABLE, Flag.MODE_TOO_NARROW
    return np.select([missing, wrong, outside, narrow], causes, Flag.GOOD)


def _inputs_kept(particles: xr.Dataset) -> dict[str, xr.Variable]:
    """The particles as used, and AERONET's own products to compare with."""
    kept = {"n": particles.real_index.variable, "k": particles.imag_index.variable}
    others = ("sphere_fraction", "shape_origin", "dvdlnr", "sza_deg", "albedo")
    kept |= {name: particles[name].variable for name in others if name in particles}
    for product in AERONET_PRODUCTS:
        if (name := f"aeronet_{product}") in particles and particles[name].notnull().any():
            units = "sr" if product == "lidar_ratio" else "1"
            kept[name] = described(("obs", "wavelength"), particles[name].values, f"{product} in AERONET's file", units)
    return kept
