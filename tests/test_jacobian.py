"""Expected values are the derivatives of Beer's law, by hand."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxret


class Beam(NamedTuple):
    transmitted: jax.Array
    removed: jax.Array


def beer(row, air_mass=2, *, both=False):
    transmitted = jnp.exp(-air_mass * (jnp.asarray(row["aod"]) + row["gas"]["depth"]))
    return Beam(transmitted, 1 - transmitted) if both else transmitted


WAVELENGTH = {"wavelength": [340, 500]}
ROW = {"aod": xr.DataArray([0.5, 0.25], WAVELENGTH), "gas": {"depth": 0.1}, "site": "Izaña"}
TRANSMITTED = np.exp(-2 * np.array([0.6, 0.35]))


def test_names_reach_parameters_defaults_and_nested_keys_in_double_precision():
    with jax.enable_x64(False):
        got = jaxret.jacobian(beer, ROW, with_respect_to=["aod", "depth", "air_mass"], coords=WAVELENGTH)
    assert got.aod.dims == ("wavelength", "input_wavelength") and list(got.input_wavelength) == [340, 500]
    np.testing.assert_allclose(got.value, TRANSMITTED, rtol=1e-14)
    np.testing.assert_allclose(got.aod, np.diag(-2 * TRANSMITTED), rtol=1e-14)
    np.testing.assert_allclose(got.depth, -2 * TRANSMITTED, rtol=1e-14)
    np.testing.assert_allclose(got.air_mass.sel(wavelength=500), -0.35 * TRANSMITTED[1], rtol=1e-14)


def test_several_outputs_and_plain_lists_get_dimensions():
    got = jaxret.jacobian(beer, ROW | {"aod": [0.5, 0.25]}, both=True, with_respect_to="aod")
    assert got.aod.dims == ("output", "output_1", "aod_0")
    np.testing.assert_allclose(got.aod.sel(output="removed"), np.diag(2 * TRANSMITTED))


def test_many_inputs_and_a_table():
    table = np.arange(2000.0)
    got = jaxret.jacobian(lambda table, x: table @ x**2, table, np.ones(2000), with_respect_to="x")
    np.testing.assert_array_equal(got.x, 2 * table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"with_respect_to": "ssa"}, "no numeric input 'ssa'.*row.gas.depth"),
        ({"with_respect_to": "site"}, "no numeric input 'site'"),
        ({"with_respect_to": "depth"}, "ambiguous.*row.depth, row.gas.depth"),
        ({"with_respect_to": "aod", "coords": {"wavelength": [340]}}, r"shape is \(2,\)"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(jaxret.InputError, match=message):
        jaxret.jacobian(beer, ROW | {"depth": 1.0}, **arguments)
