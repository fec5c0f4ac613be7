"""Results that the release wrote open whole, in both formats, and can be drawn."""

import numpy as np
import pytest

import jaxret
from tests.released.cases import CASES, RESULTS
from tests.released.compare import differences, stored


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize("name", CASES)
def test_a_stored_result_opens_whole(name, suffix):
    written, opened = stored(name), jaxret.read_result(RESULTS / f"{name}{suffix}")
    assert not list(differences(written, opened, tolerance=1e-6))
    assert written.attrs.keys() <= opened.attrs.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_stored_result_plots(name, tmp_path):
    paths = jaxret.plot(RESULTS / f"{name}.nc", tmp_path, format="svg")
    assert paths and all(path.stat().st_size > 5000 for path in paths)
    assert len(jaxret.figures.draw(jaxret.read_result(RESULTS / f"{name}.csv"))) == len(paths)


def test_the_comparison_sees_each_kind_of_change():
    old = stored("mfrsr-table")
    changes = {
        "ssa is gone": old.drop_vars("ssa"),
        "k: ": old.assign(k=old.k.copy(data=old.k.values * 1.0001)),
        "aaod: ": old.assign(aaod=old.aaod.copy(data=np.nan_to_num(old.aaod.values))),
        "flag: ": old.assign(flag=old.flag.copy(data=old.flag.values * 0)),
        "flag has lost": old.assign(flag=old.flag.assign_attrs(flag_values=old.flag.flag_values[::-1])),
        "ssa_sensitivity was over": old.assign(ssa_sensitivity=old.ssa_sensitivity.T),
    }
    for expected, new in changes.items():
        (found,) = differences(old, new, tolerance=1e-5)
        assert found.startswith(expected)
