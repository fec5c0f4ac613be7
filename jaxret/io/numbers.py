"""Numbers as spreadsheets write them: decimal commas, grouped thousands, typographic minus signs."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

MISSING = ("", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "none", "null", "nat")
FILL_VALUES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_FULL_WIDTH = {
    code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)
}  # digits and signs, as East Asian keyboards type them
_VALUE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' ]*([eEdD][-+]?\d+)?|\d+([-/.:])\w+\2\d+.*|\d\d?:\d\d.*|\d{8}.*")


def decimal_mark(cells: Iterable[str]) -> str:
    """The point or the comma, whichever more of the cells use in a way that cannot be grouping."""
    if "," not in "".join(cells := list(cells)):
        return "."
    marked = [cell for cell in map(str.strip, cells) if re.fullmatch(r"[-+\u2212]?[\d.,]*[.,]\d+([eE][-+]?\d+)?", cell)]
    sure = [cell for cell in marked if not re.fullmatch(_grouped("[.,]", "{1}"), cell)] or marked
    commas = sum(cell.rfind(",") > cell.rfind(".") for cell in sure)
    return "," if 2 * commas > len(sure) else "."


def parse_numbers(cells: pd.Series, mark: str) -> tuple[np.ndarray, np.ndarray]:
    """The values of a column that the CSV parser could not read, and which cells are neither numbers nor blank."""
    text = cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
    text = text.str.translate(_FULL_WIDTH)
    missing = text.str.lower().isin(MISSING).to_numpy()
    text = text.str.replace("[\u2212\u2013]", "-", regex=True).str.replace(
        r"(?<=[\d.])[dD](?=[-+]?\d)", "e", regex=True
    )
    spaced = text.str.fullmatch(_grouped("[ \u00a0\u202f'\u2019]") + r"([.,]\d*)?")
    text = text.mask(spaced, text.str.replace("[ \u00a0\u202f'\u2019]", "", regex=True))

    other = "," if mark == "." else "."
    grouped = text.str.fullmatch(_grouped(re.escape(other)) + rf"({re.escape(mark)}\d*)?")
    # 1.013 among decimal commas is a thousand and thirteen, unless its own column also has the likes of 0.95.
    if (text.str.fullmatch(rf"[-+]?\d*{re.escape(other)}\d+") & ~grouped).any():
        grouped &= text.str.contains(mark, regex=False)
    text = text.mask(grouped, text.str.replace(other, "", regex=False)).str.replace(",", ".", regex=False)
    plain = text.str.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?").to_numpy(dtype=bool)
    values = np.full(len(text), np.nan)
    values[plain] = text[plain].to_numpy(dtype=object).astype(float)
    return values, ~plain & ~missing


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a clock time, and not a unit such as 1/sr, 440 nm or 10^-3."""
    return bool(_VALUE.fullmatch(cell.strip(' "')))


def is_units_row(cells: Iterable[str]) -> bool:
    """Whether a row holds words or dashes, and no value but the 1 of a quantity without a unit."""
    words = [cell.strip().lower() for cell in cells]
    given = [word for word in words if word not in (*MISSING, "1", "0-1")]
    return not any(map(is_value, given)) if given else "-" in words and set(words) <= {"", "-"}


def without_fill(values: np.ndarray) -> np.ndarray:
    """NaN in place of infinities and the usual fill values."""
    return np.where(np.isfinite(values) & ~np.isin(values, FILL_VALUES), values, np.nan)


def _grouped(separator: str, repeat: str = "+") -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:{separator}\d{{3}}){repeat}"
