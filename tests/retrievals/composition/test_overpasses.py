"""Satellite pixels against AERONET, and the estimate of a job's time. Pixels and sites are simulated."""

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.batch import Execution
from jaxret.cli import main
from jaxret.errors import InputWarning
from jaxret.figures.overpasses import against_aeronet
from jaxret.inverse.tiles import cut_tiles
from jaxret.io import Site, aod_record, inversion_record, read_pixels, read_result
from jaxret.report.overpasses import overpass_pairs, overpass_summary
from jaxret.retrievals.composition import Flag, reading
from jaxret.retrievals.composition.duration import announce_duration
from jaxret.settings.composition import Settings
from tests.io.pace_granules import START, granule, write
from tests.retrievals.composition.harp2_smoke import FINE_VOLUME, SOOT, smoke

SITE = Site("Simulated", 13.5, 2.6, 200.0)
DAYS = START + np.arange(4) * np.timedelta64(1, "D")
AOD_440 = np.array([0.2, 0.5, 0.8, 1.1])
NM = np.array([440.0, 675, 870, 1020])
MINUTE = np.timedelta64(1, "m")


@pytest.fixture(scope="module")
def overpasses():
    """A row of five pixels, 5 km apart, that begins at the site."""
    pixels = read_pixels(granule(rows=1))
    return [pixels.assign(time=day) for day in DAYS]


def aeronet(site=SITE, late_min=10):
    aod = AOD_440[:, None] * (NM / 440) ** -1.0
    inversions = inversion_record(site, DAYS + 15 * late_min * MINUTE, NM, ssa=[0.9, 0.947, 0.96, 0.96], aod=aod)
    return [aod_record(site, DAYS + late_min * MINUTE, NM, aod=aod), inversions]


def test_each_overpass_gives_one_pair_from_the_good_pixels_near_the_site(overpasses):
    pixels = reading.read_pixels(overpasses, aeronet(), Settings(max_distance_km=12))
    assert pixels.aeronet_site.values[:5].tolist() == ["Simulated"] * 3 + [""] * 2
    assert pixels.aeronet_aod.sel(wavelength=665).values[::5] == pytest.approx(AOD_440 * 440 / 665)
    assert pixels.aeronet_ssa.sel(wavelength=665).values[::5] == pytest.approx([np.nan, *[0.945] * 3], nan_ok=True)

    scatter = xr.DataArray(np.tile([0.01, -0.01, 5, 5, 5], 4), dims="obs")
    result = pixels.assign(
        aod=0.9 * pixels.aeronet_aod + 0.05 + scatter,
        ssa=pixels.aeronet_ssa.fillna(0.5) - 0.02,
        angstrom_exponent=1.1 + scatter,
        flag=11 * (pixels.ix == 3),
    )
    aod, _, ssa, _, exponent = overpass_pairs(result)
    assert aod.table["spread"].to_numpy() == pytest.approx(0.01 * np.sqrt(2))
    assert (len(aod.table), len(ssa.table)) == (4, 3) and exponent.table["aeronet"].to_numpy() == pytest.approx(1)
    summary = "\n".join(overpass_summary(result))
    assert "AOD at 440 nm: 4 pairs, bias -0.015, RMSD 0.037; R 1.00, slope 0.90, intercept +0.05" in summary
    assert "SSA at 665 nm: 3 pairs, bias -0.020, RMSD 0.020, 100% within 0.03" in summary
    assert len(against_aeronet(result)["aeronet"].axes) == 5
    assert overpass_summary(result.assign(flag=result.flag + 1)) == ["Against AERONET: no good pixel has a match"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [(aeronet(Site("Far", 14.5, 2.6, 0)), "nearest pixel is 111 km"), (aeronet(late_min=40), "within 30 minutes")],
)
def test_a_site_without_a_match_is_warned_of(overpasses, files, cause):
    with pytest.warns(InputWarning, match=cause):
        assert reading.read_pixels(overpasses, files, Settings()).aeronet_aod.isnull().all()


def test_only_a_large_job_says_how_long_it_will_take(capsys):
    for count, execution in (50, Execution()), (100_000, Execution(progress=False)), (100_000, Execution(cores=2)):
        announce_duration(cut_tiles(np.arange(count)[:, None], 64, 0), count, 9, execution)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Fitting 100,000 pixels in 9 bands takes roughly") and "hours on 2 processor cores" in line


@pytest.mark.slow
def test_a_granule_goes_from_the_command_to_figures_and_a_map(tmp_path, monkeypatch, capsys):
    """Without a rotation angle, so on the degree of polarisation. It tests the chain, not the physics."""
    monkeypatch.chdir(tmp_path)
    del (tree := granule(rows=3, columns=3, light=smoke))["geolocation_data"]["rotation_angle"]
    tree["observation_data"]["i_stdev"][0, 0] *= 20
    write(tree, "simulated.nc")
    aeronet()[0].to_netcdf("site.nc")
    assert main(["composition", "simulated.nc", "--box", "13,2,13.56,3", "--aeronet", "site.nc", "-o", "out.csv"]) == 0
    summary, result = capsys.readouterr().out, read_result("out.csv")
    assert "HARP2 version 3 (I, degree of polarisation;" in summary and "AOD at 665 nm: 1 pairs" in summary
    assert result.flag.values.tolist() == [Flag.CLOUD] + [Flag.GOOD] * 5
    soot = result.isel(obs=3).sel(component="BC")
    assert abs(soot.volume_concentration - FINE_VOLUME * SOOT) < 3 * soot.volume_concentration_uncertainty
    assert soot.volume_concentration_uncertainty < 0.3 * soot.volume_concentration
    assert "out-aeronet.png" in [path.name for path in jaxret.plot("out.csv")]
    assert jaxret.grid("out.csv", degrees=1).aod_count.sel(wavelength=549).sum() == 5
