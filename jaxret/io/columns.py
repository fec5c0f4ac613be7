"""Named columns of equal length, from a text file or a Dataset, so that one reader serves both."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.numbers import decimal_mark, is_units_row, is_value, parse_numbers, without_fill


class Columns(Protocol):
    """`name` is for messages, `preamble` is the text above the header, and `units` has a cell for each of `names`."""

    @property
    def name(self) -> str: ...
    @property
    def preamble(self) -> str: ...
    @property
    def names(self) -> list[str]: ...
    @property
    def units(self) -> list[str]: ...
    def __len__(self) -> int: ...
    def numbers(self, columns: Sequence[int]) -> np.ndarray: ...
    def text(self, column: int) -> np.ndarray: ...
    def sample(self, column: int) -> list[str]: ...


class DatasetColumns:
    """The variables of a Dataset along one dimension, as pandas and xarray make it from a table."""

    preamble = ""

    def __init__(self, dataset: xr.Dataset, name: str, dim: object) -> None:
        variables = {str(key): each for key, each in dataset.variables.items() if set(each.dims) <= {dim}}
        self.name, self.names, self._variables = name, list(variables), list(variables.values())
        self.units = [str(each.attrs.get("units", "")) for each in self._variables]
        self._size = dict(dataset.sizes).get(dim, 1)
        along = [each for key, each in variables.items() if each.ndim and not (key == dim and each.dtype.kind == "i")]
        self._first = _units_rows(along)
        if not len(self):
            raise InputError(f"{name} has no rows of data")

    def __len__(self) -> int:
        return self._size - self._first

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN for fill values and what is no number."""
        values = np.empty((len(self), len(columns)), order="F")
        for place, column in enumerate(columns):
            cells = self._values(column)
            if cells.dtype.kind not in "fiub":
                cells = parse_numbers(pd.Series(cells, dtype=object), decimal_mark(self.sample(column)))[0]
            values[:, place] = without_fill(cells.astype(float))
        return values

    def text(self, column: int) -> np.ndarray:
        """One column as strings, but for times, which stay datetime64."""
        values = self._values(column)
        return values.astype("datetime64[ns]") if values.dtype.kind == "M" else _strings(values)

    def sample(self, column: int) -> list[str]:
        """The first cells of a column."""
        return list(_strings(self._values(column)[:200]))

    def _values(self, column: int) -> np.ndarray:
        variable = self._variables[column]
        if getattr(variable.dtype, "tz", None) is not None:  # as text it keeps its offset
            return np.asarray(variable.to_index().astype(str), object)[self._first :]
        return np.broadcast_to(variable.values, self._size)[self._first :]


def _units_rows(variables: list[xr.Variable]) -> int:
    """How many of the first rows hold units, which pandas leaves in place and which turn numbers into text."""
    if not any(each.dtype.kind in "OUT" for each in variables):
        return 0
    rows = list(zip(*(_strings(each[:4].values) for each in variables), strict=True))
    count = next((number for number, row in enumerate(rows) if not is_units_row(row)), 0)
    over_values = (
        any(cell and is_value(below) for cell, below in zip(rows[0], rows[count], strict=True)) if count else False
    )
    return count if over_values else 0


def _strings(values: np.ndarray) -> np.ndarray:
    cells = pd.Series(values.astype(str) if values.dtype.kind == "S" else values).astype(object)
    return np.array([str(cell).strip() for cell in cells.where(cells.notna(), "")], dtype=object)
