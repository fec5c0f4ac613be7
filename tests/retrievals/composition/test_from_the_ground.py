"""Composition from sky scans, against AERONET's own inversions."""

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.io import read_aeronet
from jaxret.retrievals.composition import summary
from jaxret.retrievals.sky import simulate

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

BANDS_NM = [440, 675, 870, 1020]
ALBEDO = "440=0.034,675=0.10,870=0.26,1020=0.28"


def pretoria(shared_data, **options):
    """The result, the scans that AERONET inverted with a sky error under 3 %, and their SSA less AERONET's."""
    folder = shared_data / "ground/sky_radiance/Pretoria"
    scans, aod = (list(folder.glob(pattern)) for pattern in ("*.alm", "*.lev15"))
    result = jaxret.composition(scans, aeronet=aod, albedo=ALBEDO, **options)
    reference = read_aeronet(list(folder.glob("*.ssa"))).inversions.ssa[:5]
    ours = result.swap_dims(obs="time").sel(time=reference.time, wavelength=BANDS_NM, method="nearest")
    return result, ours, ours.ssa.values - reference.values


def test_real_smoke_is_not_taken_for_iron_oxide(shared_data):
    result, ours, difference = pretoria(shared_data)
    assert result.volume_fraction.sel(component="CAI").max() < 0.05  # even desert dust has only a few per cent
    assert "CBC" not in result.component and result.CAI_soot.max() == 0 and "--coarse-soot" in summary(result)
    assert np.sqrt(np.mean(difference**2)) < 0.045  # a mixture has less freedom than AERONET's index
    assert (ours.error_inflation < 1.2).all() and result.error_inflation.max() > 3  # the afternoon is less uniform


def test_with_coarse_soot_real_smoke_has_aeronets_ssa_within_the_errors(shared_data):
    result, ours, difference = pretoria(shared_data, coarse_soot=True)
    np.testing.assert_array_equal(result.volume_fraction.sel(component="CBC"), result.CAI_soot)
    assert result.component[-1] == "CBC"
    assert np.sqrt(np.mean(difference**2)) < 0.03  # AERONET's own uncertainty (Dubovik et al. 2002, after Li et al.)
    assert np.sqrt(np.mean((difference / ours.ssa_uncertainty.values) ** 2)) < 2.5


@pytest.mark.parametrize(
    ("site", "sphere_fraction"), [("Mongu", 1), ("Alta_Floresta", 1), ("Ilorin", 0.2), ("Tamanrasset", 0), ("Taihu", 1)]
)
def test_components_can_stand_for_the_aerosols_that_aeronet_finds(shared_data, site, sphere_fraction):
    """Noisy scans are simulated from AERONET's size and free index, which owe nothing to the components.

    Both modes have that one index, so the coarse mode of smoke absorbs as only soot can.
    """
    record = read_aeronet(list(shared_data.glob(f"ground/aeronet_v3_inversion*/*{site}*.all"))).inversions
    record = record.sel(wavelength=BANDS_NM, method="nearest")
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
