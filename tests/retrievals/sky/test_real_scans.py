"""Real scans, against what other codes made of them."""

import numpy as np
import pytest

import jaxret
from jaxret.io import read_aeronet

pytestmark = [pytest.mark.optimised, pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxret.InputWarning")]


def test_smoke_at_pretoria_has_aeronet_s_ssa_within_its_uncertainty(shared_data):
    """AERONET states 0.03 for its own SSA at an AOD above 0.4 (Dubovik et al. 2000)."""
    site = shared_data / "ground/sky_radiance/Pretoria"
    albedo = "440=0.034,675=0.10,870=0.26,1020=0.28"
    result = jaxret.sky(list(site.glob("*.alm")), aeronet=list(site.glob("*.lev15")), albedo=albedo)
    ours = result.ssa.swap_dims(obs="time").isel(time=result.flag.values == 0)
    theirs = read_aeronet(list(site.glob("*.dubovik"))).inversions
    theirs = theirs.ssa.isel(time=theirs.sky_residual.values < 0.03).dropna("wavelength", how="all")
    difference = ours.sel(time=theirs.time, wavelength=theirs.wavelength, method="nearest").values - theirs.values
    assert len(difference) == 5
    assert np.sqrt(np.mean(difference**2)) < 0.03


def test_skyrad_pack_s_example_gives_its_ssa(shared_data):
    """The expected values are those of the .par file that comes with SKYRAD.pack 5."""
    files = [*(site := shared_data / "ground/skynet_prede").glob("*.DT5"), *site.glob("*ins*.para*")]
    result = jaxret.sky(files, albedo=0.1, max_sza_deg=82, wavelengths_nm=(400, 500, 675, 870, 1020))
    np.testing.assert_allclose(result.ssa[:, [0, -1]], [[0.998, 0.997], [0.997, 0.994], [0.962, 0.987]], atol=0.01)
