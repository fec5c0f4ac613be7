"""Every term of the error budget against retrieving again from a changed table, and the totals against the paper."""

import numpy as np
import pytest

import jaxret
from jaxret.atmosphere.gases import depth_per_du
from jaxret.retrievals.satellite import search, simulate
from jaxret.retrievals.satellite.defaults import BUILT_IN
from jaxret.retrievals.satellite.errors import SOURCES
from tests.retrievals.satellite.scenes import DUST, SCENE, SMOKE, table

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

EXPONENTIAL = {"layer_height_km": np.nan, "layer_width_km": np.nan, "scale_height_km": 2.0}
CASES = [
    SCENE | DUST | {"aerosol_type": "dust", "imag_index": 0.004},
    SCENE | DUST | {"aerosol_type": "dust", "imag_index": 0.002, "wavelength_nm": 646.0, "raa_deg": 60.0},
    SCENE | SMOKE | {"aerosol_type": "carbonaceous", "imag_index": 0.02, "wavelength_nm": 354.0},
    SCENE | SMOKE | EXPONENTIAL | {"aerosol_type": "urban", "imag_index": 0.01},
    SCENE | SMOKE | {"aerosol_type": "carbonaceous", "imag_index": 0.02, "wavelength_nm": 646.0, "aod": 0.4},
]
STEP = 0.25  # in standard deviations


def changed(rows, source, sigmas):
    """The table with one source wrong by some of the standard deviations that the manual gives."""
    nm = rows.wavelength_nm.to_numpy()
    other_gases = np.where(nm == 646, 0.034 - 275 * depth_per_du("ozone", nm), 0)
    changes = {
        "aod": {"aod": np.where(nm < 400, 0.02, 0.01)},
        "radius": {name: 0.2 * rows[name] for name in ("fine_radius_um", "coarse_radius_um")},
        "real_index": {"real_index": 0.04},
        "calibration": {"reflectance": np.where(nm < 400, 0.018, 0.019) * rows.reflectance},
        "surface": {"albedo": 0.01},
        "layer_height": {"layer_height_km": 1.0, "scale_height_km": 1.0},
        "gases": {"no2_du": 0.3 * other_gases / depth_per_du("no2", nm)},
        "pressure": {"pressure_hpa": 12.0},
    }
    return rows.assign(**{name: rows[name] + sigmas * error for name, error in changes.get(source, {}).items()})


@pytest.fixture(scope="module")
def rows():
    return simulate(table(*(case | {"no2_du": 5.0 * (case["wavelength_nm"] > 600)} for case in CASES))).to_dataframe()


@pytest.fixture(scope="module")
def result(rows):
    return jaxret.satellite(rows.to_xarray())


@pytest.fixture(scope="module")
def reruns(rows, result):
    """By source, the change of SSA, k and AAOD for one standard deviation."""
    sides = [changed(rows, source, side * STEP) for source in SOURCES for side in (1, -1)]
    cloud = np.repeat([0.05 * side * STEP * (source == "cloud") for source in SOURCES for side in (1, -1)], len(rows))
    model_rows, names = search.model_rows, ["ssa", "k", "aaod"]
    with pytest.MonkeyPatch.context() as patch:  # no column of a table holds cloud
        patch.setattr(search, "model_rows", lambda rows: model_rows(rows) | {"cloud_optical_depth": cloud})
        again = jaxret.satellite(table(*(row for side in sides for row in side.to_dict("records"))))
    high, low = np.moveaxis(again[names].to_dataarray().values.reshape(3, len(SOURCES), 2, -1), (2, 1), (0, 1))
    other_shape = jaxret.satellite(rows.to_xarray(), dust_shape="omi")
    changes = dict(zip(SOURCES, (high - low) / (2 * STEP), strict=True))
    return changes | {"shape": (other_shape[names] - result[names]).to_dataarray().values}


@pytest.mark.parametrize("source", SOURCES)
def test_each_term_is_the_change_on_retrieving_again(result, reruns, source):
    expected = reruns[source][0]
    assert abs(expected).max() > 0.003
    # The other shape is a whole step, over which the SSA is not quite linear.
    rtol = 0.15 if source == "shape" else 0.04
    np.testing.assert_allclose(result.ssa_error.sel(error_source=source), expected, rtol=rtol, atol=1e-4)


def test_the_uncertainties_add_the_sources_in_quadrature(result, reruns):
    totals = np.hypot.reduce(list(reruns.values()))
    for name, total in zip(("ssa", "k", "aaod"), totals, strict=True):
        np.testing.assert_allclose(result[f"{name}_uncertainty"], total, rtol=0.05, err_msg=name)


# Kayetha et al. (2022), table 2: the SSA errors at 340 nm from real index, calibration and pressure, and from all.
PAPER = {
    "carbonaceous": (0.007, 0.026, 0.011, 0.043),
    "dust": (0.007, 0.021, 0.011, 0.043),
    "urban": (0.009, 0.027, 0.011, 0.038),
}


def papers_cases(nm):
    """Their geometry, AOD440 0.4, SSA388 0.9 and exponents. Particles, ground and height are ours."""
    exponents = {"carbonaceous": (1.9, 1.7), "dust": (0.2, 2.5), "urban": (1.9, 0.9)}
    albedo = {"carbonaceous": (0.03, 0.10), "dust": (0.05, 0.25), "urban": (0.03, 0.05)}
    rows, wanted = [], []
    for kind, (extinction, absorption) in exponents.items():
        wanted.append(1 - 0.1 * (nm / 388) ** (extinction - absorption))
        scene = SCENE | {"sza_deg": 20.0, "vza_deg": 40.0, "pressure_hpa": 1013.25, "wavelength_nm": nm}
        scene |= {"aod": 0.4 * (nm / 440) ** -extinction, "albedo": albedo[kind][nm > 400], "aerosol_type": kind}
        rows.append(scene | (EXPONENTIAL if kind == "urban" else {}) | BUILT_IN[kind]._asdict())
    k = np.geomspace(3e-4, 0.04, 12)
    ssa = simulate(table(*(row | {"imag_index": each} for row in rows for each in k))).ssa.values.reshape(len(rows), -1)
    found = (np.interp(-target, -curve, k) for target, curve in zip(wanted, ssa, strict=True))
    return simulate(table(*(row | {"imag_index": each} for row, each in zip(rows, found, strict=True))))


def test_the_terms_that_depend_little_on_the_scene_are_the_papers():
    """The paper does not give its particles, heights or ground, on which the other terms depend."""
    result, theirs = jaxret.satellite(papers_cases(340.0), shape_error=0), np.array(list(PAPER.values()))
    ours = abs(result.ssa_error.sel(error_source=["real_index", "calibration", "pressure"]))
    assert abs(np.log(ours / theirs[:, :-1])).max() < np.log(1.6)
    np.testing.assert_allclose(result.ssa_uncertainty, theirs[:, -1], rtol=0.25)


# Our side of the table in docs/validation.md, in thousandths: smoke, dust and urban aerosol at 340 nm, then at 646.
STATED = {
    "aod": (1, 1, 2, 4, 0, 9),
    "radius": (7, 5, 14, 47, 1, 80),
    "real_index": (7, 5, 8, 1, 4, 0),
    "calibration": (21, 32, 25, 34, 18, 32),
    "surface": (13, 22, 16, 124, 32, 180),
    "layer_height": (20, 27, 22, 1, 0, 2),
    "cloud": (6, 8, 7, 30, 6, 50),
    "gases": (0, 0, 0, 16, 10, 14),
    "pressure": (9, 14, 11, 3, 1, 6),
    "shape": (0, 7, 0, 0, 19, 0),
}
STATED_TOTALS = 35, 51, 42, 140, 43, 210


@pytest.mark.parametrize(("nm", "columns"), [(340.0, slice(3)), (646.0, slice(3, 6))])
def test_the_budget_of_the_papers_cases_is_that_of_the_docs(nm, columns):
    result = jaxret.satellite(papers_cases(nm))
    ours = 1000 * abs(result.ssa_error.sel(error_source=list(STATED))).T
    np.testing.assert_allclose(ours, np.array(list(STATED.values()))[:, columns], rtol=0.02, atol=0.6)
    np.testing.assert_allclose(1000 * result.ssa_uncertainty, STATED_TOTALS[columns], rtol=0.03)
