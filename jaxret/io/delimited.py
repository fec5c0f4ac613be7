"""Delimited text as spreadsheets and editors leave it: finds the header and the separator, and reads columns."""

import csv
import io
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxret.errors import InputError
from jaxret.io.numbers import decimal_mark, is_value, parse_numbers, without_fill
from jaxret.io.rows import plain_rows, squared, warn, without_cut_row, without_totals, without_units
from jaxret.io.text import HEAD_BYTES, read_utf8

HeaderScore = Callable[[list[str]], int]

_SEPARATORS = (",", ";", "\t", "|", " ")
_MAX_TITLE_LINES = 200
_SAMPLE_ROWS = 200
_CHUNK_CELLS = 500_000


class NoDataError(InputError):
    """A table that is well formed, but holds nothing."""


@dataclass(frozen=True)
class Header:
    """The column line: its place among the lines, its separator and its cells."""

    line: int
    separator: str
    names: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows under a header, one a line, free of quotes, blank lines and comments."""

    name: str
    preamble: str
    names: list[str]
    units: list[str]  # the cells of a row of units, or blanks
    body: bytes
    separator: str
    ragged: np.ndarray  # rows with too few or too many cells, where no cell can be trusted to be in its column

    def __len__(self) -> int:
        return len(self.ragged)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """The columns at these positions as (rows, columns); NaN for fill values, blanks and what is no number."""
        values = np.empty((len(self), len(columns)), order="F")
        if not columns:
            return values
        mark = decimal_mark(cell for column in columns for cell in self.sample(column))
        unreadable: list[tuple[int, int, str]] = []
        count = 0
        for chunk in self._parse(columns, decimal=mark):
            rows = slice(chunk.index[0], chunk.index[-1] + 1)
            for place, column in enumerate(columns):
                cells = chunk[column]
                if cells.dtype.kind in "fiu":
                    values[rows, place] = without_fill(cells.to_numpy(dtype=float))
                    continue
                parsed, bad = parse_numbers(cells, mark)
                values[rows, place] = without_fill(parsed)
                if (bad := bad & ~self.ragged[rows]).any():
                    count += int(bad.sum())
                    unreadable.append((cells.index[bad][0], column, str(cells[bad].iloc[0])))
        values[self.ragged] = np.nan
        if unreadable:
            row, column, cell = min(unreadable)
            warn(
                f"{self.name}: {cell[:40]!r} in row {row + 1}, column {self.names[column]}, is not a number; "
                f"{count} such cells count as missing"
            )
        return values

    def text(self, column: int) -> np.ndarray:
        """One column as stripped strings."""
        cells = pd.concat(chunk[column] for chunk in self._parse([column], dtype=object))
        return np.where(self.ragged, "", cells.fillna("").str.strip().to_numpy(dtype=object))

    def sample(self, column: int) -> list[str]:
        """The first cells of a column."""
        return [row[column].strip() for row in self._first_rows if column < len(row)]

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        rows = self.body[: 4 * HEAD_BYTES].decode(errors="ignore").split("\n")[:-1]
        return [row.split(self.separator) for row in rows[:_SAMPLE_ROWS]]

    def _parse(self, columns: Sequence[int], **options: object) -> pd.io.parsers.TextFileReader:
        return pd.read_csv(
            io.BytesIO(self.body),
            sep=self.separator,
            header=None,
            names=range(len(self.names)),
            usecols=sorted(set(columns)),
            index_col=False,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=max(1, _CHUNK_CELLS // len(self.names)),
            **options,
        )


def find_header(text: str, score: HeaderScore) -> Header | None:
    """The line and separator whose cells score highest, and of those the one with the most cells."""
    best, best_rank = None, (0, 0)
    for number, line in enumerate(text.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]):
        if not re.search("[A-Za-z]{2}", line):
            continue
        for separator in (each for each in _SEPARATORS if each in line or each == ","):
            names = _header_cells(line, separator)
            rank = (score(names), 0 if separator == " " else len(names))
            if rank[0] > 0 and rank > best_rank:
                best, best_rank = Header(number, separator, names), rank
    return best


def read_sheets(path: str | os.PathLike[str], score: HeaderScore, expected: str) -> list[Sheet]:
    """Split a file at its header, the line whose cells `score` rates highest. `expected` describes that line.

    Files that were joined end to end give a sheet each, unless their headers and title lines are the same.
    """
    name, content = os.fspath(path), read_utf8(path)
    header = find_header(content[:HEAD_BYTES].decode(errors="ignore"), score)
    if header is None:
        raise InputError(f"{name} has no header line with {expected}")
    sections = _sections(content, header, score)
    del content
    sheets = [sheet for section in sections if (sheet := _sheet(name, *section)) is not None]
    if not sheets:
        raise NoDataError(f"{name} has a header but no rows of data")
    return sheets


def _sections(content: bytes, first: Header, score: HeaderScore) -> list[tuple[bytes, bytes, Header, bytes]]:
    """The title lines, header line, header and rows of each part."""
    start = sum(len(line) + 1 for line in content[:HEAD_BYTES].split(b"\n")[: first.line])
    # A later header shares a name with the first.
    words = [name.encode() for name in first.names if re.search("[A-Za-z]{3}", name)][:4]
    places = {content.rfind(b"\n", 0, place) + 1 for word in words for place in _places_of(word, content, start)}
    headers = {start: first}
    for place in sorted(places - {start}):
        text = content[place : _line_end(content, place)].decode()
        found = find_header(text, score)
        if found is None or (text.startswith("#") and found.names != first.names):
            continue
        if 2 * score(found.names) > score(first.names) and 2 * len(found.names) >= min(len(first.names), 6):
            headers[place] = found

    starts = sorted(headers)
    tops = [0, *(_title_start(content, *pair, headers[pair[0]]) for pair in pairwise(starts))]
    sections: list[tuple[bytes, bytes, Header, list[bytes]]] = []
    for top, place, end in zip(tops, starts, [*tops[1:], len(content)], strict=True):
        titles, line = content[top:place].strip(b"\n"), content[place : _line_end(content, place)]
        if not sections or line != sections[-1][1] or titles not in (b"", sections[-1][0]):
            sections.append((titles, line, headers[place], []))
        sections[-1][3].append(content[place + len(line) + 1 : end])
    return [(titles, line, header, b"".join(rows)) for titles, line, header, rows in sections]


def _places_of(word: bytes, content: bytes, header_start: int) -> list[int]:
    """Where a name stands; nowhere if the rows are full of it, which would make the search for headers slow."""
    end = _line_end(content, header_start)
    if all(content.find(letter, end) >= 0 for letter in word):  # a letter is found far faster than a word
        end = len(content)
    if (count := content.count(word, 0, end)) > 3 and count > content.count(b"\n") // 3 + 3:
        return []
    return [match.start() for match in re.compile(re.escape(word)).finditer(content, 0, end)]


def _line_end(content: bytes, place: int) -> int:
    return end if (end := content.find(b"\n", place)) >= 0 else len(content)


def _title_start(content: bytes, previous: int, place: int, header: Header) -> int:
    """Where the title lines above the header at `place` begin, after the rows of the `previous` header."""
    while (start := content.rfind(b"\n", 0, place - 1) + 1) > previous:
        cells = _header_cells(content[start : place - 1].decode(), header.separator)
        values = sum(map(is_value, cells))
        if values > 1 or (values and content.count(header.separator.encode(), start, place) + 1 == len(header.names)):
            break
        place = start
    return place


def _sheet(name: str, titles: bytes, header_line: bytes, header: Header, body: bytes) -> Sheet | None:
    ends_cleanly = body.endswith(b"\n")
    body, separator = plain_rows(body, header_line, header.separator, name)
    width = len(header.names)
    if not ends_cleanly:
        body = without_cut_row(body, separator.encode(), width, name)
    body, units = without_units(without_totals(body, separator, name), separator, name)
    if not body:
        return None
    body, ragged = squared(body, separator.encode(), width)
    if ragged.any():
        problem = f"{name}: row {np.argmax(ragged) + 1} does not have the header's {width} cells"
        if ragged.all():
            hint = "; with decimal commas, separate the columns by semicolons" if separator == "," else ""
            raise InputError(f"{problem}, nor does any other{hint}")
        warn(f"{problem}; {ragged.sum()} such rows count as missing")
    return Sheet(name, titles.decode(), header.names, (units + [""] * width)[:width], body, separator, ragged)


def _header_cells(line: str, separator: str) -> list[str]:
    line = line.lstrip("# ").rstrip()
    try:
        names = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []
    while names and not names[-1]:
        names.pop()
    return names
