"""Any bytes give a result or our own error; numbers and times survive any way of saving them."""

import contextlib
import datetime as dt
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxret.errors import InputError
from jaxret.io import read_aeronet, read_table
from jaxret.io.times import parse_times
from tests.io.aeronet_text import AOD_V2, AOD_V3, INVERSION_V2

pytestmark = pytest.mark.filterwarnings("error", "ignore::jaxret.errors.InputWarning")

TABLE = b'time,aod,albedo,note\n2020-04-03 10:00,0.25,0.1,"a, b"\n13/04/2020 11:00,1e-2,0.2,\n'
SCRAPS = st.binary(max_size=4) | st.sampled_from([*(bytes([c]) for c in b',;\t\n\r" .-#0\x1f'), b"1e999", b"9" * 30])


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 4))):
        place = draw(st.integers(0, len(content)))
        content = content[:place] + draw(SCRAPS) + content[place + draw(st.sampled_from([0, 1, 7, 9999])) :]
    return content


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "input"


@settings(max_examples=120)
@given(st.binary() | damaged(TABLE) | damaged(TABLE.replace(b'"', b"")) | damaged(gzip.compress(TABLE, mtime=0)))
def test_any_bytes_as_a_table(path, content):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        table = read_table(path, ["aod"], ["time", "albedo"], text=["note"])
        assert table.sizes["obs"] > 0
        assert not np.isinf(table.aod).any()


@given(st.one_of(*(damaged(text.encode()) for text in (AOD_V2, AOD_V3, INVERSION_V2))))
def test_any_bytes_as_an_aeronet_file(path, content):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        record = read_aeronet(path)
        time = (record.inversions if record.aod is None else record.aod).time.values
        assert len(time) > 0
        assert (np.diff(time) > np.timedelta64(0, "s")).all()


@given(
    values=st.lists(st.tuples(*[st.floats(-900, 1e9, allow_subnormal=False)] * 2), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
)
def test_numbers_survive(path, values, marks, line_end, encoding):
    separator, mark = marks
    rows = [separator.join(f"{x:.12g}".replace(".", mark) for x in row) for row in values]
    path.write_bytes(line_end.join(["Mesures à Lille", f"aod{separator}other", *rows, ""]).encode(encoding))
    np.testing.assert_allclose(read_table(path, ["aod", "other"]).to_dataarray().T, values, rtol=1e-11, atol=1e-15)


@settings(max_examples=20)
@given(
    time=st.datetimes(dt.datetime(1980, 1, 1), dt.datetime(2060, 1, 1)),
    offset_min=st.integers(-12 * 60, 14 * 60),
    spelling=st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M:%S %z", "%b %d, %Y %I:%M:%S %p %z"]),
)
def test_times_survive(time, offset_min, spelling):
    local = time.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(minutes=offset_min)))
    assert parse_times(np.array([local.strftime(spelling)]), "file")[0] == np.datetime64(time, "s")
