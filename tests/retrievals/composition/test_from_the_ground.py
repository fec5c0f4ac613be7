"""Composition from sky scans, against AERONET's own inversions. The figures are those of docs/validation.md."""

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.retrievals.composition import summary
from jaxret.retrievals.sky import simulate
from tests.measures import rms
from tests.retrievals.real_inversions import inversions
from tests.retrievals.real_scans import BANDS_NM, HAIFA, PRETORIA, beside_aeronet

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

ALBEDO = PRETORIA.albedo


def assert_differences(ours, difference, count, spread, in_sigmas):
    """The number of scans, the RMS of their differences from AERONET, and that of the same over their uncertainty."""
    assert len(difference) == count
    np.testing.assert_allclose(rms(difference), spread, atol=0.0015)
    np.testing.assert_allclose(rms(difference / ours.ssa_uncertainty.values), in_sigmas, atol=0.15)


def assert_median_fractions(result, **stated):
    """Each component is given with its fraction, its uncertainty and the tolerance of both."""
    medians = result[["volume_fraction", "volume_fraction_uncertainty"]].to_dataarray()
    medians = medians.isel(obs=result.flag.values == 0).median("obs")
    for name, (*expected, tolerance) in stated.items():
        np.testing.assert_allclose(medians.sel(component=name), expected, atol=tolerance, err_msg=name)


def test_real_smoke_is_not_taken_for_iron_oxide(shared_data):
    result, ours, difference = beside_aeronet(jaxret.composition, shared_data, PRETORIA)
    assert result.volume_fraction.sel(component="CAI").max() < 0.05  # even desert dust has only a few per cent
    assert "CBC" not in result.component and result.CAI_soot.max() == 0 and "--coarse-soot" in summary(result)
    assert_differences(ours, difference, 5, 0.040, 3.1)  # a mixture has less freedom than AERONET's index
    np.testing.assert_allclose(difference.mean(axis=0), [-0.010, 0.018, 0.041, 0.065], atol=0.002)
    assert_median_fractions(result, BC=(0.033, 0.003, 0.001), CAI=(0.004, 0.004, 0.001))
    assert (ours.error_inflation < 1.2).all() and result.error_inflation.max() > 3  # the afternoon is less uniform


def test_with_coarse_soot_real_smoke_has_aeronets_ssa_within_the_errors(shared_data):
    result, ours, difference = beside_aeronet(jaxret.composition, shared_data, PRETORIA, coarse_soot=True)
    np.testing.assert_array_equal(result.volume_fraction.sel(component="CBC"), result.CAI_soot)
    assert result.component[-1] == "CBC"
    assert_differences(ours, difference, 5, 0.026, 1.6)  # AERONET's own uncertainty is 0.03 (Dubovik et al. 2002)
    assert_median_fractions(result, BC=(0.021, 0.005, 0.001), CAI=(0.10, 0.06, 0.007), CBC=(0.035, 0.025, 0.003))


def test_real_smoke_fitted_scan_by_scan_is_as_far_from_aeronet(shared_data):
    *_, difference = beside_aeronet(jaxret.composition, shared_data, PRETORIA, single_pixel=True)
    np.testing.assert_allclose(rms(difference), 0.040, atol=0.0015)


@pytest.mark.parametrize(
    ("day", "kind", "stated"),
    [(PRETORIA, "ppl", (3, 0.026, 2.0)), (HAIFA, "alm", (5, 0.029, 3.4))],
    ids=["principal-planes", "haifa"],
)
def test_other_real_scans_have_about_aeronets_ssa(shared_data, day, kind, stated):
    _, ours, difference = beside_aeronet(jaxret.composition, shared_data, day, kind)
    assert_differences(ours, difference, *stated)


@pytest.mark.parametrize(
    ("site", "sphere_fraction", "spread", "in_sigmas"),
    [
        ("Mongu", 1, 0.021, 2.0),
        ("Alta_Floresta", 1, 0.016, 1.4),
        ("Ilorin", 0.2, 0.012, 1.3),
        ("Tamanrasset", 0, 0.010, 1.1),
        ("Taihu", 1, 0.015, 1.6),
    ],
)
def test_components_can_stand_for_the_aerosols_that_aeronet_finds(
    shared_data, site, sphere_fraction, spread, in_sigmas
):
    """Noisy scans are simulated from AERONET's size and free index, which owe nothing to the components.

    Both modes have that one index, so the coarse mode of smoke absorbs as only soot can.
    """
    record = inversions(shared_data, site).sel(wavelength=BANDS_NM, method="nearest")
    aod = record.aod.values[:, 0]
    hazy = record.isel(time=np.isfinite(record.k.values).all(axis=1) & (aod > 0.4) & (aod < 1.5))
    hazy = hazy.isel(time=np.linspace(0, hazy.sizes["time"] - 1, 10).astype(int))
    noise = {"noise": True, "radiance_error": 0.02, "calibration_error": 0.025, "aod_error": 0.005}
    scans = [
        simulate(
            {name: hazy[name].values[day] for name in ("dvdlnr", "n", "k")} | {"sphere_fraction": sphere_fraction},
            np.datetime64("2020-03-01T08:00") + np.timedelta64(day, "D"),
            site=(10, 0, 0),
            albedo=ALBEDO,
            seed=day,
            **noise,
        )
        for day in range(10)
    ]
    result = jaxret.composition(xr.concat(scans, "obs"), albedo=ALBEDO, single_pixel=True, coarse_soot=True)
    error = result.ssa.values - hazy.ssa.values
    assert (result.flag == 0).sum() >= 8
    assert np.sqrt(np.mean(error**2)) < 0.02  # what Li et al. (2019) reach against AERONET
    assert 0.5 < np.sqrt(np.mean((error / result.ssa_uncertainty.values) ** 2)) < 2

    # The docs give the figures without coarse soot: those of Mongu, and the range of the other sites'.
    result = jaxret.composition(xr.concat(scans, "obs"), albedo=ALBEDO, single_pixel=True)
    assert_differences(result, result.ssa.values - hazy.ssa.values, 10, spread, in_sigmas)
