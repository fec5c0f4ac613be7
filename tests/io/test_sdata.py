import contextlib
import gzip
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxret.errors import InputError, InputWarning
from jaxret.io import read_sdata, write_sdata
from jaxret.io.pixels import as_pixels, join_pixels, scattering_cosine

# A satellite pixel with ragged views and weights, a cloudy one, and an almucantar with its AOD on another day.
TEXT = """SDATA version 2.0
2 1 2 : NX NY NT

2 2008-02-03T13:21:00Z 705000.0 1 1 : NPIXELS TIMESTAMP HOBS NSURF IFGAS
1 1 1 7 9 2.6 13.5 250 80 2 0.49 0.865 3 1 41 42 43 46 2 1 1 1 60 60 \
26.88 40 40 40 10 359.14 180 180 180 90 0.1 0.2 -0.03 0 0.25 0.5 0.5 0.01 0.002 1 0 0 0 1e0 4e0 0 0 0 0
2 1 0 8 9 2.7 13.5 250 0 0

1 2008-02-04T09:00:00Z 250 0 0
1 1 1 0 0 2.6 13.5 250 100 1 0.49 2 12 41 1 2 70 0 110 110 0 183.5 270 0.4 0.9 0.1 0 0 0 0 0 0
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sdata") / "scene"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sdata(path, **options)

    return read


def test_units_and_angles_are_converted(read):
    pixels = read(TEXT)
    assert dict(pixels.sizes) == {"obs": 3, "wavelength": 2, "view": 2}
    assert pixels.clear.values.tolist() == [True, False, True]
    first, ground = pixels.isel(obs=0).sel(wavelength=490), pixels.isel(obs=2).sel(wavelength=490)
    np.testing.assert_allclose(first.reflectance, [0.2, 0.4])
    np.testing.assert_allclose(first.reflectance_variance_factor, [1, 4])
    assert "reflectance_uncertainty" not in pixels
    np.testing.assert_allclose(first.reflectance_q, [np.nan, -0.06])
    np.testing.assert_allclose(first.raa_deg, [179.14, 0])
    assert (first.longitude, first.land_fraction, first.gas_optical_depth) == (2.6, 0.8, 0.01)
    assert pixels.dolp.sel(wavelength=865)[0, 0] == 0.25
    assert ground.aod == 0.4
    assert ground.looks_up.all()
    assert np.degrees(np.arccos(scattering_cosine(ground)[0])) == pytest.approx(3.29, abs=0.005)  # by hand


def test_writing_and_reading_gives_the_same(read, tmp_path):
    write_sdata(pixels := read(TEXT), tmp_path / "again.sdat")
    xr.testing.assert_allclose(read_sdata(tmp_path / "again.sdat"), pixels)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        ("Niger, f\u00e9vrier\n" + TEXT.replace(" ", "\t").replace("\n", "\r")).encode("latin-1"),
        gzip.compress(TEXT.encode("utf-8-sig")),
        TEXT.replace(".", ",").replace("4e0", "4D0"),
        TEXT.replace("13:21:00Z", "15:21:00+02:00").lower(),
        TEXT.replace(" 60 60 ", "\n60 : the sun\n\n60\n").replace(" 183.5 ", "\n183.5\n"),
        TEXT.replace(" : ", ":").replace("250 0 0\n1 1 1", "250 0 0:12:00\n1 1 1"),
        TEXT.replace("0 0 0 0\n", "0 0 0 0 1 2 2\n") + "1 1 2\n",
        TEXT.replace("0.1 0.2 -0.03", "0.1, 0.2, -0.03"),
    ],
    ids=["utf-16", "title", "gzip", "commas", "time zone", "wrapped", "touching comments", "spare numbers", "list"],
)
def test_files_as_people_save_them(read, content):
    xr.testing.assert_equal(read(content), read(TEXT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 2 :", "2 1 2000000000 :", "NX NY NT"),
        ("2 1 2 :", "2 1 1 :", "holds more than"),
        ("\n2 2008", "\n999999999 2008", "NPIXELS"),
        ("2008-02-03T", "03/02/2008T", "a time such as"),
        ("80 2 0.49", "80 900 0.49", "line 5: it ends before its wavelengths"),
        ("46 2 1", "46 999999 1", "line 5: it ends before its view zenith"),
        ("0.49 0.865", "490 865", "micrometres"),
        ("705000.0 1 1", "705000.0 0 1", "line 5"),
        ("0.25", "x", "'x' is not a number"),
        ("version 2.0", "version 1.0", "only version 2.0"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_a_short_pixel_does_not_borrow_from_the_next(read):
    with pytest.raises(InputError, match="line 5"):
        read(TEXT.replace("4e0 0 0 0 0\n", "4e0\n"))


def test_spare_numbers_that_are_no_flags_are_named(read):
    with pytest.warns(InputWarning, match="line 9.*check NSURF and IFGAS"):
        read(TEXT.rstrip() + " 0.013\n")


def test_variances_in_the_covariance_column_are_known_by_their_size(read):
    with pytest.warns(InputWarning, match="read as the variances themselves"):
        pixels = read(TEXT.replace("1e0 4e0", "1e-6 4e-6"))
    np.testing.assert_allclose(pixels.reflectance_uncertainty[0, 0], [0.002, 0.004])  # over cos(60 degrees)


def test_errors_are_written_as_factors_about_their_median(read, tmp_path):
    pixels = read(TEXT).drop_vars("reflectance_variance_factor")
    pixels["reflectance_uncertainty"] = pixels.reflectance * xr.DataArray([0.01, 0.03], dims="view")
    with pytest.warns(InputWarning, match="its median, 0.02 of the reflectance"):
        write_sdata(pixels, tmp_path / "out")
    np.testing.assert_allclose(read_sdata(tmp_path / "out").reflectance_variance_factor[0, 0], [0.25, 2.25])


def test_an_unknown_position_is_written_within_range_and_stays_unknown(read, tmp_path):
    write_sdata(read(TEXT).assign_coords(longitude=("obs", [np.nan, 350, 2.6])), tmp_path / "out")
    assert "-999" not in (tmp_path / "out").read_text()
    np.testing.assert_allclose(read_sdata(tmp_path / "out").longitude, [np.nan, -10, 2.6])


def test_a_cut_file_loses_its_last_pixel(read):
    with pytest.warns(InputWarning, match="cut short"):
        assert read(TEXT[:-20]).sizes["obs"] == 2


def test_a_type_that_is_not_modelled_is_named(read):
    with pytest.warns(InputWarning, match=r"36 \(extinction profile\)"):
        assert "aod" not in read(TEXT.replace("2 12 41", "2 36 41"))


def test_the_wrong_reference_plane_is_noticed(read):
    sideways = TEXT.replace("-0.03", "0.03")
    with pytest.warns(InputWarning, match="try --polarisation-plane principal_plane"):
        read(sideways)
    xr.testing.assert_allclose(read(sideways, polarisation_plane="principal_plane"), read(TEXT))


def test_both_reference_planes_of_a_real_scene_agree(shared_data):
    folder = shared_data / "sdata/airmspi"
    meridian = read_sdata(folder / "firex_20190817T0013_meridian.sdat")
    rotated = read_sdata(folder / "firex_20190817T0013_scatplane.sdat", polarisation_plane="principal_plane")
    for name in "reflectance_q", "reflectance_u":
        assert abs(rotated[name] - meridian[name]).max() < 0.05 * abs(meridian[name]).max()


def test_datasets_are_completed_and_joined(read):
    bare = xr.Dataset(
        {"sza_deg": 30.0, "aod": ("wavelength", [0.3])}, {"wavelength": [500], "time": read(TEXT).time[0].values}
    )
    joined = join_pixels([read(TEXT), as_pixels(bare)])
    assert dict(joined.sizes) == {"obs": 4, "wavelength": 3, "view": 2}
    assert joined.aod.sel(wavelength=500)[3] == 0.3
    assert joined.looks_up.dtype == bool
    with pytest.raises(InputError, match="no variable sza_deg"):
        as_pixels(bare.drop_vars("sza_deg"))


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 8),
    st.binary(max_size=4) | st.sampled_from([b" 0 ", b" -1 ", b" nan ", b" inf ", b" 1e300 ", b"\n", b" 90 "]),
)
def test_any_bytes_give_pixels_or_our_own_error(read, place, length, patch):
    content = TEXT.encode()
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        assert 1 <= read(content[:place] + patch + content[place + length :]).sizes["obs"] <= 3
