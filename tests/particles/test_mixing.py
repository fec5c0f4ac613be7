import jax
import numpy as np
import pytest

from jaxret.particles.components import SALTS, materials, relative_humidity
from jaxret.particles.mixing import MIXING_RULES, maxwell_garnett, volume_weighted

INCLUSIONS = np.array([1.95 + 0.79j, 1.54 + 0.05j])


@pytest.mark.parametrize("rule", MIXING_RULES.values())
def test_a_pure_material_keeps_its_index(rule):
    fractions = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    np.testing.assert_allclose(jax.jit(rule)(1.4 + 0j, INCLUSIONS, fractions), [1.4, *INCLUSIONS], atol=1e-6)


def test_maxwell_garnett_obeys_the_clausius_mossotti_relation():
    host, fractions = 1.4 + 0.001j, np.array([0.1, 0.3])

    def polarisability(index):
        return (index**2 - host**2) / (index**2 + 2 * host**2)

    mixed = complex(jax.jit(maxwell_garnett)(host, INCLUSIONS, fractions))
    assert polarisability(mixed) == pytest.approx(fractions @ polarisability(INCLUSIONS), abs=1e-6)
    assert mixed.imag > 0


def test_volume_weighting_is_the_mean():
    mixed = complex(jax.jit(volume_weighted)(1.4 + 0j, INCLUSIONS, np.array([0.1, 0.3])))
    assert mixed == pytest.approx(1.497 + 0.094j, abs=1e-6)


@pytest.mark.parametrize("rule", MIXING_RULES.values())
def test_derivatives_match_finite_differences(rule):
    k = jax.jit(lambda soot: rule(1.4 + 0j, INCLUSIONS[:1], soot[None]).imag)
    slope = (k(np.array(0.06)) - k(np.array(0.04))) / 0.02
    assert float(jax.jit(jax.grad(k))(np.array(0.05))) == pytest.approx(float(slope), rel=1e-3)


@pytest.mark.parametrize(
    ("salt", "water"),  # solved separately from Tang and Munkelwitz's polynomials
    [("sulfate", [0.375, 0.526, 0.695, 0.809, 0.890]), ("nitrate", [0.260, 0.460, 0.699, 0.842, 0.920])],
)
def test_humidity_of_a_solution(salt, water):
    humidity = jax.jit(lambda share: relative_humidity(share, SALTS[salt]))(np.array([0.05, *water]))
    np.testing.assert_allclose(humidity, [np.nan, 0.4, 0.6, 0.8, 0.9, 0.95], atol=0.002)


def test_tables_rise_in_wavelength_and_are_linear_between_rows():
    for material in materials().values():
        assert np.all(np.diff(material.wavelength_nm) > 0)
        assert np.all(np.imag(material.index) >= 0)
    assert materials()["iron-oxide"].at(425) == pytest.approx((2.674 + 0.523j + 2.901 + 0.3452j) / 2)
    assert materials()["black-carbon"].covers(2200)
    assert not materials()["water"].covers(2200)
