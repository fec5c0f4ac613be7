"""The joint fit on a small simulated station, whose sky radiometer is out of calibration.

Inverting our own simulation proves the fit and its bookkeeping. The last test proves the physics, on a station that
CDISORT simulated.
"""

import jax
import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.figures import draw
from jaxret.forward import Aerosol, ByWavelength
from jaxret.forward.components import mode_indices
from jaxret.forward.sizes import MODE_OF_BIN
from jaxret.inverse import LevenbergMarquardt
from jaxret.origins import Origin
from jaxret.particles import AERONET_RADII_UM, Binned, load_kernels
from jaxret.retrievals.components.library import choose_library
from jaxret.retrievals.joint import Flag, differentiable_fit, simulate, summary
from jaxret.retrievals.joint.flags import Instruments
from jaxret.settings.joint import Settings
from tests.measures import rms, worst
from tests.retrievals.station import as_simulated, ssa_errors, station_truth

DVDLNR = sum(
    v * np.exp(-0.5 * (np.log(AERONET_RADII_UM / r) / s) ** 2) for v, r, s in ((0.1, 0.16, 0.45), (0.05, 2.5, 0.6))
)
SMOKE = Aerosol(Binned(DVDLNR), n=1.5, k=ByWavelength(np.array([340.0, 440, 870]), np.array([0.024, 0.016, 0.012])))
TIME = np.array(["2020-08-31T07:30", "2020-08-31T16:00", "2020-09-01T07:50", "2020-09-01T16:20"], "datetime64[ns]")
GAIN = np.array([1.06, 0.96, 1.0])
STATION = {"site": (10, 0, 0), "albedo": 0.1, "shape": "sphere", "streams": 4}
STATION |= {"wavelengths_nm": (440, 675, 870), "channels_nm": (340, 440, 675)}
# Two scans a month, at one air mass, cannot tell these from the calibration of the sky radiometer.
KNOWN_SHADOWBAND = {"v0": "340=1000,440=1000,675=1000", "v0_error": 0.002, "aureole_share_error": 0}

pytestmark = pytest.mark.filterwarnings("ignore::jaxret.InputWarning")


@pytest.fixture(scope="module")
def station():
    return simulate(SMOKE, TIME, sky_calibration=GAIN, **STATION)


def fit(station, **changes):
    scans, record, aeronet = station
    return jaxret.joint([record, scans], aeronet=aeronet, **STATION | {"radiance_error": 0.02} | changes)


@pytest.fixture(scope="module")
def result(station):
    return fit(station)


@pytest.fixture(scope="module")
def true_ssa():
    kernels = load_kernels("sphere", moments=1)
    return np.array([SMOKE.optics(kernels, nm).ssa for nm in (340.0, 440.0, 675.0, 870.0)])


def test_absorption_and_calibrations_are_found_together(result, true_ssa):
    assert not result.flag.any()
    assert result.wavelength.values.tolist() == [340, 440, 675, 870]
    np.testing.assert_allclose(result.ssa[:, :3], np.tile(true_ssa[:3], (4, 1)), atol=0.005)
    np.testing.assert_allclose(result.sky_calibration.sel(wavelength=[440, 675]), GAIN[:2], atol=0.01)
    np.testing.assert_allclose(result.v0[:3], 1000, rtol=0.005)
    assert (result.sky_calibration_uncertainty.sel(wavelength=[440, 675]) < 0.03).all()
    # Alone, a radiometer that reads too high takes the aerosol for whiter, and one that reads too low for darker.
    assert (result.ssa_sky_alone[:, 1] > true_ssa[1] + 0.015).all()
    assert (result.ssa_sky_alone[:, 2] < true_ssa[2] - 0.01).all()
    np.testing.assert_allclose(result.ssa_shadowband_alone[:, :3], result.ssa[:, :3], atol=0.005)


def test_a_long_record_that_starts_from_a_sample_ends_where_a_short_one_does(station, result, monkeypatch):
    monkeypatch.setattr("jaxret.retrievals.joint.inversion._LONG_SCANS", 4)
    monkeypatch.setattr("jaxret.retrievals.joint.inversion._SAMPLE_ONE_IN", 2)
    sampled = fit(station)
    for name in "ssa", "sky_calibration":
        assert np.nanmax(abs(sampled[name] - result[name]) / result[f"{name}_uncertainty"]) < 0.2


def test_the_shadowband_tells_most_of_the_ultraviolet_and_little_of_size(result):
    np.testing.assert_allclose(result.ssa_contribution.sum("instrument"), 1)
    ultraviolet, blue = (result.ssa_contribution.sel(wavelength=nm) for nm in (340, 440))
    assert (ultraviolet.idxmax("instrument") == "shadowband").all()
    assert (blue.idxmax("instrument") == "sky").all()
    assert (result.effective_radius_um_contribution.sel(instrument="shadowband") < 0.1).all()


def with_ratio_raised(station, factor):
    scans, record, aeronet = station
    direct = record.total - record.diffuse
    return (
        scans,
        record.assign(diffuse=record.total * record.diffuse * factor / (record.diffuse * factor + direct)),
        aeronet,
    )


def test_the_budget_is_what_a_changed_input_does(station, result):
    np.testing.assert_allclose(np.sqrt((result.ssa_error**2).sum("error_source")), result.ssa_uncertainty)
    moved = fit(station, albedo=0.12).ssa - result.ssa  # two sigma
    np.testing.assert_allclose(moved, 2 * result.ssa_error.sel(error_source="albedo"), rtol=0.25, atol=5e-4)
    by_channel = [
        fit(with_ratio_raised(station, xr.where(station[1].wavelength == nm, 1.01, 1))) for nm in (340, 440, 675, 0)
    ]
    moved = np.sqrt(sum((each.ssa - by_channel[-1].ssa) ** 2 for each in by_channel[:-1]))
    np.testing.assert_allclose(moved, result.ssa_error.sel(error_source="dd_ratio"), rtol=0.25, atol=5e-4)


def test_a_scan_without_the_shadowband_is_fitted_with_the_others_calibration_and_says_so(station, true_ssa):
    scans, record, aeronet = station
    with pytest.warns(jaxret.InputWarning, match="1 of 4 good scans have no clear shadowband sample"):
        result = fit((scans, record.isel(obs=slice(0, -11)), aeronet))
    assert result.instruments.values.tolist() == [0, 0, 0, Instruments.SKY_ALONE]
    assert result.flag[-1] == Flag.GOOD and np.isnan(result.ssa[-1, 0])
    np.testing.assert_allclose(result.ssa[-1, 1:3], true_ssa[1:3], atol=0.008)


def test_calibrations_by_month_follow_a_drift_and_warn_of_it(station):
    scans, record, aeronet = station
    drifted = scans.assign(radiance=scans.radiance * xr.DataArray([1, 1, 1.1, 1.1], dims="obs"))
    with pytest.warns(jaxret.InputWarning, match="sky radiometer's calibration is far from nominal: .* at 440 nm"):
        result = fit((drifted, record, aeronet), calibration_period="month", **KNOWN_SHADOWBAND)
    np.testing.assert_allclose(result.sky_calibration.sel(wavelength=440), [1.06, 1.06 * 1.1], atol=0.02)
    assert len(draw(result)["calibration"].axes[0].containers) == 3


def test_inputs_of_one_kind_or_of_other_days_or_sites_are_refused(station):
    scans, record, aeronet = station
    with pytest.raises(jaxret.InputError, match="no shadowband record"):
        jaxret.joint(scans, aeronet=aeronet)
    with pytest.raises(jaxret.InputError, match="none of the days observed"):
        fit((scans, record.assign_coords(time=record.time + np.timedelta64(9, "D")), aeronet))
    with pytest.raises(jaxret.InputError, match="no day in common"):
        fit((scans.isel(obs=[3]), record.isel(obs=slice(0, 22)), aeronet))
    with pytest.raises(jaxret.InputError, match="km from"):
        fit((scans, record.assign_attrs(latitude_deg=12, longitude_deg=0, elevation_m=0), aeronet), site=None)


def test_a_record_with_no_sound_scan_keeps_its_rows(station):
    result = fit(station, max_sza_deg=10)
    assert (result.flag == Flag.LOW_SUN).all() and result.ssa.isnull().all()
    assert "0 of 4 good" in summary(result)


@pytest.mark.slow
def test_the_command_resumes_and_its_result_plots_and_feeds_forcing(station, run_cli, tmp_path, assert_cf_compliant):
    scans, record, aeronet = station
    for name, dataset in {"scans": scans, "record": record, "aod": aeronet.aod}.items():
        dataset.to_netcdf(tmp_path / f"{name}.nc")
    (tmp_path / "run.toml").write_text(
        "\n".join(f'{name} = "{str(value).strip("()")}"' for name, value in STATION.items())
    )
    files = [tmp_path / "scans.nc", tmp_path / "record.nc", "--aeronet", tmp_path / "aod.nc"]
    done = run_cli("joint", *files, "--settings-file", tmp_path / "run.toml", "--resume", "-o", tmp_path / "joint.nc")
    assert done.returncode == 0 and "4 of 4 good" in done.stdout, done.stderr
    assert_cf_compliant(tmp_path / "joint.nc")
    result = jaxret.read_result(tmp_path / "joint.nc")
    drawn = draw(result)["instruments"].axes[0].lines[0].get_ydata()
    assert any(np.array_equal(drawn, ssa) for ssa in result.ssa.values)
    forcing = jaxret.forcing(tmp_path / "joint.nc", streams=4, daily_steps=0)
    np.testing.assert_allclose(forcing.ssa.interp(band=675), result.ssa.sel(wavelength=675), atol=0.003)
    assert (forcing.ozone_origin == Origin.DEFAULT).all()


@pytest.mark.slow
def test_the_ultraviolet_raises_the_degrees_of_freedom_of_brown_carbon_and_iron_oxide():
    fractions = {"BC": 0.015, "BrC": 0.1, "FNAI": 0.25, "FNAS": 0.335, "FAWC": 0.3}
    fractions |= {"CAI": 0.01, "CNAI": 0.6, "CNAS": 0.2, "CAWC": 0.19}
    nm = np.array([340.0, 440, 675, 870])
    n, k = mode_indices(fractions, choose_library(Settings(mixing="maxwell-garnett")).at(nm), xp=np)
    sizes = DVDLNR * (MODE_OF_BIN == 0), 3 * DVDLNR * (MODE_OF_BIN == 1)
    mixture = [Aerosol(Binned(sizes[i]), ByWavelength(nm, n[:, i]), ByWavelength(nm, k[:, i])) for i in range(2)]
    scans, record, aeronet = simulate(mixture, TIME, **STATION)
    optimiser = LevenbergMarquardt(rtol=1e-3, atol=1e-3)
    result = fit((scans, record.isel(obs=slice(0, -11)), aeronet), mixing="maxwell-garnett", optimiser=optimiser)
    assert not result.flag.any() and result.attrs["optimiser"] == repr(optimiser)
    for name in "BrC", "CAI":
        # The last scan has no shadowband beside it. One unknown has at most one degree of freedom.
        left_to_the_prior = 1 - result[f"{name}_dof"]
        assert left_to_the_prior[1] < 0.75 * left_to_the_prior[3]
        found = result.sel(component=name)
        assert (abs(found.volume_fraction - fractions[name]) < found.volume_fraction_uncertainty).all()
    np.testing.assert_allclose(result.volume_fraction.sum("component"), 2)
    np.testing.assert_allclose(result.volume_concentration.sum("component"), result.volume, rtol=1e-3)
    assert len(draw(result)["components"].axes[0].containers) == 3


@pytest.mark.slow
def test_grad_passes_through_the_whole_fit(station):
    scans, record, aeronet = station
    function, arrays = differentiable_fit(
        [scans, record], aeronet=aeronet, radiance_error=0.02, **STATION, **KNOWN_SHADOWBAND
    )
    radiance = arrays["sky"]["radiance"]

    def found(change):
        sky = arrays["sky"] | {"radiance": radiance + change * np.nan_to_num(radiance)}
        fitted = function(arrays | {"sky": sky})
        return fitted["sky_calibration"][0, 0], fitted["ssa"]

    step = jax.jit(jax.value_and_grad(found, has_aux=True))
    ((low, _), _), ((_, ssa), slope), ((high, _), _) = (step(change) for change in (-0.01, 0.0, 0.01))
    np.testing.assert_allclose(ssa, fit(station, **KNOWN_SHADOWBAND).ssa, atol=1e-3)
    np.testing.assert_allclose(slope, (high - low) / 0.02, rtol=0.03)
    assert 0.9 < slope < 1.1  # a brighter sky is put down to the calibration


@pytest.mark.slow
def test_a_station_that_cdisort_simulated(shared_data):
    """The expected values are those of docs/validation.md."""
    files = [shared_data / f"truth/station_{name}.csv" for name in ("sky", "shadowband")]
    truth, both = station_truth(shared_data), [440, 675, 870]
    result = jaxret.joint(files, **as_simulated(shared_data))
    error, in_sigmas = ssa_errors(result, truth, [340, 380, *both])
    np.testing.assert_allclose(rms(error), 0.005, atol=0.0007)
    np.testing.assert_allclose(rms(in_sigmas), 0.24, atol=0.02)
    assert worst([result.sky_calibration.sel(wavelength=nm) - truth[f"calibration_{nm}"][0] for nm in both]) < 0.004
    alone, _ = ssa_errors(jaxret.sky(files[0], **as_simulated(shared_data)), truth, both)
    np.testing.assert_allclose(rms(error[:, 2:]) / rms(alone), 0.22, atol=0.02)
