"""Other solvers and root finders, and derivatives from a user's script."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.inverse import LevenbergMarquardt, NodeSearch, Root
from jaxret.particles import load_kernels
from jaxret.retrievals.mfrsr import forward, invert, simulate
from jaxret.rt import Fluxes

pytestmark = pytest.mark.slow


@dataclass(frozen=True)
class HalfDown:
    """A solver from outside the package: the forward share of what is scattered out of the beam reaches the ground."""

    streams: int = 2
    stokes: int = 1

    def fluxes(self, layers, surface, sza_deg):
        mu0 = jnp.cos(jnp.radians(sza_deg))
        direct = mu0 * jnp.exp(-jnp.cumsum(jnp.pad(layers.optical_depth, (1, 0))) / mu0)
        scattered = -jnp.diff(direct) * layers.ssa * (1 + layers.greek[:, 1, 0] / 3) / 2
        return Fluxes(direct, jnp.cumsum(jnp.pad(scattered, (1, 0))), jnp.zeros_like(direct))


@dataclass(frozen=True)
class Bisection:
    """A root finder from outside the package."""

    def find(self, function, low, high, start):
        def halve(_, ends):
            middle = ends.mean()
            return ends.at[jnp.where(function(middle) > 0, 0, 1)].set(middle)

        return Root(jax.lax.fori_loop(0, 25, halve, jnp.array([low, high])).mean(), jnp.int32(0))


@pytest.fixture(scope="module")
def row(dust):
    """With the ratio that `HalfDown` gives."""
    row = {name: value for name, value in dust.items() if name != "ozone_du"} | {"sphere_fraction": 1.0}
    ratio = jax.jit(forward, static_argnums=3)(load_kernels("sphere", moments=3), row, row["imag_index"], HalfDown())
    return row | {"dd_ratio": float(ratio)}


def retrieve(row, optimiser):
    return jaxret.mfrsr(xr.Dataset(row), solver=HalfDown(), optimiser=optimiser, sphere_fraction_error=0)


@pytest.fixture(scope="module")
def by_bisection(row):
    return retrieve(row, Bisection())


def test_a_users_solver_and_root_finder(row, by_bisection):
    assert by_bisection.k.item() == pytest.approx(row["imag_index"], rel=1e-4)
    assert (by_bisection.solver[:8], by_bisection.optimiser) == ("HalfDown", "Bisection()")


def test_the_papers_node_search(row, by_bisection):
    assert retrieve(row, NodeSearch(15)).ssa.item() == pytest.approx(by_bisection.ssa.item(), abs=3e-3)


def test_a_least_squares_optimiser_is_refused(row):
    with pytest.raises(jaxret.InputError, match="root finder"):
        retrieve(row, LevenbergMarquardt())


def test_the_gradient_of_the_solution_is_the_results_sensitivity(row, by_bisection):
    def ssa(row, kernels):
        return invert(kernels, row, HalfDown(), Bisection()).ssa

    gradient = jax.jit(jax.grad(ssa))(row, load_kernels("sphere", moments=3))
    names = ["aod", "dd_ratio", "real_index", "pressure_hpa", "coarse_radius_um", "wavelength_nm"]
    np.testing.assert_allclose(
        [gradient[name] for name in names], by_bisection.ssa_sensitivity[0].sel(input=names), rtol=1e-4
    )


def test_polarisation_moves_the_ratio_by_under_half_a_per_cent(matchups):
    # SASKTRAN2 gives -0.14 to +0.40 % over 300 such cases, most with a high sun in the ultraviolet.
    scalar = matchups(wavelength_nm=[325, 380, 440], sza_deg=10)
    change = simulate(scalar, stokes=3).dd_ratio / scalar.dd_ratio - 1
    assert ((abs(change) > 1e-4) & (abs(change) < 5e-3)).all()
