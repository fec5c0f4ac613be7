import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxret
from jaxret._shipped import TABLES
from jaxret.figures import draw
from jaxret.io.aeronet import Site, aod_record, inversion_record
from jaxret.particles import AERONET_RADII_UM, Kernels, load_kernels
from jaxret.retrievals.optics import Flag, forward, summary

DUST = {
    "wavelength_nm": 532.0,
    "real_index": 1.53,
    "imag_index": 0.003,
    **{"fine_volume": 0.01, "fine_radius_um": 0.15, "fine_sigma": 0.45},
    **{"coarse_volume": 0.3, "coarse_radius_um": 2.0, "coarse_sigma": 0.6},
    "sphere_fraction": 0.0,
}
SITE = Site("Simulated", 28.3, -16.5, 2400.0)


def table(*changes):
    return pd.DataFrame([DUST | change for change in changes]).to_xarray()


def inversions(site=SITE, **changes):
    """Two simulated inversions of the coarse mode of DUST."""
    dvdlnr = 0.3 / (0.6 * np.sqrt(2 * np.pi)) * np.exp(-0.5 * (np.log(AERONET_RADII_UM / 2.0) / 0.6) ** 2)
    time = np.array(["2020-07-01T09:00", "2020-07-01T10:00"], "datetime64[ns]")
    variables = {"dvdlnr": dvdlnr, "n": 1.53, "k": [0.003, 0.001, 0.001, 0.001], "depolarisation": [[0.3], [0.0]]}
    return inversion_record(site, time, [440, 675, 870, 1020], **(variables | {"ssa": 0.95} | changes))


@pytest.fixture(scope="module")
def mixtures():
    return jaxret.optics(table({}, {"sphere_fraction": 0.4}, {"sphere_fraction": 1.0}))


@pytest.fixture(scope="module")
def record():
    return jaxret.optics(inversions())


def test_tiny_spheres_follow_rayleigh():
    tiny = {"fine_radius_um": 0.08, "fine_sigma": 0.2, "coarse_volume": 0, "sphere_fraction": 1, "imag_index": 0.1}
    result = jaxret.optics(table(tiny | {"wavelength_nm": 8000})).isel(obs=0)
    square, inside_the_cut = (1.53 + 0.1j) ** 2, 0.9906
    absorption = 6 * np.pi / 8 * ((square - 1) / (square + 2)).imag * 0.01 * inside_the_cut
    assert float(result.aaod) == pytest.approx(absorption, rel=0.01)
    assert float(result.lidar_ratio * result.ssa) == pytest.approx(8 * np.pi / 3, rel=0.01)
    assert float((result.f12 / result.f11).sel(angle=90)) == pytest.approx(-1, abs=0.01)
    assert result.attrs["shape"] == "sphere"


def test_spheroids_depolarise_and_backscatter_less(mixtures):
    """Lidars see 0.25-0.35 and 45-65 sr in Saharan dust at 532 nm; spheres give no depolarisation."""
    assert 0.2 < mixtures.depolarisation[0] < 0.35
    assert 35 < mixtures.lidar_ratio[0] < 70
    assert abs(mixtures.depolarisation[2]) < 1e-9
    assert mixtures.lidar_ratio[2] < mixtures.lidar_ratio[0] / 2


def test_shapes_mix_by_volume(mixtures):
    for additive in mixtures.aod, mixtures.aaod, mixtures.aod / mixtures.lidar_ratio:
        assert float(additive[1]) == pytest.approx(float(0.6 * additive[0] + 0.4 * additive[2]), rel=1e-9)


def test_phase_function_has_mean_one_and_the_asymmetry(mixtures):
    angle = np.radians(mixtures.angle.values)
    np.testing.assert_allclose(np.trapezoid(mixtures.f11 * np.sin(angle) / 2, angle), 1, atol=0.01)
    backward = np.trapezoid(mixtures.f11 * (1 - np.cos(angle)) * np.sin(angle) / 2, angle)
    np.testing.assert_allclose(1 - backward, mixtures.asymmetry, atol=1e-3)


def test_exact_absorption_lowers_ssa_and_keeps_extinction(mixtures):
    exact = jaxret.optics(table({}), absorption="exact", shape=TABLES / "dubovik.nc")
    assert float(exact.aod[0]) == pytest.approx(float(mixtures.aod[0]), rel=1e-9)
    assert 0.003 < mixtures.ssa[0] - exact.ssa[0] < 0.02
    assert (exact.attrs["shape"], exact.attrs["spheroid_absorption"]) == ("dubovik.nc", "exact")


def test_sizes_past_the_table_have_twice_their_shadow():
    giant = {"fine_volume": 0, "coarse_radius_um": 20, "coarse_sigma": 0.4, "sphere_fraction": 1, "wavelength_nm": 200}
    result = jaxret.optics(table(giant), max_radius_um=150)
    assert float(result.aod[0]) == pytest.approx(2 * 0.75 * 0.3 / 20 * np.exp(0.4**2 / 2), rel=0.02)


def test_bad_rows_are_flagged_and_change_no_other(mixtures):
    faults = [
        ({"real_index": np.nan}, Flag.MISSING_INPUT),
        ({"coarse_volume": -1}, Flag.IMPOSSIBLE_INPUT),
        ({"coarse_volume": 0, "fine_volume": 0}, Flag.IMPOSSIBLE_INPUT),
        ({"wavelength_nm": 50}, Flag.IMPOSSIBLE_INPUT),
        ({"real_index": 1.8}, Flag.INDEX_OUTSIDE_TABLE),
        ({"real_index": 1.8, "sphere_fraction": 1}, Flag.GOOD),
        ({"imag_index": 0.8}, Flag.INDEX_OUTSIDE_TABLE),
        ({"coarse_sigma": 0.1}, Flag.MODE_TOO_NARROW),
        ({}, Flag.GOOD),
    ]
    result = jaxret.optics(table(*(change for change, _ in faults)))
    assert result.flag.values.tolist() == [flag for _, flag in faults]
    assert (result.ssa.isnull() == (result.flag != 0)).all()
    np.testing.assert_allclose(result.f11[-1], mixtures.f11[0], rtol=1e-12)


def test_a_result_with_no_good_row_is_still_summarised_and_drawn():
    result = jaxret.optics(table({"real_index": 2.5}))
    assert "0 of 1 good; flagged: 1 index_outside_table" in summary(result)
    assert set(draw(result)) == {"spectra", "phase-matrix"}


def test_size_decides_a_shape_that_is_not_given():
    with pytest.warns(jaxret.InputWarning, match="no shape for 1 mostly coarse rows"):
        result = jaxret.optics(table({}, {"fine_volume": 1}).drop_vars("sphere_fraction"))
    assert result.sphere_fraction.values.tolist() == [0, 1]


def test_inversions_take_their_shape_from_depolarisation(record):
    assert record.sphere_fraction.values.tolist() == [0, 1]
    modes = jaxret.optics(table(*({"wavelength_nm": 440, "fine_volume": 0, "sphere_fraction": f} for f in (0, 1))))
    # Straight lines between AERONET's radii widen the mode a little.
    np.testing.assert_allclose(record.aod.sel(wavelength=440), modes.aod, rtol=0.015)
    np.testing.assert_allclose(record.ssa.sel(wavelength=440), modes.ssa, atol=0.002)
    assert "SSA minus AERONET's" in summary(record)
    assert set(draw(record)) == {"spectra", "phase-matrix", "aeronet"}


def test_other_wavelengths_interpolate_the_index_and_sites_are_joined(record):
    both = [inversions(), inversions(Site("Other", 0.0, 0.0, 0.0))]
    with pytest.warns(jaxret.InputWarning, match="nearest channel is used at 355 nm"):
        result = jaxret.optics(both, wavelengths_nm=[557.5, 355, 440])
    np.testing.assert_allclose(result.k[0], [0.003, 0.003, 0.002])
    np.testing.assert_allclose(result.aod.sel(wavelength=440)[2:], record.aod.sel(wavelength=440))
    assert result.site.values.tolist() == ["Simulated", "Simulated", "Other", "Other"]


def test_results_are_cf_compliant(mixtures, record, assert_cf_compliant):
    assert_cf_compliant(mixtures)
    assert_cf_compliant(record)


@pytest.mark.parametrize(
    ("inputs", "settings", "cause"),
    [
        (lambda: inversions(k=np.nan), {}, r"no refractive index \(.rin\)"),
        (lambda: inversions(dvdlnr=np.nan), {}, r"no size distribution \(.siz\)"),
        (lambda: aod_record(SITE, inversions().time, [440], aod=0.1), {}, "optics needs inversions"),
        (lambda: [inversions(), table({})], {}, "not both"),
        (lambda: table({}).drop_vars("imag_index"), {}, "lacks the column imag_index"),
        (inversions, {"max_radius_um": 30}, "AERONET's sizes end at 15"),
    ],
)
def test_unusable_input_is_named(inputs, settings, cause):
    with pytest.raises(jaxret.InputError, match=cause):
        jaxret.optics(inputs(), **settings)


def test_command_line(tmp_path, run_cli, mixtures):
    pd.DataFrame([DUST]).to_csv(tmp_path / "dust.csv", index=False)
    done = run_cli("optics", tmp_path / "dust.csv", "--wavelengths-nm", "355,532", "-o", tmp_path / "optics.nc")
    assert done.returncode == 0
    assert "shape: dubovik" in done.stdout
    result = xr.load_dataset(tmp_path / "optics.nc").sel(wavelength=532)
    assert float(result.lidar_ratio[0]) == pytest.approx(float(mixtures.lidar_ratio[0]), rel=1e-6)


def test_forward_is_differentiable():
    kernels = Kernels(None, load_kernels("dubovik", moments=2, stokes=3, phase=True).spheroid)
    lidar_ratio = jax.jit(jax.value_and_grad(lambda row, kernels: forward(kernels, row)["lidar_ratio"]))
    _, slopes = lidar_ratio(DUST, kernels)
    for name in "real_index", "imag_index", "coarse_radius_um":
        up, down = (lidar_ratio(DUST | {name: DUST[name] * (1 + step)}, kernels)[0] for step in (1e-5, -1e-5))
        assert slopes[name] == pytest.approx(float(up - down) / (2e-5 * DUST[name]), rel=1e-4)
