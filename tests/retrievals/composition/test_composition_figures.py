"""What the figures draw, from a result that the release stored, spread over a small scene."""

from pathlib import Path

import numpy as np
import pytest

import jaxret
from jaxret.figures import draw

STORED = Path(__file__).parents[2] / "released/results"


@pytest.fixture(scope="module")
def scene():
    """Three by two pixels of a swath that runs north-east, on two days. One is cloudy, and one too clean."""
    day, iy, ix = (index.ravel() for index in np.indices((2, 2, 3)))
    result = jaxret.read_result(STORED / "composition-sdata.nc").isel(obs=[0] * 12)
    place = {"ix": ix, "iy": iy, "longitude": 10 + 0.2 * ix + 0.1 * iy, "latitude": 40 + 0.3 * iy}
    result = result.assign_coords({name: ("obs", values) for name, values in place.items()})
    result = result.assign_coords(time=result.time + day * np.timedelta64(1, "D"))
    amount = result.ix + 3 * result.iy + 6 * day + 1
    return result.assign(
        aod=result.aod * amount,
        volume_concentration=result.volume_concentration * amount,
        volume_concentration_index_error=0.5 * result.volume_concentration,
        flag=result.flag.copy(data=(amount == 2).values.astype(np.int8)),
        component_flag=(amount == 1).astype(np.int8),
    )


def titled(figure, start):
    return next(axis for axis in figure.axes if axis.get_title().startswith(start))


def outlines(axis):
    return np.array([path.vertices[:4] for path in axis.collections[0].get_paths()])


def test_maps_put_each_good_pixel_at_its_place(scene):
    maps, first_day = draw(scene)["maps"], scene.isel(obs=[0, 2, 3, 4, 5])
    soot, aod = titled(maps, "BC,"), titled(maps, "AOD at 490")
    np.testing.assert_allclose(soot.collections[0].get_array(), first_day.volume_concentration.sel(component="BC"))
    np.testing.assert_allclose(aod.collections[0].get_array(), first_day.aod.sel(wavelength=490))
    np.testing.assert_allclose(outlines(soot).mean(axis=1).T, [first_day.longitude, first_day.latitude])
    np.testing.assert_allclose(outlines(soot)[0], [[9.85, 39.85], [10.05, 39.85], [10.15, 40.15], [9.95, 40.15]])
    assert "latitude" in aod.get_ylabel()
    np.testing.assert_allclose(soot.lines[0].get_xydata(), [[10, 40]])  # the cross on the clean pixel
    assert not aod.lines


def test_maps_hold_together_across_the_date_line_and_do_without_a_position(scene):
    across = draw(scene.assign_coords(longitude=(scene.longitude + 349.8) % 360 - 180))["maps"]
    assert np.ptp(outlines(titled(across, "AOD"))[..., 0]) == pytest.approx(0.8)
    placeless = titled(draw(scene.assign_coords(latitude=scene.latitude * np.nan))["maps"], "AOD")
    assert placeless.get_ylabel().endswith("iy")
    np.testing.assert_allclose(outlines(placeless)[0], [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]], atol=1e-9)


def test_series_give_each_days_median_with_both_errors(scene):
    axis, one = titled(draw(scene)["series"], "CAI, iron oxide\n"), scene.isel(obs=0).sel(component="CAI")
    tables, medians = axis.containers
    np.testing.assert_allclose(
        medians[0].get_ydata().astype(float), one.volume_concentration.item() * np.array([4, 9.5])
    )
    for bars, error in (tables, one.volume_concentration_index_error), (medians, one.volume_concentration_uncertainty):
        np.testing.assert_allclose(np.ptp(bars[2][0].get_segments()[0][:, 1]), 2 * error)
    (clean,) = (line for line in axis.lines if line.get_marker() == "x")
    assert clean.get_ydata() == pytest.approx([one.volume_concentration.item()])


def test_the_fit_shows_measured_and_fitted_against_the_scattering_angle():
    scan = jaxret.read_result(STORED / "composition-sky.nc")
    figures, blue = draw(scan), scan.isel(obs=0, wavelength=0)
    measured, fitted = figures["fit"].axes[0].lines[:2]
    np.testing.assert_allclose([measured.get_ydata(), fitted.get_ydata()], [blue.reflectance, blue.fitted_reflectance])
    half_angle = np.arcsin(np.sin(np.radians(blue.sza_deg)) * np.sin(np.radians(blue.raa_deg) / 2))  # in an almucantar
    np.testing.assert_allclose(measured.get_xdata(), 2 * np.degrees(half_angle), atol=0.01)
    assert "maps" not in figures and titled(figures["series"], "CAI, iron oxide and soot")
