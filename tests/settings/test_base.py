from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxret.errors import InputError
from jaxret.settings.base import BaseSettings, Site, Spectrum, common, option


@dataclass(frozen=True, kw_only=True)
class Settings(BaseSettings):
    albedo: Spectrum | None = common("albedo")
    site: Site | None = common("site")
    shape: str | None = common("shape")
    stokes: int = common("stokes")
    streams: int = common("streams")
    pressure_hpa: float | None = common("pressure_hpa")
    plane_parallel: bool = common("plane_parallel")
    wavelength_nm: tuple[float, ...] = option((340, 380), "channels", between=(300, 2800))
    table: Path | None = option(None, "a file")


def test_text_and_python_values_give_equal_settings():
    text = Settings(albedo="870=0.27,440=0.04", site="-23.5,313.25,786", stokes="3", wavelength_nm="440", table="a")
    python = Settings(
        albedo={440: 0.04, 870: 0.27}, site=(-23.5, -46.75, 786), stokes=3, wavelength_nm=440, table=Path("a")
    )
    assert text == python == Settings(**python.as_dict()) and hash(text) == hash(python)


def test_albedo_is_linear_between_and_constant_beyond():
    np.testing.assert_allclose(Spectrum.parse("440=0.04,870=0.27").at([300, 655, 1020]), [0.04, 0.155, 0.27])
    np.testing.assert_array_equal(Spectrum.parse("0.05").at([[300, 655]]), [[0.05, 0.05]])


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("albedo", "1.7", "between 0 and 1"),
        ("albedo", "0,05", "one number, or pairs"),
        ("albedo", "0.44=0.04", "not um"),
        ("albedo", "440=0.1,440=0.2", "twice"),
        ("site", "28.3,-16.5", "LAT,LON,ELEVATION_M"),
        ("site", "116.4,39.9,50", "latitude"),
        ("shape", "cube", "dubovik"),
        ("stokes", 2, "1, 3"),
        ("stokes", None, "not a number"),
        ("streams", 7, "even"),
        ("pressure_hpa", 101325, "between 300 and 1100"),
        ("pressure_hpa", "nan", "not a number"),
        ("plane_parallel", "no", "True or False"),
        ("wavelength_nm", [], "at least one"),
    ],
)
def test_a_bad_value_is_named_with_its_option(name, value, cause):
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')}: .*{cause}"):
        Settings(**{name: value})


@given(st.sampled_from(["albedo", "site", "shape", "streams", "wavelength_nm"]), st.text("0145.,=-e n\0"))
def test_any_text_gives_a_setting_or_our_error(name, text):
    try:
        settings = Settings(**{name: text})
    except InputError as error:
        assert str(error).startswith("--")
    else:
        assert Settings(**settings.as_dict()) == settings
