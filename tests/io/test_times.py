import numpy as np
import pytest

from jaxret.errors import InputError, InputWarning
from jaxret.io.times import parse_times


def parsed(*cells, order=None):
    return [str(time) for time in parse_times(np.array(cells, object), "file", order).astype("datetime64[s]")]


def test_spellings_of_one_instant_even_in_one_column():
    spellings = [
        *("2020-04-03T22:05:00Z", "2020-04-03 22:05", "2020-04-03T22:05:00.250", "2020/4/3 22:05:00 UTC"),
        *("2020-04-04T00:05:00+02:00", "2020-04-03 18:35:00-0330", "2020-04-04 07:05 GMT+9", "20200403T220500Z"),
        *("202004032205", "03.04.2020 22:05", "03:04:2020 22:05:00", "3 April 2020 22:05", "03-Apr-2020 22:05:00"),
        *("Apr 3, 2020 10:05 PM", "Fri, 03 Apr 2020 22:05:00 +0000", "April 3rd, 2020 at 10:05 p.m."),
        *("2020-04-03 2205", "2020-04-03T220500", "2020-04-03 15:05 MST", "2020-04-03 11:05 pm (CET)", "1585951500"),
    ]
    assert parsed(*spellings) == ["2020-04-03T22:05:00"] * len(spellings)


def test_noon_and_midnight():
    times = parsed("2020-04-03 12:10 am", "2020-04-03 12:10 pm", "2020-04-03 24:00", "2020-04-03")
    assert [time[8:16] for time in times] == ["03T00:10", "03T12:10", "04T00:00", "03T00:00"]


def test_another_row_or_the_option_settles_the_order():
    assert parsed("03/04/2020", "13/04/2020")[0].startswith("2020-04-03")
    assert parsed("03/04/2020", "04/13/2020")[0].startswith("2020-03-04")
    assert parsed("04/04/2020")[0].startswith("2020-04-04")
    settled = [parsed("03/04/05", order=order)[0][:10] for order in ("dmy", "mdy", "ymd")]
    assert settled == ["2005-04-03", "2005-03-04", "2003-04-05"]
    assert parsed("2020-04-03 10:00", order="mdy") == ["2020-04-03T10:00:00"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["03/04/2020 10:00"], "'03/04/2020 10:00' is ambiguous; give --date-order dmy or mdy"),
        (["13-04-20"], "ambiguous; give --date-order dmy or ymd"),
        (["13/04/2020", "04/14/2020"], "no one order"),
        (["43924.5"], "'43924.5' in row 1 is not a date"),
        (["10:28:00"], "not a date"),
        (["2020-04-03 10:00 IST"], "not a date"),
    ],
)
def test_what_cannot_be_known_is_not_guessed(cells, cause):
    with pytest.raises(InputError, match=cause):
        parsed(*cells)


def test_an_impossible_time_is_missing_and_named():
    with pytest.warns(InputWarning, match="row 2.*3 such rows"):
        times = parsed("2020-02-29 10:00:00", "2021-02-29 10:00:00", "2020-02-01 25:00", "9999-01-01 00:00:00", "")
    assert times == ["2020-02-29T10:00:00"] + ["NaT"] * 4
