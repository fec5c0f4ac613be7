"""The forward model of one pixel: components and sizes to optics, and optics to what an instrument measures."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.atmosphere import Gaussian, build_layers, build_layers_on
from jaxret.io.pixels import RADIANCES
from jaxret.particles import Binned, Kernels, Optics, bulk_optics
from jaxret.particles.mixing import MIXING_RULES
from jaxret.rt import Combined, CoxMunk, DiscreteOrdinates, Lambertian, Layers, Maignan, RossLi, Solver, Surface
from jaxret.settings.composition import COARSE, COMPONENTS, FINE

Inputs = dict[str, Any]

_LAND = ("surface_isotropic", "surface_volumetric", "surface_geometric", "surface_polarised")
_SEA = ("wind_m_s", "water_leaving", "whitecap_fraction")
SURFACE_INPUTS = {"lambertian": (), "land": _LAND, "sea": _SEA, "coast": _LAND + _SEA}
_COLUMN = ("wavelength_nm", "sza_deg", "pressure_hpa", "gas_optical_depth", "layer_height_km", "layer_width_km")
_OBSERVER_LEVEL = 2


@dataclass(frozen=True)
class Transfer:
    """How optics become measurements. It holds all that decides the compiled program.

    Attributes:
        surface: "lambertian", "land", "sea", or "coast" for both by `land_fraction`.
        above: where downward views are from: "top", "aircraft" (at `observer_height_km`), or None if there are none.
        below: whether any view looks up from the ground.
        quantities: names from `jaxret.io.pixels.RADIANCES`.
    """

    solver: Solver = field(default_factory=partial(DiscreteOrdinates, streams=8, stokes=3, modes=4))
    surface: str = "land"
    above: str | None = "top"
    below: bool = False
    quantities: tuple[str, ...] = RADIANCES[:3]
    layers: int = 4


class Particles(NamedTuple):
    """The fine and the coarse mode, as (bands, 2, ...)."""

    dvdlnr: Array
    n: Array
    k: Array
    sphere_fraction: Array


class Band(NamedTuple):
    """All that the radiative transfer of one band needs."""

    optics: Optics
    inputs: Inputs


class Signal(NamedTuple):
    radiances: Array
    """(bands, views, quantities), as reflectances."""
    aod: Array
    aaod: Array


def forward(inputs: Inputs, kernels: Kernels, transfer: Transfer, mixing: str = "maxwell-garnett") -> Signal:
    """What an instrument sees of one pixel. It is pure, so `jit`, `vmap`, `grad` and `jacfwd` apply.

    `inputs` holds arrays by name, as `forward_arguments` makes them; docs/composition.md lists them.
    """
    return measure(transfer, bands_of(inputs, kernels, transfer, particles_of(inputs, mixing)))


def particles_of(inputs: Inputs, mixing: str) -> Particles:
    shape = (len(inputs["wavelength_nm"]), 2)
    if mixing == "none":
        n, k = (jnp.broadcast_to(jnp.asarray(inputs[name])[..., None], shape) for name in ("n", "k"))
    else:
        index = jnp.stack([_mode_index(inputs, names, mixing) for names in (FINE, COARSE)], axis=1)
        n, k = index.real, index.imag
    dvdlnr = jnp.stack([inputs["fine_dvdlnr"], inputs["coarse_dvdlnr"]])
    spheres = jnp.broadcast_to(inputs["sphere_fraction"], shape)
    return Particles(jnp.broadcast_to(dvdlnr, (*shape, dvdlnr.shape[1])), n, k, spheres)


def _mode_index(inputs: Inputs, names: tuple[str, ...], mixing: str) -> Array:
    """The last two components are the host: salt and water, mixed by volume. CAI includes any `CAI_soot`."""
    columns = slice(COMPONENTS.index(names[0]), COMPONENTS.index(names[-1]) + 1)
    every = inputs["component_n"] + 1j * inputs["component_k"]
    index = every[:, columns]
    fractions = jnp.stack([inputs[name] for name in names])
    fractions /= jnp.sum(fractions)
    host = jnp.sum(index[:, -2:] * fractions[-2:], axis=1) / jnp.sum(fractions[-2:])
    inclusions, shares = index[:, :-2], fractions[:-2]
    if names == COARSE and "CAI_soot" in inputs:
        soot = inputs["CAI_soot"]
        inclusions, shares = jnp.hstack([inclusions, every[:, :1]]), jnp.append(shares.at[0].add(-soot), soot)
    return MIXING_RULES[mixing](host, inclusions, shares)


def mode_optics(kernels: Kernels, wavelength_nm: Array, mode: Particles) -> Optics:
    return bulk_optics(kernels, Binned(mode.dvdlnr), wavelength_nm, mode.n, mode.k, mode.sphere_fraction)


def bands_of(inputs: Inputs, kernels: Kernels, transfer: Transfer, particles: Particles) -> Band:
    """A `Band` with a leading axis over the bands."""
    modes = jax.vmap(jax.vmap(partial(mode_optics, kernels), (None, 0)))(inputs["wavelength_nm"], particles)
    return Band(jax.tree.map(lambda x: jnp.sum(x, axis=1), modes), inputs_by_band(inputs, transfer))


def inputs_by_band(inputs: Inputs, transfer: Transfer) -> Inputs:
    bands = len(inputs["wavelength_nm"])
    names = [*_COLUMN, *(SURFACE_INPUTS[transfer.surface] or ["albedo"])]
    names += ["land_fraction"] * (transfer.surface == "coast") + ["observer_height_km"] * (transfer.above == "aircraft")
    views = {name: inputs[name] for name in ("vza_deg", "raa_deg", "looks_up")}
    return {name: jnp.broadcast_to(inputs[name], bands) for name in names} | {
        name: jnp.broadcast_to(angles, (bands, jnp.shape(inputs["raa_deg"])[-1])) for name, angles in views.items()
    }


def measure(transfer: Transfer, bands: Band) -> Signal:
    optics = bands.optics
    radiances = jax.vmap(partial(band_radiances, transfer))(bands)
    return Signal(radiances, optics.extinction, optics.extinction - optics.scattering)


def band_radiances(transfer: Transfer, band: Band) -> Array:
    """(views, quantities)."""
    inputs = band.inputs
    angles = inputs["sza_deg"], inputs["vza_deg"], inputs["raa_deg"]
    radiance = partial(transfer.solver.radiance, _layers(transfer, band), _surface(transfer.surface, inputs), *angles)
    if transfer.above is None:
        stokes = radiance(at="bottom")
    else:
        stokes = radiance(at="top" if transfer.above == "top" else _OBSERVER_LEVEL)
        if transfer.below:
            stokes = jnp.where(inputs["looks_up"][:, None], radiance(at="bottom"), stokes)
    stokes *= jnp.pi / jnp.cos(jnp.radians(inputs["sza_deg"]))
    if transfer.quantities == ("reflectance",):
        return stokes[:, :1]
    i, q, u = stokes.T
    polarised = jnp.sqrt(q**2 + u**2 + 1e-14)  # smooth at a neutral point
    by_name = dict(zip(RADIANCES, (i, q, u, polarised, polarised / i), strict=True))
    return jnp.stack([by_name[name] for name in transfer.quantities], axis=1)


def _layers(transfer: Transfer, band: Band) -> Layers:
    nm, _, pressure_hpa, gas, height_km, width_km = (band.inputs[name] for name in _COLUMN)
    profile = Gaussian(height_km, width_km)
    if transfer.above != "aircraft":
        return build_layers(nm, band.optics, profile, pressure_hpa, gas, count=transfer.layers)
    # The observer needs a level of its own. Layers on the wrong side of it are left empty.
    observer = band.inputs["observer_height_km"]
    top, centre, foot = (jnp.maximum(height_km + widths * width_km, 0) for widths in (1.8, 0, -1.8))
    under = [jnp.minimum(level, observer) for level in (top, centre, foot)]
    levels = jnp.stack([observer * 0 + 100, jnp.maximum(top, observer), observer, *under, observer * 0])
    return build_layers_on(levels, nm, [(band.optics, profile)], pressure_hpa, gas)


def _surface(kind: str, inputs: Inputs) -> Surface:
    if kind == "lambertian":
        return Lambertian(inputs["albedo"])
    if kind == "sea":
        return CoxMunk(*(inputs[name] for name in _SEA))
    if kind == "land":
        return Combined((RossLi(*(inputs[name] for name in _LAND[:3])), Maignan(inputs["surface_polarised"])), (1, 1))
    land = inputs["land_fraction"]
    return Combined((_surface("land", inputs), _surface("sea", inputs)), (land, 1 - land))
