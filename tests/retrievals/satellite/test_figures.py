"""What the figures draw and the summary says, from a made-up result."""

import numpy as np
import pytest
import xarray as xr

from jaxret.figures.satellite import figures
from jaxret.report.flags import flag_variable
from jaxret.retrievals.satellite import Flag, summary

SWATH = 30


@pytest.fixture(scope="module")
def result():
    """A swath at 388 nm across the date line, and then three pixels at 466 nm: good, past k = 0, and cloud."""
    unbounded = np.r_[np.linspace(0.85, 0.95, SWATH), 0.97, 1.01, 1.4]
    ssa = np.where(unbounded < 1, unbounded, np.nan)
    longitude = (np.linspace(179.5, 180.5, ssa.size) + 180) % 360 - 180
    variables = {"ssa": ssa, "unbounded_ssa": unbounded, "k": (1 - ssa) / 5, "aod": 0 * unbounded + 1}
    variables |= {"ssa_uncertainty": 0 * ssa + 0.05, "unbounded_ssa_uncertainty": 0 * unbounded + 0.05}
    variables |= {"aeronet_ssa": np.r_[np.full(SWATH, np.nan), 0.96, 0.98, 0.99]}
    coords = {"wavelength": np.r_[[388.0] * SWATH, [466.0] * 3], "longitude": longitude, "latitude": 10 * unbounded}
    result = xr.Dataset(
        {name: ("obs", values) for name, values in variables.items()},
        {name: ("obs", values) for name, values in coords.items()} | {"error_source": ["aod", "shape"], "pair": []},
        {
            "settings": '{"summary_min_aod": 0.4}',
            "aod_source": "the table",
            "particle_model": "table",
            "shape": "sphere",
        },
    )
    result["flag"] = flag_variable("obs", Flag.TOO_BRIGHT * np.isnan(ssa), Flag)
    return result.assign(ssa_error=(("obs", "error_source"), np.outer(0 * ssa + 1, [0.03, -0.04])))


@pytest.fixture(scope="module")
def drawn(result):
    return figures(result)


def test_the_map_puts_each_ssa_at_its_place_unbroken_at_the_date_line(drawn):
    axes = drawn["map"].axes[0]
    (dots,) = axes.collections
    assert axes.get_title() == "388 nm"
    np.testing.assert_allclose(dots.get_array(), np.linspace(0.85, 0.95, SWATH))
    np.testing.assert_allclose(dots.get_offsets()[:, 1], 10 * dots.get_array())
    np.testing.assert_allclose(np.diff(dots.get_offsets()[:, 0]), 1 / 32)


def test_the_spectrum_and_the_comparison_count_an_ssa_just_above_1(drawn):
    np.testing.assert_allclose(drawn["spectra"].axes[0].lines[0].get_xydata(), [[388, 0.9], [466, 0.99]])
    axes = drawn["aeronet"].axes[0]
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), [[0.96, 0.97], [0.98, 1.01]])
    assert axes.get_ylim()[1] > 1.01 and "bias +0.020" in axes.get_title()


def test_the_summary_keeps_to_haze_and_warns_of_a_surplus_of_bright_pixels(result):
    assert "Warning" not in summary(result)
    thin = np.arange(result.sizes["obs"]) < 20
    result = result.assign(aod_440=("obs", np.where(thin, 0.2, 1)), flag=result.flag.copy(data=result.flag + 8 * thin))
    result["unbounded_ssa"] = result.unbounded_ssa.where(~thin, 1.1)
    lines = summary(result)
    assert "388 nm: median SSA 0.934" in lines and "where AOD440 is above 0.4" in lines
    assert "22 reflectances are too bright for any k, against 11 good" in lines and "above 1" not in lines
    assert "SSA is above 1" in summary(result.drop_vars("aod_440"))


def test_the_bars_are_the_sizes_of_the_terms_and_their_total(drawn):
    axes = drawn["errors"].axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["aod", "shape", "all"]
    np.testing.assert_allclose([bar.get_height() for bar in axes.containers[0]], [0.03, 0.04, 0.05])
