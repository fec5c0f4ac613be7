"""`jaxret grid`, on the release's stored results and on copies of them with other places, times and values."""

import shutil
import warnings
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxret
from jaxret import InputError, InputWarning
from jaxret.figures import draw

RELEASED = Path(__file__).parents[1] / "released/results"
SATELLITE, COMPOSITION = (
    jaxret.read_result(RELEASED / f"{name}.nc") for name in ("satellite-pixels", "composition-sdata")
)
CLOUD, TOO_BRIGHT = 3, 8


def pixels(ssa, latitude=10.5, longitude=20.5, time="2020-07-01", like=SATELLITE, **values):
    """A result with these values, a second apart."""
    count = len(ssa)
    result = like.isel(obs=np.zeros(count, int)).copy(deep=True)
    time = np.array(time, "datetime64[ns]") + np.arange(count) * np.timedelta64(1, "s")
    for name, given_values in (
        {"ssa": ssa, "latitude": latitude, "longitude": longitude, "time": time} | values
    ).items():
        if name not in result.variables:
            result[name] = result.ssa.copy()
        result[name].values.T[...] = given_values
    return result


def test_a_cell_has_the_statistics_of_its_good_values():
    result = pixels([0.8, 0.9, 1.0, 0.5], flag=[0, 0, 0, CLOUD], ssa_uncertainty=[0.01, 0.02, 0.06, 0.5])
    cell = jaxret.grid(result).sel(season="JJA", latitude=10.5, longitude=20.5, wavelength=354)
    np.testing.assert_allclose(
        [cell.ssa, cell.ssa_count, cell.ssa_spread, cell.ssa_uncertainty], [0.9, 3, 0.1, 0.03], 1e-6
    )
    assert (cell.attrs["observations_used"], cell.attrs["observations_flagged"]) == (3, 1)


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1), st.sampled_from([10, 45, 180]))
def test_any_split_into_overlapping_files_gives_the_statistics_of_pandas(seed, degrees):
    random = np.random.default_rng(seed)
    time = np.datetime64("2018-01-01") + random.integers(0, 1000, 200)
    place = random.uniform(-40, 40, (2, 200))
    result = pixels(random.normal(0.9, 0.03, 200), *place, time, flag=CLOUD * (random.random(200) < 0.2))
    parts = [result.isel(obs=rows) for rows in (*np.array_split(random.permutation(200), 3), slice(50))]
    with pytest.warns(InputWarning, match="more than once"):
        maps = jaxret.grid(parts, degrees=degrees, variables="ssa").sel(wavelength=354)
    good = result.isel(obs=result.flag == 0)
    centres = [
        ((good[name] + edge) // degrees + 0.5) * degrees - edge for name, edge in (("latitude", 90), ("longitude", 180))
    ]
    groups = pd.Series(good.ssa).groupby([key.values for key in (good.time.dt.season, *centres)])
    expected = groups.agg(["mean", "count", "std"])
    found = (
        maps[["ssa", "ssa_count", "ssa_spread"]]
        .reset_coords(drop=True)
        .to_dataframe(["season", "latitude", "longitude"])
    )
    np.testing.assert_allclose(found.loc[expected.index], expected, 1e-6)
    assert maps.ssa_count.sum() == good.sizes["obs"]


def test_each_band_of_a_granule_has_its_own_flag():
    coords = {"wavelength": [466.0, 646.0]} | {
        name: pixels([1, 1])[name].variable for name in ("time", "latitude", "longitude")
    }
    bands = {"ssa": [[0.8, 0.9], [0.9, 0.1]], "flag": [[0, 0], [0, CLOUD]]}
    granule = xr.Dataset(
        {name: (("obs", "wavelength"), values) for name, values in bands.items()}, coords, SATELLITE.attrs
    )
    maps = jaxret.grid([granule, SATELLITE], by="all")
    assert maps.wavelength.values.tolist() == [354, 388, 466, 646]
    assert maps.ssa_count.sum(["latitude", "longitude"]).values.tolist() == [1, 1, 2, 1]
    assert jaxret.grid(granule, wavelengths_nm=470).ssa.item() == pytest.approx(0.85)
    assert jaxret.grid(granule.sel(wavelength=646)).ssa.item() == pytest.approx(0.9)


def test_the_unbounded_mean_keeps_the_pixels_that_lie_past_no_absorption():
    flag, unbounded = [0, TOO_BRIGHT, CLOUD, TOO_BRIGHT], [0.98, 1.01, 0.7, 1.5]
    result = pixels([0.98, np.nan, 0.7, np.nan], flag=flag, unbounded_ssa=unbounded, ssa_uncertainty=0.03)
    cell = jaxret.grid(result).squeeze()
    np.testing.assert_allclose(
        [cell.unbounded_ssa, cell.unbounded_ssa_count, cell.ssa, cell.aod_count], [0.995, 2, 0.98, 1]
    )
    with_k = result.assign(unbounded_k=("obs", [0.002, -0.001, 0.05, -0.1]))
    assert jaxret.grid(with_k, variables="unbounded_k").unbounded_k.item() == pytest.approx(0.0005)
    assert "unbounded" in draw(jaxret.grid(result, variables="ssa,unbounded_ssa"))["ssa"].get_suptitle()
    with pytest.warns(InputWarning, match="no unbounded_ssa"):
        assert jaxret.grid([result, pixels([0.95], time="2020-08-01")]).unbounded_ssa.item() == pytest.approx(0.98)
    assert "unbounded_ssa" not in jaxret.grid(SATELLITE)


def test_a_map_runs_on_across_the_date_line():
    maps = jaxret.grid(pixels([0.1, 0.2, 0.4, 0.5, 0.6], longitude=[178.2, 180, -179.9, 181.5, -178.5]), by="all")
    assert maps.longitude.values.tolist() == [178.5, 179.5, 180.5, 181.5]
    np.testing.assert_allclose(maps.ssa.squeeze(), [0.1, np.nan, 0.3, 0.55])


def test_a_cell_holds_its_southern_and_western_edges_and_the_pole():
    cell = jaxret.grid(pixels([0.9], latitude=90, longitude=0.3), degrees=0.1)
    assert (cell.latitude.item(), cell.longitude.item()) == (89.95, 0.35)


@pytest.mark.parametrize(
    ("options", "dim", "labels", "counts"),
    [
        ({"by": "season"}, "season", ["DJF", "MAM"], [3, 1]),
        ({"by": "month"}, "month", ["1", "3", "12"], [1, 1, 2]),
        ({"by": "year"}, "time", ["2018-01", "2019-01"], [1, 3]),
        ({"each_year": True}, "time", ["2018-12", "2019-03", "2019-12"], [2, 1, 1]),
    ],
)
def test_periods_in_both_stored_forms(options, dim, labels, counts, tmp_path):
    time = ["2018-12-31", "2019-01-01", "2019-03-01", "2019-12-01"]
    maps = jaxret.grid(pixels([0.9] * 4, [3, 1, 1, 1], time=time), variables="ssa", **options)
    assert [str(label)[:7] for label in maps[dim].values] == labels
    assert maps.ssa_count.sum(["wavelength", "latitude", "longitude"]).values.tolist() == counts
    for name in "maps.nc", "maps.csv":
        jaxret.write_result(maps, tmp_path / name)
        xr.testing.assert_equal(jaxret.read_result(tmp_path / name), maps)
    table = pd.read_csv(tmp_path / "maps.csv")
    assert table.groupby(dim).ssa_count.sum().tolist() == counts and {
        dim,
        "latitude",
        "longitude",
        "wavelength_nm",
    } < set(table)


@pytest.mark.parametrize("name", ["satellite-pixels", "composition-sdata", "composition-sky"])
def test_a_released_result_counts_once_in_whichever_forms_it_is_given(name):
    result = jaxret.read_result(RELEASED / f"{name}.nc")
    with pytest.warns(InputWarning, match="more than once"):
        maps = jaxret.grid([*sorted(RELEASED.glob(f"{name}.*")), result], by="all")
    xr.testing.assert_allclose(maps, jaxret.grid(result, by="all"))
    assert maps.ssa_count.sum() == result.ssa.count()
    assert float((maps.k * maps.k_count).sum()) == pytest.approx(float(result.k.sum()))


def test_results_are_held_one_at_a_time():
    alive = []

    def results():
        for year in range(2010, 2014):
            assert sum(each() is not None for each in alive) <= 1
            alive.append(weakref.ref(result := pixels([0.9], time=f"{year}-07-01")))
            yield result

    assert jaxret.grid(results()).ssa_count.sum() == 4


def test_the_commands_map_a_folder_and_draw_it(run_cli, tmp_path, assert_cf_compliant):
    for path in RELEASED.glob("composition-sdata.csv*"):
        shutil.copy(path, tmp_path)
    output = tmp_path / "maps.nc"
    for _ in range(2):  # the second time, the folder holds the maps and their figures too
        done = run_cli(
            "grid", tmp_path, "--by", "month", "--each-year", "--variables", "ssa,volume_fraction", "-o", output
        )
        assert done.returncode == 0 and "2 mapped" in done.stdout and not done.stderr
        (tmp_path / "maps-ssa.png").touch()
    assert jaxret.read_result(output).attrs["format_version"] >= 1
    assert_cf_compliant(output)
    drawn = run_cli("plot", output).stdout
    assert all(f"maps-{name}.png" in drawn for name in ("ssa", "ssa-count", "ssa-uncertainty", "volume-fraction"))
    assert "is an input" in run_cli("grid", tmp_path, "-o", tmp_path / "composition-sdata.csv").stderr


def test_options_override_a_settings_file(tmp_path):
    (path := tmp_path / "grid.toml").write_text('degrees = 5\nby = "month"\nvariables = ["ssa"]')
    maps = jaxret.grid(SATELLITE, settings_file=path, by="all")
    assert (maps.latitude.item(), maps.ssa.dims, "aod" in maps) == (
        27.5,
        ("wavelength", "latitude", "longitude"),
        False,
    )


def test_seasonal_maps_are_cf_compliant(assert_cf_compliant):
    assert_cf_compliant(jaxret.grid(COMPOSITION))


def test_observations_without_a_place_or_a_time_are_counted_aloud():
    result = pixels([0.9] * 3, latitude=[1, np.nan, 1], time=["2020-01-01", "2020-01-01", "NaT"])
    with pytest.warns(InputWarning, match="2 good observations lack"):
        assert jaxret.grid(result).ssa_count.sum() == 1
    with warnings.catch_warnings(action="ignore"):
        assert jaxret.grid(result, by="all").ssa_count.sum() == 2


@pytest.mark.parametrize(
    ("inputs", "options", "cause"),
    [
        (RELEASED / "sky.nc", {}, "a result of sky"),
        (RELEASED / "satellite-table.nc", {}, "no latitude"),
        (SATELLITE.drop_vars("time"), {}, "--by all"),
        ([SATELLITE, COMPOSITION], {}, "apart"),
        (pixels([0.9], flag=CLOUD), {}, "nothing to map"),
        ([], {}, "no result"),
        (SATELLITE, {"degrees": 0.7}, "divide 180"),
        (SATELLITE, {"variables": "sssa"}, "no result has sssa"),
        (SATELLITE, {"variables": "site"}, "not a number"),
        (SATELLITE, {"wavelengths_nm": 550}, "354, 388 nm"),
        (SATELLITE, {"size": 1}, "no setting size"),
        (pixels([0.9, 0.9], [-80, 80], [0, 170]), {"degrees": 0.01}, "the limit"),
    ],
)
def test_what_cannot_be_mapped_is_refused_with_the_cause(inputs, options, cause):
    with pytest.raises(InputError, match=cause):
        jaxret.grid(inputs, **options)
