"""The zenith radiance of real principal planes. The expected values are those of docs/validation.md."""

import numpy as np
import pytest

import jaxret
from jaxret.retrievals.zenith import Flag
from tests.measures import rms
from tests.retrievals.real_scans import HAIFA, PRETORIA

pytestmark = [pytest.mark.optimised, pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxret.InputWarning")]


def test_dust_at_haifa_has_about_the_direct_suns_aod(shared_data):
    scans, aod = (list((shared_data / HAIFA.folder).glob(pattern)) for pattern in ("*.ppl", "*.lev15"))
    result = jaxret.zenith(scans, aeronet=aod, albedo="440=0.06,500=0.08,675=0.12,870=0.25").sel(wavelength=500)
    result = result.isel(obs=result.direct_sun_aod.notnull().values)
    difference = (result.aod - result.direct_sun_aod)[result.flag.values == Flag.GOOD]
    assert len(difference) == 10
    np.testing.assert_allclose([rms(difference), difference.mean()], [0.051, -0.037], atol=0.002)
    ambiguous = result.direct_sun_aod[result.flag.values == Flag.AMBIGUOUS_BRANCH]
    assert len(ambiguous) == 3 and (ambiguous > 1).all()


@pytest.mark.parametrize(("with_aeronet", "flag"), [(True, Flag.NOT_DUST), (False, Flag.CLOUD_MISFIT)])
def test_smoke_at_pretoria_is_flagged(shared_data, with_aeronet, flag):
    scans, aod = (list((shared_data / PRETORIA.folder).glob(pattern)) for pattern in ("*.ppl", "*.lev15"))
    result = jaxret.zenith(scans, aeronet=aod if with_aeronet else None, albedo=PRETORIA.albedo)
    assert (result.flag == flag).sum() == 6 and (result.flag != Flag.GOOD).all()
