"""Each term of a record's error budget is what the result does when that error is put into the input.

The errors are made a tenth of their usual size, to stay linear. All runs share two compiled programs.
"""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret.atmosphere.sun import sun_position
from jaxret.retrievals.mfrsr import defaults
from jaxret.retrievals.mfrsr.demo import V0_MV

pytestmark = pytest.mark.filterwarnings("ignore:.*dimmer than AERONET")

STEP = 0.1
CLEAN, HAZY = 25, 26


@pytest.fixture(scope="module")
def given(simulated):
    """The clean morning and half a dusty hour, in the ultraviolet and the visible."""
    record, aeronet = simulated
    return {"inputs": record.isel(obs=np.r_[30:200, 800:830], wavelength=[0, 4]), "aeronet": aeronet}


def on(data, day):
    return data.time.dt.day == day


def with_aod(given, day, per_air_mass=False):
    """AERONET's AOD raised by 0.01 in the visible and 0.02 at 325 nm, as a line that its fit passes on."""
    aeronet = given["aeronet"]
    sun = aeronet.aod
    error = STEP * 0.01 * (sun.wavelength / 440) ** (np.log(2) / np.log(325 / 440)) * on(sun, day)
    if per_air_mass:
        error = error * xr.Variable("time", np.cos(np.radians(sun_position(sun.time, 28.309, -16.499).sza_deg)))
    return {"aeronet": replace(aeronet, aod=sun.assign(aod=sun.aod + error))}


def with_inversions(given, name, error):
    aeronet = given["aeronet"]
    moved = aeronet.inversions.assign({name: aeronet.inversions[name] + STEP * error})
    return {"aeronet": replace(aeronet, inversions=moved)}


def with_gain(given, day, error):
    record = given["inputs"]
    gain = 1 + STEP * error * on(record, day)
    return {"inputs": record.assign(total=record.total * gain, diffuse=record.diffuse * gain)}


def with_more_diffuse(given, result):
    record = given["inputs"]
    share = result.dd_ratio / (result.dd_ratio + np.cos(np.radians(result.sza_deg)))
    extra = (STEP * 0.01 * share.variable * record.total * on(record, HAZY)).fillna(0)
    return {"inputs": record.assign(total=record.total + extra, diffuse=record.diffuse + extra)}


def with_ozone(given):
    record = given["inputs"]
    return {"inputs": record.assign(ozone_du=record.ozone_du + STEP * 10 * on(record, HAZY))}


PERTURBED = {
    "aod": lambda given, _: with_aod(given, HAZY),
    "calibration_aod": lambda given, _: with_aod(given, CLEAN, per_air_mass=True),
    "calibration": lambda given, result: with_gain(given, CLEAN, (result.v0_uncertainty / result.v0)[0].variable),
    "drift": lambda given, _: with_gain(given, HAZY, 0.01),
    "dd_ratio": with_more_diffuse,
    "ozone": lambda given, _: with_ozone(given),
    "real_index": lambda given, _: with_inversions(given, "n", 0.05),
    "albedo": lambda given, _: with_inversions(given, "albedo", 0.01),
    "layer_height": lambda *_: {"layer_height_km": 3 + STEP},
}


def assert_term(source, before, after, step=STEP, rtol=0.05):
    stated = before.ssa_error.sel(error_source=source)
    moved = (after.ssa - before.ssa) / step
    assert moved.count() >= 50
    np.testing.assert_allclose(stated.mean("obs"), moved.mean("obs"), rtol=rtol, atol=5e-5, err_msg=source)


@pytest.mark.parametrize(
    ("gain", "options"),
    [(1, {}), (1, {"aureole_aod": 100}), (0.94, {})],
    ids=["recomputed beam", "measured ratio", "a day with drift"],
)
def test_every_term_with_aeronet(given, gain, options):
    given = given | with_gain(given, HAZY, (gain - 1) / STEP) | options
    before = jaxret.mfrsr(**given)
    assert set(before.error_source.values) == {*PERTURBED, "shape"}
    assert (before.v0_drift.where(before.flag == 0).mean() < 0) == (gain < 1)
    for source, perturb in PERTURBED.items():
        if (source, gain < 1) != ("drift", True):  # there it stands for the part of the loss that the aureole hides
            assert_term(source, before, jaxret.mfrsr(**given | perturb(given, before)))
    between_spheroids = jaxret.mfrsr(**given, sphere_fraction_error=0)
    assert_term("shape", between_spheroids, jaxret.mfrsr(**given, shape="dubovik"), step=1)


def test_the_terms_that_differ_without_aeronet(given, monkeypatch):
    def run(v0=V0_MV[[0, 4]], **changes):
        spectrum = dict(zip((325, 440), v0, strict=True))
        return jaxret.mfrsr(**{"inputs": given["inputs"], "v0": spectrum, "shape": "omi"} | changes)

    # The built-in particles follow the measured Angstrom exponent, which the budget holds fixed.
    monkeypatch.setattr("jaxret.retrievals.mfrsr.aerosol._fine_shares", lambda _: ([0, 1], [0.04, 0.04]))
    before = run()
    assert_term("calibration", before, run(V0_MV[[0, 4]] * (1 + STEP * 0.01)))
    assert_term("ozone", before, run(**with_ozone(given)))
    assert_term("albedo", before, run(albedo=0.04 + STEP * 0.03))
    for name in "fine_radius_um", "coarse_radius_um":
        monkeypatch.setitem(defaults.BUILT_IN_MODES, name, defaults.BUILT_IN_MODES[name] * (1 + STEP * 0.2))
    assert_term("size", before, run())
    xr.testing.assert_equal(before.dd_ratio, before.measured_dd_ratio)
