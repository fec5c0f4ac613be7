"""Real scans, against what other codes made of them. The figures are those of docs/validation.md."""

import numpy as np
import pytest

import jaxret
from tests.measures import rms, worst
from tests.retrievals.real_scans import HAIFA, PRETORIA, beside_aeronet

pytestmark = [pytest.mark.optimised, pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxret.InputWarning")]

G173 = {"solar_spectrum": "g173"}


@pytest.mark.parametrize(
    ("day", "kind", "sun", "count", "bias_440", "spread", "bias_870"),
    [
        pytest.param(PRETORIA, "alm", {}, 5, 0.011, 0.022, 0.029, id="pretoria"),
        pytest.param(PRETORIA, "alm", G173, 5, 0.018, 0.020, 0.016, id="pretoria-g173"),
        pytest.param(PRETORIA, "ppl", {}, 3, -0.013, 0.013, None, id="principal-planes"),
        pytest.param(PRETORIA, "ppl", G173, 3, -0.004, 0.008, None, id="principal-planes-g173"),
        pytest.param(HAIFA, "alm", {}, 5, 0.018, 0.020, None, id="haifa"),
        pytest.param(HAIFA, "alm", G173, 5, 0.036, 0.027, None, id="haifa-g173"),
    ],
)
def test_the_ssa_is_aeronet_s_within_its_uncertainty(shared_data, day, kind, sun, count, bias_440, spread, bias_870):
    """AERONET states 0.03 for its own SSA at an AOD above 0.4 (Dubovik et al. 2000)."""
    *_, difference = beside_aeronet(jaxret.sky, shared_data, day, kind, **sun)
    assert len(difference) == count
    np.testing.assert_allclose([difference[:, 0].mean(), rms(difference)], [bias_440, spread], atol=0.0015)
    if bias_870 is not None:
        np.testing.assert_allclose(difference[:, 2].mean(), bias_870, atol=0.0015)


@pytest.mark.parametrize("day", [PRETORIA, HAIFA], ids=["pretoria", "haifa"])
def test_no2_would_raise_the_bias_at_440_nm(shared_data, day):
    clean, polluted = (beside_aeronet(jaxret.sky, shared_data, day, no2_du=du)[2] for du in (None, 0.3))
    np.testing.assert_allclose((polluted - clean)[:, 0].mean(), 0.007, atol=0.0016)  # 0.006 to 0.008


def test_skyrad_pack_s_example_gives_its_ssa(shared_data):
    """The expected values are those of the .par file that comes with SKYRAD.pack 5."""
    files = [*(site := shared_data / "ground/skynet_prede").glob("*.DT5"), *site.glob("*ins*.para*")]
    result = jaxret.sky(files, albedo=0.1, max_sza_deg=82, wavelengths_nm=(400, 500, 675, 870, 1020))
    theirs = [[0.998, 0.997], [0.997, 0.994], [0.962, 0.987]]
    assert worst(result.ssa[:, [0, -1]].values - theirs) < 0.008
