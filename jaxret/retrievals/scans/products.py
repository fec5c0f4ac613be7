"""What follows from the fit of a scan: optics and sizes, with their uncertainties and error budgets."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.forward.sizes import fine_share, size_summary, split_bin
from jaxret.inverse import Solution
from jaxret.inverse.problem import propagate
from jaxret.inverse.unknowns import Values
from jaxret.particles import AERONET_RADII_UM, Kernels

from .state import optics_of, parts_of

BUDGETED = ("ssa", "aod", "n", "k")


class Products(NamedTuple):
    values: Values
    slopes: Values  # in the unknowns, along a last axis


def scan_products(
    kernels: Kernels,
    wavelength_nm: Array,
    state: Callable[[Values], Array],
    solution: Solution,
    shifts: Mapping[str, Array],
    more: Callable[[Values], Values] = lambda _: {},
) -> Products:
    """The products, each with its `_uncertainty`; those in `BUDGETED` with an `_error` by source, noise first.

    `shifts` holds, for each source that the fit did not weigh, the change of the unknowns for 1 sigma of each of its
    independent errors, as columns. `more` derives further products from the unknowns.
    """
    split = split_bin(solution.values["dvdlnr"])

    def derived(x: Array) -> tuple[Values, Values]:
        values = solution.unknowns.values(x)
        products = _derived(kernels, wavelength_nm, state(values), split) | more(values)
        return products, products

    slopes, products = jax.jacfwd(derived, has_aux=True)(solution.x)
    columns = jnp.hstack(list(shifts.values()))
    covariance = solution.covariance + columns @ columns.T
    products |= {f"{name}_uncertainty": propagate(slope, covariance) for name, slope in slopes.items()}
    for name in BUDGETED:
        changes = [slopes[name] @ shift for shift in shifts.values()]
        terms = [each[..., 0] if each.shape[-1] == 1 else jnp.sqrt(jnp.sum(each**2, axis=-1)) for each in changes]
        products[f"{name}_error"] = jnp.stack([propagate(slopes[name], solution.covariance), *terms], axis=-1)
    size = solution.unknowns.slices["dvdlnr"]
    products |= {f"{name}_dof": freedom for name, freedom in solution.degrees_of_freedom.items()}
    products |= {
        "inflection_radius_um": jnp.asarray(AERONET_RADII_UM, solution.x.dtype)[split],
        "dvdlnr_averaging_kernel": solution.averaging_kernel[size, size],
        "iterations": solution.iterations,
        "converged": solution.converged,
    }
    return Products(products, slopes)


def _derived(kernels: Kernels, wavelength_nm: Array, state: Array, split: Array) -> Values:
    dvdlnr, spheres, n, k = parts_of(state)
    optics = optics_of(kernels, wavelength_nm, state)
    fine = state.at[:, : dvdlnr.shape[1]].multiply(fine_share(split))
    fine_aod = optics_of(kernels.without_angles(), wavelength_nm, fine).extinction
    # Where the modes have an index each, the one given is their mean, weighted by optical depth.
    weights = jnp.stack([fine_aod, optics.extinction - fine_aod], axis=1) / optics.extinction[:, None]
    assert optics.phase is not None
    return size_summary(dvdlnr[0], split) | {
        "dvdlnr": dvdlnr[0],
        "sphere_fraction": spheres[0],
        "n": jnp.sum(weights * n, axis=1),
        "k": jnp.sum(weights * k, axis=1),
        "aod": optics.extinction,
        "fine_aod": fine_aod,
        "coarse_aod": optics.extinction - fine_aod,
        "aaod": optics.extinction - optics.scattering,
        "ssa": optics.ssa,
        "asymmetry": optics.asymmetry,
        "f11": optics.phase[..., 0] / optics.scattering[:, None],
    }
