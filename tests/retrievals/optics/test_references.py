"""Bulk optics against separate calculations and AERONET's files. Expected values are those of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid
from scipy.stats import norm

import jaxret
from jaxret.io import read_aeronet
from tests.measures import rms, worst
from tests.retrievals.real_inversions import dusty, inversions

ANGLES_DEG = [10, 30, 60, 90, 120, 150, 170, 180]
PRODUCTS = ["aod", "ssa", "asymmetry", "lidar_ratio", "depolarisation"]


@pytest.fixture(scope="module")
def reference(shared_data):
    return pd.read_csv(shared_data / "optics/spheroid_bulk.csv")


def lognormals(reference, **settings):
    """The optics of the 16 dusts, each with unit volume between the radii at which the reference cuts it."""
    low, high = (norm.cdf(np.log(radius_um / reference.rv_um) / reference.sigma) for radius_um in (0.05, 15))
    rows = {"wavelength_nm": 1000 * reference.wavelength_um, "real_index": reference.n, "imag_index": reference.k}
    rows |= {"fine_volume": 0.0, "fine_radius_um": 0.15, "fine_sigma": 0.45, "sphere_fraction": 0.0}
    rows |= {"coarse_volume": 1 / (high - low), "coarse_radius_um": reference.rv_um, "coarse_sigma": reference.sigma}
    return jaxret.optics(pd.DataFrame(rows).to_xarray(), **settings).sel(angle=ANGLES_DEG)


def worst_differences(result, reference, prefix=""):
    """In extinction, SSA, asymmetry, F11 and -F12/F11; the last two up to 170 degrees."""
    f11, polarisation = (reference.filter(regex=f"^{prefix}{name}_").to_numpy() for name in ("f11", "pol"))
    return [
        worst(result.aod.values / reference[f"{prefix}ext_per_um"] - 1),
        worst(result.ssa.values - reference[f"{prefix}ssa"]),
        worst(result.asymmetry.values - reference[f"{prefix}g"]),
        worst((result.f11 / f11 - 1)[:, :-1]),
        worst((-result.f12 / result.f11 - polarisation)[:, :-1]),
    ]


def test_spheres_agree_with_mie_theory(reference):
    differences = worst_differences(lognormals(reference, shape="sphere"), reference, "mie_")
    np.testing.assert_array_less(differences, [0.00025, 0.00015, 0.00015, 0.0065, 0.0055])


def test_dust_agrees_with_a_direct_calculation(reference):
    result = lognormals(reference, absorption="exact")
    np.testing.assert_array_less(worst_differences(result, reference), [0.0014, 0.0007, 0.0035, 0.05, 0.025])
    assert worst(result.f11 / reference.filter(regex="^f11_").values - 1) < 0.08
    f22 = reference.filter(regex="^f22_").to_numpy()
    error = (result.f22 / result.f11).values - f22
    assert worst(error[:, :-2]) < 0.03 and worst(error[:, -2:]) < 0.04
    depolarisation = (1 - f22[:, -1]) / (1 + f22[:, -1])
    assert worst(result.depolarisation - depolarisation) < 0.035
    lidar_ratio = 4 * np.pi / (reference.ssa * reference.f11_180)
    assert worst(result.lidar_ratio.values / lidar_ratio - 1) < 0.04


def test_the_default_absorption_is_that_of_aeronets_kernels(reference):
    assert worst(lognormals(reference).ssa.values - reference.dls_ssa) < 0.0025


def complete_inversions(shared_data, site):
    record = inversions(shared_data, site)
    return record.isel(time=record.k.notnull().all("wavelength").values)


def from_size_and_index(record, shape):
    """Our optics for AERONET's particles, over the record's own dimensions."""
    result = jaxret.optics(record.drop_vars(PRODUCTS), shape=shape)
    return result.swap_dims(obs="time").transpose("time", "wavelength", ...)


@pytest.mark.slow
def test_spheres_at_taihu_have_aeronets_optics(shared_data):
    theirs = complete_inversions(shared_data, "Taihu")
    theirs = theirs.isel(time=theirs.depolarisation.sel(wavelength=1020).values <= 0.01)
    ours = from_size_and_index(theirs, "sphere")
    np.testing.assert_allclose(rms(ours.aod / theirs.aod - 1), 0.016, atol=0.001)
    np.testing.assert_allclose(rms(ours.ssa - theirs.ssa), 0.001, atol=0.0006)
    np.testing.assert_allclose((ours.lidar_ratio / theirs.lidar_ratio).median("time"), 1, atol=0.015)


@pytest.fixture(scope="module")
def tamanrasset(shared_data):
    return complete_inversions(shared_data, "Tamanrasset")


@pytest.mark.slow
def test_dust_at_tamanrasset_has_aeronets_aod_and_ssa_only_as_spheroids(tamanrasset):
    theirs = tamanrasset.isel(time=tamanrasset.depolarisation.sel(wavelength=1020).values >= 0.2)
    ours, spheres = (from_size_and_index(theirs, shape) for shape in ("dubovik", "sphere"))
    np.testing.assert_allclose((ours.aod / theirs.aod - 1).mean(), -0.017, atol=0.001)
    np.testing.assert_allclose((spheres.aod / theirs.aod - 1).mean(), -0.096, atol=0.002)
    np.testing.assert_allclose(rms(ours.ssa - theirs.ssa), 0.002, atol=0.0006)


@pytest.mark.slow
def test_dust_at_tamanrasset_has_a_lower_lidar_ratio_and_asymmetry_than_aeronets(tamanrasset, shared_data):
    theirs = dusty(tamanrasset)
    ours = from_size_and_index(theirs, "dubovik")
    assert theirs.sizes["time"] == 143
    ratio = (ours.lidar_ratio / theirs.lidar_ratio).median("time")
    np.testing.assert_allclose(ratio, [0.83, 0.82, 0.89, 0.93], atol=0.007)
    np.testing.assert_allclose((ours.depolarisation - theirs.depolarisation).median("time"), 0, atol=0.015)
    np.testing.assert_allclose(
        (ours.asymmetry - theirs.asymmetry).median("time"), -0.035, atol=0.02
    )  # 0.02 to 0.05 below

    # The trapezoid rule in the cosine, over the angles of any of AERONET's files of phase functions.
    angle_deg = np.sort(read_aeronet(list(shared_data.glob("ground/aeronet_v3_inversion/*.pfn"))).inversions.angle)
    assert len(angle_deg) == 83
    cosine, f11 = np.cos(np.radians(angle_deg)), np.exp(np.log(ours.f11).interp(angle=angle_deg)).values
    coarse = trapezoid(f11 * cosine, -cosine) / 2
    np.testing.assert_allclose((coarse - theirs.asymmetry).median("time"), 0, atol=0.0065)
