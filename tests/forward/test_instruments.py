"""One aerosol and one column, seen by every instrument."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import j0, j1

from jaxret.atmosphere import Exponential, Gaussian, rayleigh_optical_depth
from jaxret.forward import (
    Aerosol,
    ByWavelength,
    Column,
    DiffuseRatio,
    DirectSun,
    Instrument,
    Irradiance,
    Reflectance,
    SkyRadiance,
)
from jaxret.forward.shadowband import Shadowband
from jaxret.particles import Lognormal, load_kernels
from jaxret.rt import DiscreteOrdinates, SingleScattering

SMOKE = Aerosol(Lognormal(0.08, 0.15, 0.45), n=1.5, k=ByWavelength([340, 870], [0.03, 0.01]))
DUST = Aerosol(Lognormal(0.3, 2.0, 0.6), n=1.53, k=0.002)
COLUMN = Column(Gaussian(2.0, 0.5), ByWavelength([440, 870], [0.05, 0.25]), ozone_du=300.0)
FLAT = DiscreteOrdinates(streams=4)


@pytest.fixture(scope="module")
def kernels():
    return load_kernels("sphere", moments=5, phase=True)


@jax.jit(static_argnums=4)
def signal(instrument, kernels, aerosol, column, solver=FLAT):
    return instrument.signal(kernels, aerosol, column, solver)


def test_a_mixture_has_the_sum_of_the_optical_depths_and_aod_sets_the_amount(kernels):
    photometer = DirectSun(np.array([340.0, 870.0]))
    smoke, dust, both = (signal(photometer, kernels, aerosol, COLUMN) for aerosol in (SMOKE, DUST, [SMOKE, DUST]))
    np.testing.assert_allclose(both, smoke + dust)
    given = replace(SMOKE, aod=ByWavelength([340, 870], [0.9, 0.2]))
    np.testing.assert_allclose(signal(photometer, kernels, given, COLUMN), [0.9, 0.2])


def test_the_beam_follows_beer_s_law_and_no_light_is_lost_without_absorbers(kernels):
    white = replace(DUST, k=0.0, aod=0.4)
    clear = signal(Irradiance(600.0, 60.0), kernels, white, replace(COLUMN, ozone_du=0.0))
    np.testing.assert_allclose(clear.direct[-1], 0.5 * np.exp(-2 * (0.4 + rayleigh_optical_depth(600.0))), rtol=1e-6)
    net = clear.direct + clear.down - clear.up
    np.testing.assert_allclose(net, net[0], rtol=1e-4)
    # Ozone's Chappuis band peaks near 600 nm at 5.1e-21 cm2 (Burrows et al. 1999), and 1 DU is 2.687e16 cm-2.
    with_ozone = signal(Irradiance(600.0, 60.0), kernels, white, COLUMN)
    depth = np.log(clear.direct[-1] / with_ozone.direct[-1]) / 2
    np.testing.assert_allclose(depth, 300 * 2.687e16 * 5.1e-21, rtol=0.03)


@pytest.mark.parametrize(("gas", "low_km", "high_km"), [("ozone", 15, 100), ("no2", 0, 6)])
def test_ozone_lies_in_the_stratosphere_and_no2_near_the_ground(kernels, gas, low_km, high_km):
    level_km, optics = np.array([100.0, 15, 6, 0]), replace(SMOKE, k=0.0).optics(kernels, 440.0)
    column = Column(**{f"{gas}_optical_depth": 0.01})
    layers = column.layers_on(level_km, 440.0, [(optics, column.profile)])
    absorbed = layers.optical_depth * (1 - layers.ssa)
    assert absorbed.sum() == pytest.approx(0.01, rel=0.01)
    assert absorbed[(level_km[1:] >= low_km) & (level_km[:-1] <= high_km)].sum() > 0.009


@pytest.mark.parametrize(
    ("instrument", "angle_deg", "expected"),
    [
        # Hansen and Travis (1974): a thin layer gives tau P / (4 pi mu) from below, and reflects tau P / (4 mu mu0).
        (SkyRadiance(870.0, 60.0, 30.0, 0.0), 30, lambda depth, phase: depth * phase / (4 * np.pi * np.cos(np.pi / 6))),
        (Reflectance(870.0, 60.0, 30.0, 180.0), 150, lambda depth, phase: depth * phase / (2 * np.cos(np.pi / 6))),
    ],
)
def test_a_thin_layer_scatters_once_at_the_right_angle(kernels, instrument, angle_deg, expected):
    thin = replace(SMOKE, aod=1e-4)
    optics = thin.optics(kernels, 870.0)
    phase = np.interp(angle_deg, optics.angle_deg, optics.phase[:, 0] / optics.scattering)
    seen = signal(instrument, kernels, thin, Column(pressure_hpa=1e-6), SingleScattering())
    np.testing.assert_allclose(seen[0, 0], expected(optics.scattering, phase), rtol=2e-3)


@pytest.mark.parametrize("profile", [Exponential(1.5), Gaussian(2.0, 0.5)])
def test_an_aircraft_sees_what_a_satellite_does_from_high_up_and_the_bare_ground_from_low_down(kernels, profile):
    airless, views = Column(profile, 0.1, pressure_hpa=1e-6), (670.0, 60.0, np.array([10.0, 50.0]), 120.0)
    satellite, high, low = (
        signal(Reflectance(*views, height_km), kernels, replace(SMOKE, aod=0.3), airless, SingleScattering())
        for height_km in (None, 80.0, 0.0)
    )
    np.testing.assert_allclose(high, satellite, rtol=1e-5)
    np.testing.assert_allclose(low, 0.1 * np.exp(-0.3 / 0.5), rtol=1e-5)


def test_vmap_and_grad_pass_through_aerosol_column_and_instrument(kernels):
    def ratio(x):
        k, height_km, sza_deg = x
        column = replace(COLUMN, profile=Gaussian(height_km, 0.5))
        return DiffuseRatio(380.0, sza_deg).signal(kernels, replace(SMOKE, k=k), column, FLAT)

    x, steps = np.array([0.02, 2.0, 40.0]), np.diag([1e-5, 1e-3, 1e-3])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(ratio)))(np.vstack([x + steps, x - steps, x]))
    np.testing.assert_allclose(slopes[-1], (values[:3] - values[3:6]) / (2 * np.diag(steps)), rtol=1e-4)


def test_the_band_moves_the_aureole_into_the_beam_and_leaves_the_total(kernels):
    sharp, leaky = (signal(Shadowband(500.0, 60.0, share), kernels, DUST, COLUMN) for share in (0.0, 1.0))
    np.testing.assert_allclose(leaky[1], sharp[1])
    # Fraunhofer diffraction: of the light on a sphere's cross-section, 1 - J0^2 - J1^2 goes within an angle of the sun.
    # Light that passes through the sphere adds a little, so that is a lower bound.
    ln_radius = np.linspace(np.log(0.05), np.log(15), 400)
    dvdlnr = 0.3 / (np.sqrt(2 * np.pi) * 0.6) * np.exp(-0.5 * ((ln_radius - np.log(2.0)) / 0.6) ** 2)
    phase = 2 * np.pi * np.exp(ln_radius) / 0.5 * np.sin(np.radians(3))
    diffracted = np.trapezoid(0.75 * dvdlnr / np.exp(ln_radius) * (1 - j0(phase) ** 2 - j1(phase) ** 2), ln_radius)
    brighter = (sharp[0] + 0.5) / (leaky[0] + 0.5) - 1  # the beam is the total over (ratio + cos SZA)
    assert 1 < brighter / (2 * diffracted) < 1.4


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Absorptiometer(Instrument):
    """An instrument written outside the package."""

    def from_optics(self, optics, column, solver=None):
        return optics.extinction - optics.scattering


def test_a_new_instrument_needs_one_method(kernels):
    absorbed = signal(Absorptiometer(jnp.array([340.0, 870.0])), kernels, replace(SMOKE, k=0.0), COLUMN)
    np.testing.assert_allclose(absorbed, 0, atol=1e-6)
