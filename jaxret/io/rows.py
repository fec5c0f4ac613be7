"""The rows under a header, freed of what is not data: comments, quotes, units, totals and damage."""

import csv
import io
import re
import warnings

import numpy as np

from jaxret.errors import InputError, InputWarning
from jaxret.io.numbers import is_units_row
from jaxret.io.text import HEAD_BYTES

_UNQUOTED_SEPARATOR = "\x1f"  # ASCII's own unit separator
_MAX_UNITS_ROWS = 3


def plain_rows(body: bytes, header_line: bytes, separator: str, name: str) -> tuple[bytes, str]:
    """The rows, each ended by a newline, without blank lines, comments, repeated headers and quotes."""
    # Each pattern starts at a newline, which the regex engine finds quickly in a long file.
    blank, comment = rb'[\t ,;|"]*', rb"(?:```|#(?![A-Z/0]+[,;\t!?]))[^\n]*"  # #N/A and #DIV/0! are cells, not comments
    skipped = rb"\n(?:%b|%b|%b)(?=\n)" % (blank, comment, re.escape(header_line))
    body = re.sub(skipped, b"", b"\n%b\n" % body)[1:]
    if separator == " ":
        body = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", body))
    if b'"' not in body:
        return body, separator
    lines = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            row = _UNQUOTED_SEPARATOR.join(cells)
            if "\n" in row.rstrip("\n") and row.count(separator) >= header_line.count(separator.encode()):
                raise csv.Error("a quotation mark is not closed")
            rows.append(row.replace("\n", " ").encode() + b"\n")
    except csv.Error as error:
        raise InputError(f"{name}, row {len(rows) + 1}: {error}") from error
    return b"".join(rows), _UNQUOTED_SEPARATOR


def without_cut_row(body: bytes, separator: bytes, width: int, name: str) -> bytes:
    """For a file with no final line end: drop the last row if it lacks cells, or digits that all others have."""
    *earlier, last = (row.split(separator) for row in body[-4 * HEAD_BYTES : -1].split(b"\n")[-50:])
    endings = [row[width - 1].strip() for row in earlier if len(row) >= width]
    if len(last) == width and len(endings) >= 3:
        ending = last[-1].strip()
        decimals = {_decimals(cell) for cell in endings}
        is_cut = (len(decimals) == 1 and _decimals(ending) < min(decimals)) or (not ending and all(endings))
        if not is_cut and len(ending) < min(map(len, endings)):
            warn(f"{name} ends in {ending.decode()!r} with no line end; check that its last row is complete")
    else:
        is_cut = len(last) < width
    if not body or not is_cut:
        return body
    warn(f"{name} is cut short in its last row, which was left out")
    return body[: body.rfind(b"\n", 0, -1) + 1]


def _decimals(cell: bytes) -> int:
    match = re.fullmatch(rb"[-+]?\d*[.,](\d*(?:[eE][-+]?\d*)?)", cell)
    return len(match[1]) if match else 0


def without_totals(body: bytes, separator: str, name: str) -> bytes:
    """Drop the sums or means that a spreadsheet's user has put under the rows."""
    label = re.compile(rb"(?i)(total|sum|mean|average):?" + re.escape(separator.encode()))
    while (start := body.rfind(b"\n", 0, -1) + 1) and (match := label.match(body, start)):
        if body.startswith(match[0]) or body.count(b"\n" + match[0]) > 1:  # a column of such words
            break
        warn(f"{name}: its last row, {match[1].decode()!r}, is no observation and was left out")
        body = body[:start]
    return body


def without_units(body: bytes, separator: str, name: str) -> tuple[bytes, list[str]]:
    """Drop the first rows that hold units or descriptions, here and wherever they recur; and the first one's cells."""
    units: list[str] = []
    for _ in range(_MAX_UNITS_ROWS):
        first = body[: body.find(b"\n") + 1]
        cells = [cell.strip() for cell in first.decode().split(separator)]
        if not is_units_row(cells):
            break
        body, units = (b"\n" + body).replace(b"\n" + first, b"\n")[1:], units or cells
    if units:
        warn(f"{name}: the row under the header has no numbers and was skipped; units come from the column names")
    return body, units


def squared(body: bytes, separator: bytes, width: int) -> tuple[bytes, np.ndarray]:
    """Rows of exactly `width` cells, and which of them had to be emptied for that."""
    marks = np.frombuffer(body.translate(None, bytes(set(range(256)) - {*separator, *b"\n"})), np.uint8)
    counts = np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1)
    ragged = np.zeros(len(counts), dtype=bool)
    if (counts == width).all():
        return body, ragged
    rows = body.split(b"\n")
    for row in np.flatnonzero(counts != width):
        cells = rows[row].split(separator)
        ragged[row] = len(cells) < width or any(map(bytes.strip, cells[width:]))
        rows[row] = separator * (width - 1) if ragged[row] else separator.join(cells[:width])
    return b"\n".join(rows), ragged


def warn(message: str) -> None:
    """Tell the user what was skipped."""
    warnings.warn(message, InputWarning, stacklevel=3)
