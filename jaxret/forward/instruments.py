"""Instruments: each turns an aerosol and a column into what it would measure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxret.geometry import scattering_angle_deg
from jaxret.particles import Kernels, Optics
from jaxret.rt import DiscreteOrdinates, Fluxes, Solver

from .aerosol import Aerosol, mixture_optics
from .column import OBSERVER_LEVEL, Column
from .solvers import choose_solver


def _layer_count(default: int) -> Any:
    return field(default=default, kw_only=True, metadata={"static": True})


@dataclass(frozen=True)
class Instrument(ABC):
    """The base of all instruments. A new one is a dataclass, registered with JAX, that gives `from_optics`.

    Attributes:
        wavelength_nm: one wavelength, or a vector of them.
    """

    wavelength_nm: Any

    def signal(
        self, kernels: Kernels, aerosol: Aerosol | Sequence[Aerosol], column: Column, solver: Solver | None = None
    ) -> Any:
        """What the instrument measures. It is a pure function, so `jax.jit`, `jax.vmap` and `jax.grad` apply.

        Args:
            kernels: from `jaxret.particles.load_kernels`. `load_kernels(stokes=3, phase=True)` serves every instrument.
            aerosol: one `Aerosol`, or several that share the column's profile.
            column: the air, gases and ground.
            solver: any `jaxret.rt.Solver`. The default has 8 streams and a pseudo-spherical beam.

        Returns:
            The signal that the instrument's class describes. Several wavelengths give it a first axis.
        """

        def at(wavelength_nm: ArrayLike) -> Any:
            channel = replace(self, wavelength_nm=wavelength_nm)
            optics = mixture_optics(kernels, aerosol, wavelength_nm, channel.only_angle_deg())
            return channel.from_optics(optics, column, solver)

        wavelength_nm = jnp.asarray(self.wavelength_nm)
        wavelength_nm = wavelength_nm.astype(jnp.result_type(float, wavelength_nm))
        return jax.vmap(at)(wavelength_nm) if wavelength_nm.ndim else at(wavelength_nm)

    @abstractmethod
    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Any:
        """The signal at one wavelength, for particles whose `jaxret.particles.Optics` are known already."""

    def only_angle_deg(self) -> Array | None:
        """The scattering angle, if the instrument sees just one; the phase matrix is then needed only near it."""
        return None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DirectSun(Instrument):
    """A sun photometer, whose signal is the aerosol optical depth."""

    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Array:
        return optics.extinction


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Irradiance(Instrument):
    """Flux radiometers. The signal is the `jaxret.rt.Fluxes` at each level, top first, for a beam of irradiance 1.

    Attributes:
        sza_deg: the solar zenith angle.
        layers: how many layers the column is cut into.
    """

    sza_deg: ArrayLike
    layers: int = _layer_count(4)  # placed around the aerosol, four are as good as many

    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Fluxes:
        layers = column.layers(self.wavelength_nm, optics, self.layers)
        return (solver or choose_solver("fluxes")).fluxes(layers, column.ground(self.wavelength_nm), self.sza_deg)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DiffuseRatio(Instrument):
    """A shadowband radiometer, whose signal is the diffuse horizontal over the direct-normal irradiance at the ground.

    Attributes:
        sza_deg: the solar zenith angle.
        layers: how many layers the column is cut into.
    """

    sza_deg: ArrayLike
    layers: int = _layer_count(4)

    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Array:
        flux = Irradiance(self.wavelength_nm, self.sza_deg, layers=self.layers).from_optics(optics, column, solver)
        return diffuse_ratio(flux.down[-1], flux.direct[-1], self.sza_deg)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SkyRadiance(Instrument):
    """A sky radiometer. The signal is the radiance in 1/sr for a beam of irradiance 1, as (views, Stokes parameters).

    Attributes:
        sza_deg: the solar zenith angle.
        vza_deg: the zenith angle of each view. One number serves all views, as in an almucantar, and is cheaper.
        raa_deg: the azimuth of each view from the sun's.
        layers: how many layers the column is cut into.
    """

    sza_deg: ArrayLike
    vza_deg: Any
    raa_deg: Any
    layers: int = _layer_count(3)

    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Array:
        solver = solver or choose_solver("below")
        layers = column.layers(self.wavelength_nm, optics, self.layers)
        views = _views(solver, self.vza_deg, self.raa_deg)
        return solver.radiance(layers, column.ground(self.wavelength_nm), self.sza_deg, *views, at="bottom")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reflectance(Instrument):
    """A sensor that looks down. The signal is pi L / (cos(SZA) F0), as (views, Stokes parameters I, Q and U).

    Attributes:
        sza_deg: the solar zenith angle.
        vza_deg: the zenith angle of each view.
        raa_deg: the relative azimuth of each view, 0 on the forward-scattering side.
        observer_height_km: an aircraft's height above the ground; None for a satellite.
        layers: how many layers the column is cut into, under a satellite.
    """

    sza_deg: ArrayLike
    vza_deg: Any
    raa_deg: Any
    observer_height_km: ArrayLike | None = None
    layers: int = _layer_count(5)

    def from_optics(self, optics: Optics, column: Column, solver: Solver | None = None) -> Array:
        solver, nm = solver or choose_solver("above", stokes=3), self.wavelength_nm
        scene = column.ground(nm), self.sza_deg, *_views(solver, self.vza_deg, self.raa_deg)
        if self.observer_height_km is None:
            radiance = solver.radiance(column.layers(nm, optics, self.layers), *scene, at="top")
        else:
            layers = column.layers_around(self.observer_height_km, nm, optics)
            radiance = solver.radiance(layers, *scene, at=OBSERVER_LEVEL)
        return as_reflectance(radiance, self.sza_deg)

    def only_angle_deg(self) -> Array | None:
        angles = [jnp.asarray(angle) for angle in (self.sza_deg, self.vza_deg, self.raa_deg)]
        if any(angle.size > 1 for angle in angles):
            return None
        sun, view, azimuth = (jax.lax.stop_gradient(angle.reshape(())) for angle in angles)
        return scattering_angle_deg(sun, view, azimuth, False, jnp)


def diffuse_ratio(diffuse: Array, direct: Array, sza_deg: ArrayLike) -> Array:
    """The diffuse over the direct-normal irradiance, from both on a horizontal plane."""
    return diffuse / direct * jnp.cos(jnp.radians(sza_deg))


def as_reflectance(radiance: Array, sza_deg: ArrayLike) -> Array:
    """From a radiance in 1/sr for a beam of irradiance 1."""
    return np.pi * radiance / jnp.cos(jnp.radians(sza_deg))


def _views(solver: Solver, vza_deg: Any, raa_deg: Any) -> tuple[Array, Array]:
    zenith, azimuth = (jnp.atleast_1d(jnp.asarray(angle)) for angle in (vza_deg, raa_deg))
    if isinstance(solver, DiscreteOrdinates) and zenith.size == 1:  # it alone takes one zenith angle for all azimuths
        return zenith, azimuth
    zenith, azimuth = jnp.broadcast_arrays(zenith, azimuth)
    return zenith, azimuth
