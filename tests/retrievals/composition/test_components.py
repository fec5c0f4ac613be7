"""From the fit's unknowns to fractions, and from those to the index of each mode. Nothing here is compiled."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from jaxret.component_names import COARSE, COMPONENTS, FINE
from jaxret.forward.components import mode_indices
from jaxret.particles import maxwell_garnett
from jaxret.particles.components import materials
from jaxret.retrievals.components.errors import component_flag, index_changes
from jaxret.retrievals.components.fractions import component_products, fractions_of, unknown_names
from jaxret.retrievals.components.library import choose_library
from jaxret.settings.components import ComponentSettings

HELIUM_NEON_NM = np.array(632.8)


def library(**options):
    return choose_library(ComponentSettings(**options))


def only_host(water):
    hosts = {"FNAS": 1 - water, "FAWC": water, "CNAS": 1 - water, "CAWC": water}
    return dict.fromkeys(COMPONENTS, 0 * water) | hosts


def host_index(water, **options):
    return mode_indices(only_host(np.asarray(water)), library(**options).at(HELIUM_NEON_NM), xp=np)[0]


def test_the_host_follows_equation_9_of_li_et_al():
    percent = np.linspace(0, 100, 11)
    density = 0.9971 + 4.05e-3 * percent + 9e-6 * percent**2  # Tang and Munkelwitz; the dry salt has 1.725 g/cm3
    expected = 1.33 + 1.22e-3 * percent + 8.997e-7 * percent**2 + 1.666e-8 * percent**3
    np.testing.assert_allclose(host_index(1 - percent / 100 * density / 1.725).T, [expected] * 2, atol=2e-4)


def test_an_index_of_1_44_is_37_per_cent_water_and_52_by_the_mean():
    assert host_index(0.37) == pytest.approx(1.44, abs=0.001)
    assert host_index(0.52, host_index="volume") == pytest.approx(1.44, abs=0.001)
    products = component_products(only_host(np.array(0.37)), np.ones(2), library().salts, np)
    assert products["relative_humidity"] == pytest.approx(0.52, abs=0.01)


def test_a_sulfate_solution_at_80_per_cent_humidity():
    assert host_index(0.695, host="sulfate") == pytest.approx(1.398, abs=0.001)  # Tang and Munkelwitz (1991)


@pytest.mark.parametrize("salt", ["nitrate", "sulfate", "sea-salt"])
def test_a_drying_host_rises_smoothly_to_its_salt(salt):
    n = host_index(np.linspace(0, 1, 1001), indices={"FNAS": salt})[:, 0]
    assert n[0] == pytest.approx(materials()[salt].at(HELIUM_NEON_NM).real)
    assert (np.diff(n) < 0).all() and abs(np.diff(n, 2)).max() < 2e-5


@given(st.lists(st.floats(-11, 7), min_size=8, max_size=8), st.booleans())
def test_the_fractions_of_each_mode_fill_it(log_odds, coarse_soot):
    fractions = fractions_of(dict(zip(unknown_names(coarse_soot), np.exp(log_odds), strict=False)))
    assert min(fractions.values()) > 0 and ("CBC" in fractions) == coarse_soot
    volumes = component_products(fractions, np.array([2.0, 3.0]), library().salts, np)["volume_concentration"]
    assert (volumes[: len(FINE)].sum(), volumes[len(FINE) :].sum()) == pytest.approx((2, 3))


def test_coarse_soot_has_the_index_of_black_carbon_and_leaves_the_fine_mode_alone():
    fractions = only_host(np.array(1.0)) | {"CBC": np.array(0.1), COARSE[-1]: np.array(0.9)}
    n, k = mode_indices(fractions, library(host_index="volume").at(HELIUM_NEON_NM), xp=np)
    water = materials()["water"].at(HELIUM_NEON_NM)
    np.testing.assert_allclose(
        n + 1j * k, [water, maxwell_garnett(water, np.array([1.95 + 0.79j]), np.array([0.1]), np)]
    )


def test_the_alternatives_are_the_other_published_tables():
    chosen = library(indices="CAI=hematite-querry,BC=2+1i")
    for component, expected in ("CAI", 3), ("BC", 2), ("FNAS", 1), ("FAWC", 0):
        weights = [weight for weight, other in chosen.alternatives() if other[component] != chosen[component]]
        assert len(weights) == expected and sum(weights) == pytest.approx(min(expected, 1))
    # By volume, k is in proportion to that of the only absorber: 0.63 for 0.79, after Bond and Bergstrom (2006).
    fractions = only_host(np.array([0.5])) | {"BC": np.array([0.1])}
    changes = index_changes(fractions, library(), np.array([550.0]), "volume-weighted")
    np.testing.assert_allclose(changes[0, 0, :, 1, 0], [np.log(0.63 / 0.79), 0], atol=1e-6)


def test_low_aod_is_judged_at_440_nm():
    nm, at_440 = np.array([550.0, 553, 870]), np.array([[0.41], [0.39], [0.9]])
    result = xr.Dataset({"aod": (("obs", "wavelength"), at_440 * (nm / 440) ** -1.8), "flag": ("obs", [0, 0, 11])})
    assert list(component_flag(result.assign_coords(wavelength=nm), 0.4).values) == [0, 1, 2]
