"""The forward model of one pixel: components and sizes to optics, and optics to what an instrument measures."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.atmosphere import Gaussian
from jaxret.component_names import COARSE_SOOT, COMPONENTS
from jaxret.forward import Aerosol, Column, Reflectance, SkyRadiance
from jaxret.forward.components import ComponentIndices, mode_indices
from jaxret.forward.instruments import as_reflectance
from jaxret.forward.solvers import choose_solver
from jaxret.io.pixels import RADIANCES
from jaxret.particles import Binned, Kernels, Optics
from jaxret.rt import Combined, CoxMunk, Lambertian, Maignan, RossLi, Solver, Surface

Inputs = dict[str, Any]

_LAND = ("surface_isotropic", "surface_volumetric", "surface_geometric", "surface_polarised")
_SEA = ("wind_m_s", "water_leaving", "whitecap_fraction")
SURFACE_INPUTS = {"lambertian": (), "land": _LAND, "sea": _SEA, "coast": _LAND + _SEA}
VIEW_INPUTS = ("vza_deg", "raa_deg", "looks_up")
_COLUMN = ("pressure_hpa", "gas_optical_depth", "no2_optical_depth", "layer_height_km", "layer_width_km")


@dataclass(frozen=True)
class Transfer:
    """How optics become measurements. It holds all that decides the compiled program.

    Attributes:
        solver: any `jaxret.rt.Solver`.
        surface: "lambertian", "land", "sea", or "coast" for both by `land_fraction`.
        above: where downward views are from: "top", "aircraft" (at `observer_height_km`), or None if there are none.
        below: whether any view looks up from the ground.
        quantities: names from `jaxret.io.pixels.RADIANCES`.
        layers: how many layers the column is cut into; an aircraft has layers of its own.
    """

    solver: Solver = field(default_factory=partial(choose_solver, "multi-angle", stokes=3, plane_parallel=True))
    surface: str = "land"
    above: str | None = "top"
    below: bool = False
    quantities: tuple[str, ...] = RADIANCES[:3]
    layers: int = 4

    @property
    def band_inputs(self) -> list[str]:
        """The inputs of which a band has one number."""
        names = ["wavelength_nm", "sza_deg", *_COLUMN, *(SURFACE_INPUTS[self.surface] or ["albedo"])]
        return (
            names + ["land_fraction"] * (self.surface == "coast") + ["observer_height_km"] * (self.above == "aircraft")
        )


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

    Args:
        inputs: arrays by name, as `forward_arguments` makes them; docs/composition.md lists them.
        kernels: the tables of particle optics.
        transfer: the solver, the surface and the kind of view.
        mixing: "maxwell-garnett", "volume-weighted", or "none" for the index `n` and `k` in `inputs`.

    Returns:
        `radiances` as reflectances over (bands, views, quantities), and `aod` and `aaod` over the bands.
    """
    n, k = indices_of(inputs, mixing)
    spheres = jnp.broadcast_to(inputs["sphere_fraction"], n.shape)

    def optics(wavelength_nm: Array, dvdlnr: Array, n: Array, k: Array, spheres: Array) -> Optics:
        return Aerosol(Binned(dvdlnr), n, k, spheres).optics(kernels, wavelength_nm)

    dvdlnr = jnp.stack([inputs["fine_dvdlnr"], inputs["coarse_dvdlnr"]])
    modes = jax.vmap(jax.vmap(optics, (None, 0, 0, 0, 0)), (0, None, 0, 0, 0))
    both = jax.tree.map(partial(jnp.sum, axis=1), modes(inputs["wavelength_nm"], dvdlnr, n, k, spheres))
    return measure(transfer, Band(both, inputs_by_band(inputs, transfer)))


def indices_of(inputs: Inputs, mixing: str) -> tuple[Array, Array]:
    """n and k as (bands, modes). `CAI_soot` is coarse soot that is counted within `CAI`."""
    if mixing == "none":
        shape = (len(inputs["wavelength_nm"]), 2)
        n, k = (jnp.broadcast_to(jnp.asarray(inputs[name])[..., None], shape) for name in ("n", "k"))
        return n, k
    fractions = {name: inputs[name] for name in (*COMPONENTS, COARSE_SOOT) if name in inputs}
    if (soot := inputs.get("CAI_soot")) is not None:
        fractions |= {"CAI": fractions["CAI"] - soot, COARSE_SOOT: fractions.get(COARSE_SOOT, 0) + soot}
    indices = ComponentIndices(inputs["component_n"], inputs["component_k"], inputs.get("host_excess"))
    return mode_indices(fractions, indices, mixing)


def inputs_by_band(inputs: Inputs, transfer: Transfer) -> Inputs:
    """With a first axis over the bands. A single `vza_deg` serves all of a band's views, as in an almucantar."""
    inputs = {"no2_optical_depth": 0.0 * inputs["gas_optical_depth"]} | inputs
    bands, views = len(inputs["wavelength_nm"]), jnp.shape(inputs["raa_deg"])[-1]
    widths = dict.fromkeys(VIEW_INPUTS, views) | {"vza_deg": (1, *jnp.shape(inputs["vza_deg"]))[-1]}
    by_view = {name: jnp.broadcast_to(inputs[name], (bands, width)) for name, width in widths.items()}
    return by_view | {name: jnp.broadcast_to(inputs[name], bands) for name in transfer.band_inputs}


def measure(transfer: Transfer, bands: Band) -> Signal:
    optics = bands.optics
    radiances = jax.vmap(partial(band_radiances, transfer))(bands)
    return Signal(radiances, optics.extinction, optics.extinction - optics.scattering)


def band_radiances(transfer: Transfer, band: Band) -> Array:
    """(views, quantities)."""
    inputs = band.inputs
    pressure_hpa, ozone, no2, *layer = (inputs[name] for name in _COLUMN)
    surface = _surface(transfer.surface, inputs)
    column = Column(Gaussian(*layer), surface, pressure_hpa, ozone_optical_depth=ozone, no2_optical_depth=no2)
    views = inputs["wavelength_nm"], inputs["sza_deg"], inputs["vza_deg"], inputs["raa_deg"]

    def from_below() -> Array:
        sky = SkyRadiance(*views, layers=transfer.layers).from_optics(band.optics, column, transfer.solver)
        return as_reflectance(sky, inputs["sza_deg"])

    if transfer.above is None:
        stokes = from_below()
    else:
        sensor = Reflectance(*views, inputs.get("observer_height_km"), layers=transfer.layers)
        stokes = sensor.from_optics(band.optics, column, transfer.solver)
        if transfer.below:
            stokes = jnp.where(inputs["looks_up"][:, None], from_below(), stokes)
    if transfer.quantities == ("reflectance",):
        return stokes[:, :1]
    i, q, u = stokes.T
    polarised = jnp.sqrt(q**2 + u**2 + 1e-14)  # smooth at a neutral point
    by_name = dict(zip(RADIANCES, (i, q, u, polarised, polarised / i), strict=True))
    return jnp.stack([by_name[name] for name in transfer.quantities], axis=1)


def _surface(kind: str, inputs: Inputs) -> Surface:
    if kind == "lambertian":
        return Lambertian(inputs["albedo"])
    if kind == "sea":
        return CoxMunk(*(inputs[name] for name in _SEA))
    if kind == "land":
        return Combined((RossLi(*(inputs[name] for name in _LAND[:3])), Maignan(inputs["surface_polarised"])), (1, 1))
    land = inputs["land_fraction"]
    return Combined((_surface("land", inputs), _surface("sea", inputs)), (land, 1 - land))
