"""Exponents and means of made-up rows, against hand calculation."""

import numpy as np
import pandas as pd
import pytest

from jaxret.retrievals.satellite.errors import SOURCES
from jaxret.retrievals.satellite.statistics import omi_ssa_440, pixel_exponents, site_statistics
from jaxret.settings.satellite import Settings


def rows_of(bands_nm, time="2020-12-30T23:00", longitude=170.0, ssa=None, **relative_errors):
    """One table pixel with AOD440 0.5, an Angstrom exponent of 1 and an absorption exponent of 2."""
    nm = np.array(bands_nm, float)
    aod = 0.5 * 440 / nm
    aaod = 0.05 * (440 / nm) ** 2 if ssa is None else (1 - ssa) * aod
    columns = {"wavelength_nm": nm, "aod": aod, "aaod": aaod, "ssa": 1 - aaod / aod, "k": 0.01, "aod_440": np.nan}
    columns |= {"time": pd.Timestamp(time), "latitude": 0.0, "longitude": longitude, "site": "A", "obs": range(len(nm))}
    columns |= {"sza_deg": 30, "vza_deg": 0, "raa_deg": 0, "aerosol_type": "dust", "flag": 0, "from_table": True}
    columns |= {"unbounded_ssa": columns["ssa"], "unbounded_k": 0.01, "unbounded_ssa_uncertainty": 0.02}
    for source in SOURCES:
        columns[f"aaod_error_{source}"] = relative_errors.get(source, 0) * aaod
        columns[f"ssa_error_{source}"] = -columns[f"aaod_error_{source}"] / aod
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("source", "independent"), [("surface", [1, 1, 1]), ("calibration", [0, 0, 1]), ("layer_height", [0, 0, 0])]
)
def test_an_error_that_two_bands_share_leaves_their_exponent_alone(source, independent):
    exponent, error = pixel_exponents(rows_of([340, 354, 388, 466, 646], **{source: 0.1}))
    np.testing.assert_allclose(exponent, 2)
    spans = np.log([388 / 354, 646 / 466, 646 / 340])
    np.testing.assert_allclose(error[0], np.array(independent) * 0.1 * np.sqrt(2) / spans, atol=1e-12)


def test_a_pair_needs_both_its_bands():
    rows = rows_of([354, 388, 470, 650]).assign(flag=[0, 3, 0, 0])
    np.testing.assert_allclose(pixel_exponents(rows)[0][0], [np.nan, 2, np.nan])


def test_a_season_weighs_days_equally_and_spans_the_new_year():
    crowded = [rows_of([466, 646], ssa=0.8, surface=0.1)] * 9
    # 23:00 and 01:00 UTC are one morning at 170 E.
    others = [rows_of([466, 646], time, ssa=0.9, surface=0.2) for time in ("2021-01-04T23:00", "2021-01-05T01:00")]
    rows = pd.concat(crowded + others, ignore_index=True)
    assert "seasonal_ssa" not in site_statistics(rows, Settings())
    means = site_statistics(rows, Settings(summary_min_days=2))
    assert means.day.values.tolist() == ["2020-12-31", "2021-01-05"]
    assert (means.season.item(), means.seasonal_days.item()) == ("DJF", 2)
    np.testing.assert_allclose(means.seasonal_ssa, 0.85)
    np.testing.assert_allclose(means.seasonal_ssa_uncertainty, 0.02)
    assert "seasonal_ssa" not in site_statistics(rows, Settings(summary_min_days=2, summary_min_aod=0.51))


def test_a_mean_counts_an_ssa_above_1_unless_its_errors_cannot_explain_it():
    pixels = [rows_of([388], ssa=ssa).assign(flag=8 * (ssa > 1)) for ssa in (0.96, 1.02, 1.3)]
    means = site_statistics(pd.concat(pixels, ignore_index=True), Settings())
    assert means.daily_ssa.item() == pytest.approx(0.99)
    assert means.daily_aaod.item() == pytest.approx(0.01 * 0.5 * 440 / 388)


def test_omis_ssa_moves_to_440_nm_by_the_days_exponent():
    np.testing.assert_allclose(omi_ssa_440(rows_of([354, 388, 466])), [np.nan, 0.9, np.nan])
    assert omi_ssa_440(rows_of([354, 388])).isna().all()
