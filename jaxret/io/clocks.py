"""The time of day in a column of its own: 10:00, 10:00 PM, 1000, 100000 or 10.5."""

import numpy as np
import pandas as pd

from jaxret.errors import InputError
from jaxret.io.time_headings import Heading
from jaxret.io.times import parse_times

_DAY = np.datetime64("2000-01-01", "ns")
_SECONDS = {"h": 3600, "m": 60, "s": 1, "f": 86400}
# Spreadsheets and strptime put a clock on a day of their own.
DUMMY_DATE = r"^(?:1899-12-3[01]|1900-01-0[01]|12/30/1899|30[/.]12[/.]1899|0 days)[Tt ]\s*"


def parse_clocks(cells: np.ndarray, heading: Heading, label: str, name: str) -> np.ndarray:
    """Time since midnight (timedelta64), less any offset that a cell states; NaT where a cell is no clock time.

    `label` is the column's name and `name` the file's, for messages.
    """
    row_of, distinct = pd.factorize(pd.Series(cells, dtype=object).fillna("").astype(str))
    text = pd.Series(distinct, dtype=object).str.strip().str.replace(DUMMY_DATE, "", regex=True)
    text = text.str.replace(r"^(\d\d?)[-.h](\d\d)[-.m](\d\d)s?$", r"\1:\2:\3", regex=True)
    text = text.str.replace(r"^(\d\d?)h(\d\d)$", r"\1:\2", regex=True)
    text = text.str.replace(r"^(\d\d?)(\s*[AaPp][Mm])$", r"\1:00\2", regex=True)
    text = text.str.replace(r"^(\d\d)(\d\d)(\d\d)?\s*(?:[Zz]|UTC?)$", r"\1:\2:\3Z", regex=True).str.replace(":Z", "Z")
    bare = text.str.fullmatch(r"[0-9]+([.,][0-9]*)?").to_numpy(dtype=bool)
    if bare.any() and not text.str.contains(":").any():
        seconds = np.full(len(text), np.nan)
        seconds[bare] = _seconds(text[bare], heading, f"{name}: the column {label}")
        return (np.round(1e3 * seconds).astype("timedelta64[ms]").astype("timedelta64[ns]"))[row_of]
    spelled = np.where(text.str.contains(":"), "2000-01-01 " + text, text).astype(object)
    return parse_times(spelled[row_of], name, shown=cells) - _DAY


def _seconds(text: pd.Series, heading: Heading, column: str) -> np.ndarray:
    values = text.str.replace(",", ".").to_numpy(dtype=object).astype(float)
    digits = int(text.str.extract(r"(\d+)")[0].str.len().max())
    whole = bool((values == np.floor(values)).all())
    unit = heading.unit or ("h" if heading.role == "hour" and values.max() <= 24 else "")
    if not unit and not whole and 1 < values.max() <= 24 and "hhmm" not in heading.format:
        unit = "h"
    if unit:
        seconds = values * _SECONDS[unit]
        if (seconds <= 86400).all():
            return seconds
    elif whole and (digits > 2 or "hhmm" in heading.format):
        # A column of hhmmss that ends before 00:24 is less likely than one of hhmm under a stale heading.
        packed = values if digits > 4 else 100 * values
        hour, minute, second = packed // 10000, packed // 100 % 100, packed % 100
        if ((packed <= 240000) & (minute < 60) & (second < 60)).all():
            return 3600 * hour + 60 * minute + second
    raise InputError(
        f"{column} holds numbers such as {text.iloc[0]}, which are no clear time of day; write them as 10:28, or put "
        "their unit in the heading: (hhmm), (hours), (minutes), (seconds) or (fraction) of a day"
    )
