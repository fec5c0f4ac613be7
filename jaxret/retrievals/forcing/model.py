"""The forward model: broadband fluxes with and without the aerosol, and their difference. Pure and differentiable."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxret.atmosphere import Exponential
from jaxret.atmosphere.broadband import Bands, broadband_fluxes
from jaxret.atmosphere.profiles import Profile
from jaxret.forward.solvers import choose_solver
from jaxret.particles import Optics
from jaxret.rt import Fluxes, Solver

DEFAULT_SOLVER = choose_solver("fluxes")
INPUTS = ("aod", "ssa", "asymmetry", "albedo")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scene:
    """One column under one sun.

    Attributes:
        aod: the aerosol optical depth, as one number or one for each band.
        ssa: the single-scattering albedo, likewise.
        asymmetry: the asymmetry parameter, likewise.
        albedo: that of the Lambertian ground, likewise.
        sza_deg: the solar zenith angle.
        water_cm: the precipitable water.
        ozone_du: the ozone column in Dobson units.
        pressure_hpa: the pressure at the ground.
        sun_distance_au: the distance to the sun in astronomical units.
        profile: of the aerosol; or its share in each layer, top first.
        legendre: (band, moments) of the phase function, without the factor 2l + 1; Henyey-Greenstein's if None.
            Where `asymmetry` departs from the first of them, the others move as Henyey-Greenstein's would.
    """

    aod: ArrayLike
    ssa: ArrayLike
    asymmetry: ArrayLike
    albedo: ArrayLike
    sza_deg: ArrayLike
    water_cm: ArrayLike = 1.4
    ozone_du: ArrayLike = 340.0
    pressure_hpa: ArrayLike = 1013.25
    sun_distance_au: ArrayLike = 1.0
    profile: Profile | ArrayLike = field(default_factory=lambda: Exponential(2.0))
    legendre: ArrayLike | None = None


class Forcing(NamedTuple):
    """Changes due to the aerosol, in W m-2. Negative is cooling.

    Attributes:
        toa: of the net downward flux at the top of the atmosphere.
        boa: of the net downward flux at the ground.
        boa_down: of the downward flux at the ground, which is AERONET's definition.
        atmosphere: of the flux that the atmosphere absorbs, `toa - boa`.
    """

    toa: Array
    boa: Array
    boa_down: Array
    atmosphere: Array


def forward(bands: Bands, scene: Scene, solver: Solver = DEFAULT_SOLVER) -> Forcing:
    """The aerosol's instantaneous forcing from 310 to 2800 nm.

    Args:
        bands: from `load_bands`. The scene's spectra are at `bands.wavelength_nm`.
        scene: the aerosol, ground, gases and sun.
        solver: any `jaxret.rt.Solver` that gives fluxes.

    Returns:
        The changes of flux in W m-2.
    """
    return forcing_of(fluxes(bands, scene, solver))


def fluxes(bands: Bands, scene: Scene, solver: Solver = DEFAULT_SOLVER) -> Fluxes:
    """The fluxes from 310 to 2800 nm, with the aerosol and without it.

    Args:
        bands: from `load_bands`. The scene's spectra are at `bands.wavelength_nm`.
        scene: the aerosol, ground, gases and sun.
        solver: any `jaxret.rt.Solver` that gives fluxes.

    Returns:
        Fluxes in W m-2 as (2, levels): with the aerosol, then without; top first. All are 0 with the sun down.
    """
    dtype = jnp.result_type(float, *jax.tree.leaves(scene))
    bands = jax.tree.map(lambda x: jnp.asarray(x, dtype if jnp.issubdtype(x.dtype, jnp.floating) else None), bands)
    scene = jax.tree.map(lambda x: jnp.asarray(x, dtype), scene)
    aerosol = _aerosol(scene, len(bands.wavelength_nm), solver.streams + 1)
    albedo = jnp.broadcast_to(scene.albedo, bands.wavelength_nm.shape)
    is_night = scene.sza_deg >= 90
    gases_and_sun = scene.pressure_hpa, scene.water_cm, scene.ozone_du, jnp.where(is_night, 0, scene.sza_deg)

    def solve(amount: Array) -> Fluxes:
        return broadband_fluxes(solver, bands, aerosol * amount, scene.profile, albedo, *gases_and_sun)

    scale = jnp.where(is_night, 0, scene.sun_distance_au**-2)
    return jax.tree.map(lambda flux: scale * flux, jax.vmap(solve)(jnp.array([1, 0], dtype)))


def forcing_of(both: Fluxes) -> Forcing:
    """From fluxes over (..., 2, levels), in JAX or NumPy."""
    down, up = (flux[..., 0, :] - flux[..., 1, :] for flux in (both.direct + both.down, both.up))
    net = down - up
    return Forcing(net[..., 0], net[..., -1], down[..., -1], net[..., 0] - net[..., -1])


def fluxes_and_slopes(bands: Bands, scene: Scene, aod_shape: Array, solver: Solver) -> tuple[Fluxes, Fluxes]:
    """The fluxes, and their derivatives as (input, 2, levels).

    The inputs are the amount of an AOD spectrum `aod_shape`, and shifts of SSA, asymmetry and albedo in all bands.
    """

    def changed(by: Array) -> tuple[Fluxes, Fluxes]:
        shifted = {name: getattr(scene, name) + by[i] for i, name in enumerate(INPUTS) if name != "aod"}
        result = fluxes(bands, replace(scene, aod=scene.aod + by[0] * aod_shape, **shifted), solver)
        return result, result

    slopes, values = jax.jacfwd(changed, has_aux=True)(jnp.zeros(len(INPUTS), jnp.result_type(scene.aod)))
    return values, jax.tree.map(lambda slope: jnp.moveaxis(slope, -1, 0), slopes)


def _aerosol(scene: Scene, bands: int, moments: int) -> Optics:
    def henyey_greenstein(aod: ArrayLike, ssa: ArrayLike, asymmetry: ArrayLike) -> Optics:
        spectra = (jnp.broadcast_to(values, bands) for values in (aod, ssa, asymmetry))
        return jax.vmap(lambda *band: Optics.henyey_greenstein(*band, moments))(*spectra)  # type: ignore[call-arg]

    optics = henyey_greenstein(scene.aod, scene.ssa, scene.asymmetry)
    if scene.legendre is None:
        return optics
    legendre = jnp.asarray(scene.legendre)[:, :moments]
    greek = optics.scattering[:, None] * np.arange(1, 2 * moments, 2, dtype=legendre.dtype) * legendre
    departure = greek[..., None] - henyey_greenstein(scene.aod, scene.ssa, legendre[:, 1]).greek
    return replace(optics, greek=optics.greek + departure)
