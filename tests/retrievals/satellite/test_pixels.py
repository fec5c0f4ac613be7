"""From granules and tables to complete rows: all that comes before the radiative transfer."""

import tracemalloc

import numpy as np
import pytest

import jaxret
from jaxret.errors import InputError, InputWarning
from jaxret.io import read_granule
from jaxret.origins import Origin
from jaxret.prepare.shapes import Shape
from jaxret.retrievals.satellite import Flag, summary
from jaxret.retrievals.satellite.assumptions import complete
from jaxret.retrievals.satellite.climatology import BIN_COLUMNS
from jaxret.retrievals.satellite.flags import ParticleSource, SurfaceSource
from jaxret.retrievals.satellite.gather import gather
from jaxret.rt import SingleScattering
from jaxret.settings.satellite import Settings
from tests.io.granules import OMI_FILL, write_maiac, write_modis, write_omaeruv
from tests.retrievals.satellite.scenes import DUST, SCENE, SMOKE, dvdlnr, site, table


def prepared(inputs, *sites, **settings):
    chosen = Settings(**settings)
    return complete(gather(inputs, sites, chosen)[0], sites, chosen)


def first_band(rows):
    return rows.drop_duplicates("obs")


def test_pixels_within_50_km_are_kept_across_the_date_line(tmp_path):
    # At 60 N a degree of longitude is 55.6 km.
    path = write_omaeruv(tmp_path / "orbit", latitude=[[60] * 4], longitude=[[178.9, 179.1, -179.25, -179.1]])
    rows = first_band(prepared(path, site(latitude=60, longitude=179.9)))
    assert rows["cell"].tolist() == [1, 2]
    np.testing.assert_allclose(rows["distance_km"], [0.8 * 55.6, 0.85 * 55.6], rtol=1e-3)


def test_a_pixel_goes_to_the_nearest_site_that_measured_then(tmp_path):
    path = write_modis(tmp_path / "granule", latitude=[[10.0, 10.3, 30.0, 50.0]])
    sites = (
        site("Asleep", 10.0, time="2018-09-10T14:49"),
        site("South", 9.9, aod_440=0.5),
        site("North", 10.4, aod_440=1.0, time="2018-09-10T18:49"),
        site("Alone", 30.0, time="2018-09-11T17:00"),
    )
    rows = first_band(prepared(path, *sites))
    assert rows["site"].tolist() == ["South", "North", "Alone"]
    assert rows["flag"].tolist() == [Flag.GOOD, Flag.GOOD, Flag.NO_AOD]
    np.testing.assert_allclose(rows["aod"], np.array([0.5, 1.0, np.nan]) * (466 / 440) ** -1.8)


@pytest.mark.parametrize(
    ("exponent", "index", "kind", "height_km", "fraction", "coarse_spheroids"),
    [
        (0.15, 2.0, "dust", 4.2, 0, 0),
        (1.25, 0.85, "carbonaceous", 4.2, 1, 0),
        (1.25, 0.75, "urban", np.nan, 1, 0),
        (0.7, 2.0, "mixed", 4.2, 1, 1),
    ],
)
def test_types_and_modis_takes_them_from_omi(tmp_path, exponent, index, kind, height_km, fraction, coarse_spheroids):
    omi = write_omaeruv(tmp_path / "orbit", uv_aerosol_index=index, layer_height_km=4.2)
    rows = prepared([write_modis(tmp_path / "granule"), omi], site(exponent=exponent))
    assert rows["sensor"].unique().tolist() == ["MODIS Aqua", "OMI"]
    assert set(rows["aerosol_type"]) == {kind}
    np.testing.assert_allclose(rows["layer_height_km"], height_km, rtol=1e-6)
    np.testing.assert_array_equal(rows["scale_height_km"], 2.0 if kind == "urban" else np.nan)
    assert set(zip(rows["sphere_fraction"], rows["coarse_spheroids"], strict=True)) == {(fraction, coarse_spheroids)}


@pytest.mark.parametrize(("aod_440", "kind", "height_km"), [(0.45, "carbonaceous", 3.0), (0.35, "urban", np.nan)])
def test_without_omi_that_day_fine_aerosol_is_typed_by_its_aod(tmp_path, aod_440, kind, height_km):
    files = [write_modis(tmp_path / "granule"), write_omaeruv(tmp_path / "orbit", "2018-09-11T17:00")]
    rows = prepared(files, site(aod_440=aod_440)).iloc[:4]
    assert set(rows["aerosol_type"]) == {kind}
    np.testing.assert_array_equal(rows["layer_height_km"], height_km)


def test_particles_are_the_seasons_mean_else_the_years(tmp_path):
    sizes = np.array([dvdlnr(SMOKE), 3 * dvdlnr(SMOKE), dvdlnr(DUST)])
    times = ["2011-09-01", "2015-11-30", "2015-12-01"]
    record = site(times=times, dvdlnr=sizes, n=np.array([[1.5], [1.54], [1.4]]))
    files = [write_modis(tmp_path / "autumn"), write_modis(tmp_path / "spring", "2018-04-10T16:50")]
    autumn, _, spring, _ = (row for _, row in first_band(prepared(files, record)).iterrows())
    np.testing.assert_allclose(autumn[BIN_COLUMNS].astype(float), 2 * dvdlnr(SMOKE))
    np.testing.assert_allclose(spring[BIN_COLUMNS].astype(float), sizes.mean(axis=0))
    assert [autumn["real_index"], spring["real_index"]] == pytest.approx([1.52, 1.48])
    assert autumn["particle_source"] == ParticleSource.SEASONAL_CLIMATOLOGY
    assert spring["particle_source"] == ParticleSource.ALL_YEAR_CLIMATOLOGY


def test_dust_is_aeronets_spheroids_and_mixed_aerosol_lies_low_without_omi(tmp_path):
    granule = write_modis(tmp_path / "granule")
    assert set(prepared(granule, site(exponent=0.1))["shape"]) == {Shape.DUBOVIK}
    assert set(prepared(granule, site(exponent=0.1), dust_shape="omi")["shape"]) == {Shape.OMI}
    mixed = prepared(granule, site(exponent=0.7))
    assert set(zip(mixed["shape"], mixed["layer_height_km"], strict=True)) == {(Shape.DUBOVIK, 2.0)}


@pytest.mark.parametrize("told_by", ["aod", "sizes"])
def test_dust_takes_its_particles_from_inversions_of_dust_alone(tmp_path, told_by):
    inversions = {"times": ["2015-09-01", "2015-09-02", "2015-12-01"], "n": np.array([[1.4], [1.45], [1.55]])}
    inversions["dvdlnr"] = np.array([dvdlnr(SMOKE), dvdlnr(SMOKE), dvdlnr(DUST)])
    if told_by == "aod":
        inversions["aod"] = (np.array([440, 675, 870, 1020]) / 440) ** -np.array([[1.8], [0.3], [0.1]])
    granule = write_modis(tmp_path / "granule")
    dust, smoke = (prepared(granule, site(exponent=exponent, **inversions)).iloc[0] for exponent in (0.1, 1.8))
    np.testing.assert_allclose(dust[BIN_COLUMNS].astype(float), dvdlnr(DUST))
    assert [dust["real_index"], smoke["real_index"]] == pytest.approx([1.55, 1.425])
    assert dust["particle_source"] == ParticleSource.ALL_YEAR_CLIMATOLOGY


def test_dust_at_a_site_that_has_inverted_none_gets_the_built_in_particles(tmp_path):
    record = site(exponent=0.1, times=["2015-09-01"], dvdlnr=dvdlnr(SMOKE), n=1.4)
    dust = prepared(write_modis(tmp_path / "granule"), record).iloc[0]
    assert dust[["particle_source", "real_index", "coarse_volume"]].tolist() == [ParticleSource.BUILT_IN, 1.5, 0.95]


def test_pixels_take_aeronets_gases_but_not_its_pressure(tmp_path):
    record = site()
    for name, value in {"ozone_du": 310.0, "no2_du": 0.4, "pressure_hpa": 700.0}.items():
        record.aod[name][:] = value
    row = prepared(write_modis(tmp_path / "granule", elevation_m=0), record).iloc[0]
    assert row[["ozone_du", "no2_du", "pressure_hpa"]].tolist() == pytest.approx([310, 0.4, 1013.25])
    assert row[["ozone_origin", "no2_origin", "pressure_origin"]].tolist() == [Origin.AERONET] * 2 + [Origin.DEFAULT]


def test_without_aeronet_the_granules_own_aod_and_built_in_particles(tmp_path):
    rows = first_band(prepared([write_modis(tmp_path / "granule"), write_omaeruv(tmp_path / "orbit")]))
    assert rows["own_aod"].all()
    assert set(rows["aerosol_type"]) == {"carbonaceous"}
    assert rows[["real_index", "fine_radius_um", "coarse_radius_um"]].iloc[0].tolist() == [1.5, 0.16, 3.0]
    omi_exponent = np.log(0.9 / 0.8) / np.log(388 / 354)
    expected = [0.6 * (440 / 466) ** -1.7, 0.8 * (440 / 388) ** -omi_exponent]
    np.testing.assert_allclose(rows["aod_440"].iloc[[0, -1]], expected, rtol=1e-5)


def test_pressure_and_gases(tmp_path):
    modis = write_modis(tmp_path / "granule", latitude=[[10.0, 10.1, 20.0]], elevation_m=[[1000, np.nan, np.nan]])
    rows = prepared([modis, write_omaeruv(tmp_path / "orbit")])
    # The US Standard Atmosphere has 898.76 hPa at 1 km.
    np.testing.assert_allclose(first_band(rows)["pressure_hpa"], [898.76, 898.76, np.nan, 950, 950], atol=0.3)
    assert first_band(rows)["flag"].tolist() == [0, 0, Flag.INVALID_INPUT, 0, 0]
    np.testing.assert_allclose((rows["ozone_optical_depth"] + rows["no2_optical_depth"])[:2], [0.004, 0.034])
    assert (rows["no2_optical_depth"][rows["sensor"] == "OMI"] == 0).all()


def test_a_matchup_row_gets_only_the_gases_it_names():
    row = SCENE | SMOKE | {"wavelength_nm": 646.0, "reflectance": 0.1}
    bare, named = table(row), table(row | {"ozone_du": 275.0, "no2_du": np.nan}, row | {"ozone_du": np.nan})
    rows = prepared([bare, named])
    # 2.67e-21 cm2 (Brion et al. 1998) for 275 DU.
    np.testing.assert_allclose(rows["ozone_optical_depth"], [0, 275 * 2.6867e16 * 2.67e-21, np.nan], rtol=0.01)
    assert rows["no2_optical_depth"].tolist() == [0, 0, 0]
    assert rows["flag"].tolist() == [0, 0, Flag.INVALID_INPUT]


def test_the_result_says_where_each_assumption_came_from(tmp_path):
    files = [write_modis(tmp_path / "granule", quality=1), write_omaeruv(tmp_path / "orbit")]
    result = jaxret.satellite(files, min_aod=5, no2_du=0.3)
    assert result.pressure_origin.values.tolist() == [Origin.DEFAULT] * 2 + [Origin.INPUT] * 2
    expected = {"ozone": Origin.DEFAULT, "no2": Origin.OPTION, "albedo": Origin.INPUT, "shape": Origin.DEFAULT}
    for name, origin in (expected | {"site": Origin.INPUT}).items():
        assert (result[f"{name}_origin"] == origin).all(), name
    assert {"latitude", "longitude", "elevation_m"} <= set(result.coords)
    assert "pressure (--pressure-hpa), ozone (--ozone-du), shape (--shape)" in summary(result)


def test_a_matchup_table_without_a_place_takes_that_of_the_only_site():
    rows = prepared(table(SCENE | SMOKE | {"reflectance": 0.2}), site("Only", 12.0, 34.0))
    assert rows[["site", "latitude", "longitude", "site_origin"]].iloc[0].tolist() == ["Only", 12, 34, Origin.AERONET]


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"max_distance_km": 20}, "--max-distance-km"),
        ({"smoke_aod": 0.3}, "--smoke-aod"),
        ({"shape": "sphere", "sphere_fraction": 0.5}, "--sphere-fraction"),
        ({"shape": "omi", "dust_shape": "omi"}, "--dust-shape"),
        ({"streams": 4, "solver": SingleScattering()}, "--streams"),
    ],
)
def test_an_option_that_has_no_effect_is_named(options, idle):
    with pytest.warns(InputWarning, match=f"{idle} has no effect"):
        jaxret.satellite(table(SCENE | SMOKE | {"reflectance": 0.2, "aod": 0.01}), **options)


def test_screening(tmp_path):
    modis = write_modis(
        tmp_path / "granule",
        latitude=[[10] * 6],
        quality=[[3, 2, 3, 3, 3, 3]],
        cloud_fraction=[[0.199, 0, 0.2, 0, 0, 0]],
        aod=np.array([[0.6, 0.6, 0.6, 0.05, np.nan, 0.6]])[..., None],
        vza_deg=np.array([[20, 20, 20, 20, 20, 82]]),
    )
    expected = [Flag.GOOD, Flag.POOR_QUALITY, Flag.CLOUD, Flag.LOW_AOD, Flag.NO_AOD, Flag.GRAZING_ANGLE]
    assert first_band(prepared(modis))["flag"].tolist() == expected
    gap = write_omaeruv(tmp_path / "orbit", latitude=[[10]], NormRadiance=np.array([[[OMI_FILL, 0.06]]], "f4"))
    assert prepared(gap)["flag"].tolist() == [Flag.NOT_MEASURED, Flag.GOOD]


def test_maiac_gives_the_surface_of_the_same_overpass(tmp_path):
    reflectance = np.zeros((2, 60, 60, 2))
    reflectance[0], reflectance[1, :30], reflectance[1, 30:] = 0.3, (0.04, 0.08), (0.06, 0.12)
    status = np.ones((60, 60), int)
    status[:15] = 3  # cloud
    tile = write_maiac(tmp_path / "tile", reflectance=reflectance, status=status)
    today = write_modis(tmp_path / "today", latitude=[[10.0, 9.85, 10.2, 11.0]])
    rows = prepared([tile, today, write_modis(tmp_path / "tomorrow", "2018-09-11T16:50", [[10.0]])])
    deep_blue = [0.03, 0.06]
    np.testing.assert_allclose(rows["albedo"], [0.05, 0.10, 0.06, 0.12, *deep_blue * 3], rtol=1e-5)
    assert rows["surface_source"].tolist() == [SurfaceSource.MAIAC] * 4 + [SurfaceSource.GRANULE] * 6


def test_a_pixel_on_the_date_line_draws_on_the_tiles_of_both_sides(tmp_path):
    east = write_maiac(tmp_path / "east", 0.0, 179.75, reflectance=((0, 0), (0.04, 0.08)))
    west = write_maiac(tmp_path / "west", 0.0, -179.75, reflectance=((0, 0), (0.06, 0.12)))
    rows = prepared([east, west, write_modis(tmp_path / "granule", latitude=[[0.0]], longitude=180.0)])
    np.testing.assert_allclose(rows["albedo"], [0.05, 0.10], rtol=1e-5)


def test_settings_override_the_files(tmp_path):
    settings = {"albedo": "466=0.1,646=0.2", "layer_height_km": 1.5, "ozone_du": 0, "pressure_hpa": 800}
    rows = prepared(write_modis(tmp_path / "granule"), aerosol_type="urban", shape="ratio-1.6", **settings)
    assert rows["albedo"].tolist() == [0.1, 0.2] * 2
    names = ["aerosol_type", "layer_height_km", "layer_width_km", "ozone_optical_depth", "pressure_hpa"]
    assert rows[[*names, "sphere_fraction"]].iloc[0].tolist() == ["urban", 1.5, 0.5, 0, 800, 0]
    assert set(rows["shape"]) == {Shape.RATIO_1_6}
    assert (rows[["albedo_origin", "ozone_origin", "pressure_origin", "shape_origin"]] == Origin.OPTION).all(axis=None)
    assert rows["scale_height_km"].isna().all()


@pytest.mark.filterwarnings("ignore:.*the clock disagrees")
def test_a_table_of_pixels_is_collocated_and_loses_no_row(tmp_path):
    pixel = {name: SCENE[name] for name in ("sza_deg", "vza_deg", "raa_deg", "albedo")}
    pixel |= {"time": np.datetime64("2018-09-10T17:00"), "wavelength_nm": 340.0, "reflectance": 0.28, "longitude": 20}
    pixels = table(pixel | {"latitude": 10.0}, pixel | {"latitude": 40.0}, pixel | {"latitude": np.nan})
    rows = prepared([pixels, write_omaeruv(tmp_path / "orbit", layer_height_km=4.0)], site())
    assert rows["flag"].tolist()[:3] == [Flag.GOOD, Flag.NO_AOD, Flag.NO_AOD]
    assert [rows["aod"][0], rows["layer_height_km"][0]] == pytest.approx([0.8 * (340 / 440) ** -1.8, 4.0])
    assert rows["pressure_hpa"][0] == pytest.approx(977.7, abs=0.3)  # the site's 300 m


def test_damaged_and_foreign_files_in_a_folder_are_named_and_skipped(tmp_path, assert_cf_compliant):
    write_modis(tmp_path / "a.hdf", quality=1)
    (tmp_path / "b.hdf").write_bytes((tmp_path / "a.hdf").read_bytes()[:3000])
    (tmp_path / "c.he5").write_bytes(b"")
    (tmp_path / "d.txt").write_text("time,rain_mm\n2018-09-10T17:00,1.5\n2018-09-10T18:00,0.5\n")
    write_maiac(tmp_path / "e.hdf", stamps="none")
    write_omaeruv(tmp_path / "f.he5", XTrackQualityFlags=np.ones((1, 2), "u1"))
    with pytest.warns(InputWarning) as caught:
        result = jaxret.satellite(tmp_path)
    for warning, name in zip(caught, ("b.hdf", "c.he5", "d.txt", "e.hdf"), strict=True):
        assert name in str(warning.message) and name in result.skipped
    assert result.granule[result.granule_index].values.tolist() == ["a.hdf", "a.hdf", "f.he5", "f.he5"]
    assert result.flag.values.tolist() == [[1, 1, 2, 2]] * 2 + [[2, 2, 1, 1]] * 2
    assert "0 of 8 good" in summary(result) and "Skipped 4" in summary(result)
    drawn = jaxret.figures.draw(result)
    assert [drawn[name].axes[0].texts[0].get_text() for name in ("map", "spectra", "errors")] == [
        "no good retrievals"
    ] * 3
    assert_cf_compliant(result)


def test_memory_holds_one_granule_however_many_there_are(tmp_path):
    latitude = np.broadcast_to(np.linspace(-60, 60, 601)[:, None], (601, 30))
    days = np.datetime64("2018-09-10T17:00") + np.arange(12).astype("timedelta64[D]")
    paths = [write_omaeruv(tmp_path / f"orbit{i}", day, latitude, np.linspace(6, 35, 30)) for i, day in enumerate(days)]
    peaks = []
    for count in 2, 2, 12:
        tracemalloc.start()
        rows, _ = gather(paths[:count], [site()], Settings())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert rows["obs"].nunique() == 12 * 5
    assert peaks[2] - peaks[1] < read_granule(paths[0]).nbytes


def test_input_that_leaves_nothing_to_do_is_refused(tmp_path):
    granule, tile = write_modis(tmp_path / "granule"), write_maiac(tmp_path / "tile")
    (cut := tmp_path / "cut.hdf").write_bytes(granule.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"cut\.hdf"):
        jaxret.satellite(cut)
    with pytest.raises(InputError, match="only the surface"):
        jaxret.satellite(tile)
    with pytest.raises(InputError, match="within 50 km of Far"):
        jaxret.satellite(granule, aeronet=site("Far", -40))
    with pytest.raises(InputError, match="lacks the column aod"):
        jaxret.satellite([granule, table(SCENE | SMOKE | {"reflectance": 0.2}).drop_vars("aod")])
