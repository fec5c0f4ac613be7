"""The sky inversion on simulated scans. Most of these tests share one compiled fit."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.figures import draw
from jaxret.inverse import Scipy
from jaxret.particles import AERONET_RADII_UM, Binned, bulk_optics, load_kernels
from jaxret.retrievals.scans.radiances import scan_arrays
from jaxret.retrievals.sky import Flag, Inversion, prepare_scans, simulate, summary
from jaxret.retrievals.sky.inversion import WEIGHTS
from jaxret.rt import SingleScattering
from jaxret.settings.sky import Settings

pytestmark = [pytest.mark.optimised, pytest.mark.slow]


def bimodal(*modes):
    return sum(
        v / (np.sqrt(2 * np.pi) * s) * np.exp(-0.5 * (np.log(AERONET_RADII_UM / r) / s) ** 2) for v, r, s in modes
    )


# Table 1 of the authors' reply in Valenzuela et al. (2012), with their principal plane, shape and constant index.
DUST = {"dvdlnr": bimodal((0.0125, 0.16, 0.25), (0.25, 1.33, 0.52)), "n": 1.51, "k": 0.002, "sphere_fraction": 0.0}
PLACE = {"site": (37.16, -3.61, 680), "albedo": 0.15}
PAPER = PLACE | {"shape": "ratio-1.6", "index": "constant", "sphere_fraction": 0}
MORNING = np.datetime64("2008-07-01T07:40")  # the sun is 60 degrees from the zenith


def relative_rms(value, truth):
    return np.sqrt(np.nanmean((np.asarray(value) / truth - 1) ** 2))


@pytest.fixture(scope="module")
def scan():
    return simulate(DUST, MORNING, plane="principal", **PAPER)


@pytest.fixture(scope="module")
def truth(scan):
    kernels = load_kernels("ratio-1.6", moments=9, phase=True)
    return jax.vmap(lambda nm: bulk_optics(kernels, Binned(DUST["dvdlnr"]), nm, 1.51, 0.002, 0.0))(
        scan.wavelength.values
    )


@pytest.fixture(scope="module")
def mixed(scan):
    """A good scan among others that are not."""
    scans = scan.isel(obs=[0] * 6).copy(deep=True)
    scans.aod[1] = np.nan
    scans.radiance[2, 1, 12] *= 1.3
    scans.radiance[3] *= np.array([3, 0.3, 3, 0.3])[:, None]
    scans.radiance[4, 2] = np.nan
    scans.sza_deg[5] = 100
    return jaxret.sky(scans, **PAPER)


def test_the_papers_dust_is_recovered_to_its_stated_accuracy(scan, truth):
    result = jaxret.sky(scan, radiance_error=0.005, aod_error=0.002, **PAPER).isel(obs=0)  # it had no noise
    assert result.flag == Flag.GOOD
    assert relative_rms(result.ssa, truth.ssa) < 0.01
    seen = result.angle.values >= 3  # no scan tells the peak nearer the sun than that
    assert relative_rms(result.f11[:, seen], (truth.phase[..., 0] / truth.scattering[:, None])[:, seen]) < 0.02
    assert result.residual < 0.03
    coarse = abs(np.log(AERONET_RADII_UM / 1.33)) < 1.5 * 0.52  # the paper's errors grow to 30 % in the wings
    assert relative_rms(result.dvdlnr[coarse], DUST["dvdlnr"][coarse]) < 0.03
    np.testing.assert_allclose(result.aod_fine + result.aod_coarse, truth.extinction, rtol=0.005)


def test_with_noise_about_two_thirds_of_the_errors_lie_within_one_sigma(scan, truth):
    errors = {"radiance_error": 0.02, "calibration_error": 0.01, "aod_error": 0.005, "max_roughness": 1}
    errors |= dict.fromkeys(
        ("solar_spectrum_error", "albedo_error", "pointing_error_deg"), 0
    )  # these are not simulated
    noisy = [simulate(DUST, MORNING, plane="principal", noise=True, seed=seed, **errors, **PAPER) for seed in range(40)]
    result = jaxret.sky(noisy, **errors, **PAPER)
    assert not result.flag.any()
    expected = {"ssa": truth.ssa, "asymmetry": truth.asymmetry, "aod": truth.extinction, "n": 1.51, "k": 0.002}
    within = {
        name: float((abs(result[name] - np.asarray(x)) < result[f"{name}_uncertainty"]).mean())
        for name, x in expected.items()
    }
    # 40 scans give a share to 0.074; the mean of five partly independent ones is somewhat better.
    assert within == pytest.approx(dict.fromkeys(within, 0.68), abs=0.2)
    assert np.mean(list(within.values())) == pytest.approx(0.68, abs=0.1)


def test_a_bad_scan_is_flagged_in_its_place_and_stops_no_other(mixed, truth):
    names = [Flag(flag).name for flag in mixed.flag.values]
    assert names == ["GOOD", "NO_AOD", "CLOUD", "POOR_RADIANCE_FIT", "GOOD", "NIGHT"]
    np.testing.assert_array_equal(np.isfinite(mixed.ssa).sum("wavelength"), [4, 0, 0, 0, 3, 0])
    np.testing.assert_allclose(mixed.ssa[0], truth.ssa, atol=0.01)
    np.testing.assert_allclose(mixed.measured_aod[2], truth.extinction)
    assert mixed.residual[3] > 0.1
    assert "2 of 6 good" in summary(mixed)


def test_the_result_is_cf_compliant_and_has_figures(mixed, assert_cf_compliant):
    assert_cf_compliant(mixed)
    assert len(draw(mixed)["size"].axes[0].lines) == 2
    assert not draw(mixed.isel(obs=[1, 5]))["size"].axes[0].lines


@dataclass(frozen=True)
class ThinSky:
    """A solver written outside the package."""

    streams = 2
    stokes = 1

    def radiance(self, *scene, at):
        return SingleScattering().radiance(*scene, at=at)


SMOKE = {
    "dvdlnr": bimodal((0.08, 0.15, 0.45), (0.1, 2.5, 0.65)),
    "n": 1.48,
    "k": [0.02, 0.015, 0.012, 0.01],
    "sphere_fraction": 0.7,
}


@pytest.fixture(scope="module")
def almucantar():
    return simulate(SMOKE, MORNING, solver=ThinSky(), **PLACE)


def test_another_solver_and_optimiser_find_a_spectral_index_and_the_sphere_fraction(almucantar):
    tight = {"radiance_error": 0.002, "aod_error": 0.001}
    result = jaxret.sky(almucantar, solver=ThinSky(), optimiser=Scipy(), **tight, **PLACE).isel(obs=0)
    assert result.flag == Flag.GOOD
    np.testing.assert_allclose(result.k, SMOKE["k"], rtol=0.05)
    np.testing.assert_allclose(result.n, SMOKE["n"], atol=0.01)
    np.testing.assert_allclose(result.sphere_fraction, 0.7, atol=0.05)
    xr.testing.assert_allclose(result.dvdlnr_dof, result.dvdlnr_dof.copy(data=np.trace(result.dvdlnr_averaging_kernel)))


def test_the_retrieved_ssa_is_differentiable_in_the_aod(almucantar):
    settings = Settings(radiance_error=0.002, aod_error=0.001, **PLACE)
    scan = {
        name: values[0]
        for name, values in scan_arrays(prepare_scans(almucantar, None, settings), settings, WEIGHTS).items()
    }

    @jax.jit
    @jax.value_and_grad
    def ssa(shift, kernels):
        return Inversion(ThinSky())(kernels, scan | {"aod": scan["aod"] + shift})["ssa"][0]

    kernels = load_kernels(moments=3, phase=True)
    (low, _), (_, slope), (high, _) = (ssa(shift, kernels) for shift in (-0.002, 0.0, 0.002))
    np.testing.assert_allclose(slope, (high - low) / 0.004, rtol=0.05)


def test_the_pointing_term_is_what_a_tilted_principal_plane_does(scan):
    """The file says that each view is 0.1 degrees nearer the zenith, or further past it, than it was."""
    tilted = scan.assign(vza_deg=scan.vza_deg - 0.1 * np.cos(np.radians(scan.raa_deg)))
    right, wrong = (jaxret.sky(each, min_angle_deg=5.5, **PAPER).isel(obs=0) for each in (scan, tilted))
    np.testing.assert_allclose(abs(wrong.n - right.n), right.n_error.sel(error_source="pointing"), rtol=0.3)
