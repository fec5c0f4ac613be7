"""Two pixels, with the input and settings of tests/released, so that its compiled programs serve here too."""

import json

import numpy as np
import pandas as pd

import jaxret
from jaxret.component_names import COMPONENTS
from jaxret.origins import Origin
from jaxret.retrievals.composition import summary
from jaxret.retrievals.composition.simulation import _posed
from jaxret.settings.composition import Settings
from tests.released.cases import INPUTS
from tests.retrievals.composition.differences import jacobian_errors

PIXELS = INPUTS / "polarimeter.sdat"


def test_the_jacobian_is_the_derivative_of_the_cheap_model():
    _, (terms, stack, _) = _posed(PIXELS, Settings(streams=4), None, None)
    one = stack.among(np.array([0]))
    errors = jacobian_errors(terms, one, one.start + 0.1, exact=False)
    assert errors.max() < 1e-5, errors


def test_the_result_is_complete(assert_cf_compliant, tmp_path):
    result = jaxret.composition(PIXELS, streams=4, components_min_aod=5)
    assert_cf_compliant(result)
    assert json.loads(result.attrs["settings"])["mixing"] == "maxwell-garnett"
    assert np.isfinite(
        result.drop_dims("view")
        .drop_vars(["relative_humidity", "relative_humidity_uncertainty", "ozone_du", "no2_du"])
        .to_dataarray()
    ).all()
    np.testing.assert_allclose(result.volume_concentration.sum("component"), result.mode_volume.sum("mode"))
    assert "2 of 2 good" in summary(result) and "pressure (--pressure-hpa)" in summary(result)
    assert {"latitude", "longitude", "elevation_m"} <= set(result.coords)
    assert "DiscreteOrdinates" in result.attrs["solver"] and "LevenbergMarquardt" in result.attrs["optimiser"]
    origins = {"site": "INPUT", "ozone": "DEFAULT", "albedo": "RETRIEVED", "shape": "RETRIEVED"}
    assert {name: Origin(result[f"{name}_origin"].item(0)).name for name in origins} == origins
    assert list(result.component.values) == list(COMPONENTS)
    jaxret.io.write_result(result, tmp_path / "result.csv")
    assert len(pd.read_csv(tmp_path / "result.csv")) == 2 * 4
    assert (result.component_flag == 1).all() and (result.volume_concentration_index_error > 0).all()
    np.testing.assert_allclose(np.sqrt((result.ssa_error**2).sum("error_source")), result.ssa_uncertainty)
