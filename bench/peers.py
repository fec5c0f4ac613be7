"""Simulated atmospheres, and their solution by the peers: CDISORT (through nanodisort) and SASKTRAN2."""

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .timing import seconds

SZA_DEG = 47.0  # each peer solves a batch under one sun


class Scenes(NamedTuple):
    """Arrays over scenes and layers, top first; `greek` is (scene, layer, moment, 4)."""

    optical_depth: np.ndarray
    ssa: np.ndarray
    greek: np.ndarray
    albedo: np.ndarray


def scenes(count: int, layers: int = 8, streams: int = 16) -> Scenes:
    """Near-UV atmospheres: evenly spread air, and an AOD of 0.2 to 1.5 spread unevenly.

    The phase matrix ends within the streams, so that no code's answer depends on its way of truncating.
    """
    random = np.random.default_rng(1)
    order = np.arange(streams + 1)[:, None]
    air = np.zeros((streams + 1, 4))
    air[0, 0], air[2] = 1, [0.5, 3, 0, -np.sqrt(1.5)]
    legendre = (2 * order + 1) * random.uniform(0.5, 0.65, (count, 1, 1, 1)) ** order * (order < streams)
    aerosol = legendre * np.where(order < 2, [1, 0, 0, 0], [1, 1.1, 0.9, -0.15])
    extinction = random.dirichlet(np.ones(layers), count) * random.uniform(0.2, 1.5, (count, 1))
    scattering = extinction * random.uniform(0.8, 0.98, (count, 1))
    rayleigh = 0.6 / layers
    mixed = rayleigh * air + scattering[..., None, None] * aerosol
    depth = rayleigh + extinction
    return Scenes(depth, mixed[..., 0, 0] / depth, mixed / mixed[..., :1, :1], random.uniform(0.02, 0.2, count))


def cdisort(batch: Scenes, streams: int = 16) -> np.ndarray:
    """Diffuse flux at the ground, on one thread."""
    from nanodisort import BatchSolver

    count, layers, moments, _ = batch.greek.shape
    solver = BatchSolver(nthreads=1)
    settings = {"nstr": streams, "nmom": moments - 1, "nlyr": layers, "ntau": layers + 1, "phi0": 0.0}
    switches = {"usrtau": False, "usrang": False, "lamber": True, "onlyfl": True, "quiet": True}
    for name, value in (settings | switches | {"umu0": np.cos(np.radians(SZA_DEG))}).items():
        setattr(solver, name, value)
    solver.allocate(count)
    legendre = batch.greek[..., 0] / np.arange(1, 2 * moments, 2)
    inputs = {"dtauc": batch.optical_depth, "ssalb": batch.ssa, "pmom": np.asfortranarray(legendre.T)}
    for name, values in (inputs | {"fbeam": np.ones(count), "albedo": batch.albedo}).items():
        getattr(solver, f"set_{name}")(values)
    solver.solve()
    return np.array(solver.rfldn[:, -1])


def cdisort_seconds(layers: int = 8, streams: int = 16) -> float:
    """The time of one CDISORT flux solution."""
    batch = scenes(2048, layers, streams)
    return seconds(lambda: cdisort(batch, streams))[0] / len(batch.albedo)


def sasktran2(
    batch: Scenes, vza_deg: np.ndarray, raa_deg: np.ndarray, derivatives: bool = False, streams: int = 16
) -> Callable[[], np.ndarray]:
    """A call, set up beforehand, that solves for I, Q and U on one thread and gives I at the top as (scene, view)."""
    import sasktran2 as sk

    # Left to choose, some engines take LAPACK's band solver. That runs on all of OpenBLAS's threads whatever
    # `num_threads` says, and they spend many times the work in waiting. SASKTRAN2's own is faster even on one thread.
    os.environ["SASKTRAN2_DO_BANDED_LU_BACKEND"] = "unblocked"
    config = sk.Config()
    for name, value in {
        "num_threads": 1,
        "num_stokes": 3,
        "num_streams": streams,
        "num_singlescatter_moments": streams,
        "do_backprop": True,
        "single_scatter_source": sk.SingleScatterSource.DiscreteOrdinates,
        "multiple_scatter_source": sk.MultipleScatterSource.DiscreteOrdinates,
    }.items():
        setattr(config, name, value)
    count, layers = batch.ssa.shape
    mu0, thickness_m = np.cos(np.radians(SZA_DEG)), 1000.0
    flat = sk.InterpolationMethod.LowerInterpolation, sk.GeometryType.PlaneParallel
    geometry = sk.Geometry1D(mu0, 0, 6371e3, thickness_m * np.arange(layers + 1), *flat)
    rays = sk.ViewingGeometry()
    for mu, azimuth in zip(np.cos(np.radians(vza_deg)), np.radians(raa_deg), strict=True):
        rays.add_ray(sk.GroundViewingSolar(mu0, azimuth, mu, 700e3))

    def on_levels(values: np.ndarray) -> np.ndarray:
        """Each level, from the ground up, holds the layer above it; scenes stand in for wavelengths."""
        return np.concatenate([values[:, ::-1], values[:, :1]], axis=1).T

    air = sk.Atmosphere(geometry, config, numwavel=count, calculate_derivatives=derivatives)
    air.storage.total_extinction[:] = on_levels(batch.optical_depth) / thickness_m
    air.storage.ssa[:] = on_levels(batch.ssa)
    alpha1, alpha2, alpha3, beta1 = on_levels(batch.greek[:, :, :streams])
    air.leg_coeff.a1[:], air.leg_coeff.a2[:], air.leg_coeff.a3[:], air.leg_coeff.b1[:] = alpha1, alpha2, alpha3, -beta1
    air.surface.albedo[:] = batch.albedo
    engine = sk.Engine(config, geometry, rays)
    return lambda: engine.calculate_radiance(air).radiance.values[..., 0]


def sasktran2_seconds(views: int = 1, derivatives: bool = False, streams: int = 16) -> float:
    """The time of one polarised SASKTRAN2 solution of 8 layers."""
    batch = scenes(4, streams=streams)
    angles = np.linspace(35, 58, views), np.linspace(120, 40, views)
    return seconds(sasktran2(batch, *angles, derivatives, streams), repeats=2)[0] / len(batch.albedo)
