"""What the service sent: data, no data, an error page, or part of a file. Its status is 200 for all of them."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from jaxret.download.service import CutShort
from jaxret.errors import InputError

_MARKUP = re.compile(r"</?[a-z!][^>]*>", re.IGNORECASE)
_LINE_END = re.compile(r"<br ?/?>[ \r]*\n?|\r?\n", re.IGNORECASE)
_SITE_COLUMN = re.compile(r"(aeronet_)?site(_name)?", re.IGNORECASE)
_MOST_TITLE_LINES = 2000  # enough to reach the message deep inside an error page
_LONGEST_LINE = 1_000_000


class NoData(InputError):
    """A sound reply without any row."""


def text_lines(blocks: Iterable[bytes]) -> Iterator[str]:
    """The lines of a reply, without markup or blank lines. Only the end of a cut reply lacks its newline."""
    rest, is_open_page = "", False
    for block in blocks:
        text = rest + block.decode("latin-1")  # which gives every byte back unchanged
        for slash in re.findall(r"<(/?)(?:html|body)\b", text, re.IGNORECASE):
            is_open_page = not slash
        *lines, rest = _LINE_END.split(text)
        if len(rest) > _LONGEST_LINE:
            raise InputError("the service's reply is not text; it was not saved")
        yield from (f"{text}\n" for line in lines if (text := _MARKUP.sub("", line).rstrip()))
    if (text := _MARKUP.sub("", rest).rstrip()) or is_open_page:
        yield f"{text}\n" if re.search(r"</(body|html)>", rest, re.IGNORECASE) else text


def data_lines(blocks: Iterable[bytes], site: str, what: str) -> Iterator[str]:
    """The lines of a data file, checked as they arrive. Only a file that is whole gets to the end without an error."""
    lines, titles = text_lines(blocks), []
    for line in islice(lines, _MOST_TITLE_LINES):
        titles.append(line)
        if "date(" in line.lower() and "time(" in line.lower():
            break
    else:
        raise _without_columns(titles, what)
    yield from titles
    names, last, fewest_cells = _cells(titles[-1]), titles[-1], 0
    column = next((place for place, name in enumerate(names) if _SITE_COLUMN.fullmatch(name)), None)
    for last in lines:
        cells = _cells(last)
        if not fewest_cells and not any(re.fullmatch(r"\d\d\W\d\d\W\d{4}", cell) for cell in cells[:3]):
            yield last  # a second tier of the header
            continue
        fewest_cells = fewest_cells or min(len(names), len(cells))
        # The service answers a name that it does not know with every site, gigabytes for a year.
        if column is not None and column < len(cells) - 1 and cells[column].lower() != site.lower():
            raise InputError(f"{what}: the reply holds another site, {printable(cells[column])}; it was not saved")
        yield last
    if not last.endswith("\n") or len(_cells(last)) < fewest_cells:
        if re.search(r"\berror\b", last, re.IGNORECASE):
            raise CutShort(f"the reply was cut short by a message ({printable(last)})")
        raise CutShort("the reply was cut short before the end of its rows")
    if not fewest_cells:
        raise NoData(what)


def error_page(lines: list[str], what: str) -> InputError:
    """The error for a reply that is not what was asked for, quoting its own message if it has one."""
    messages = [match[0] for line in lines if (match := re.search(r"\berror\s*:.*", line, re.IGNORECASE))]
    quoted = printable(next(iter(messages + lines), "nothing"))
    return InputError(f"{what}: the service sent an error page instead of data ({quoted}); it was not saved")


def investigators(lines: Iterable[str]) -> list[str]:
    """The principal investigators that a file's header names, with their addresses."""
    found = (re.search(r"\bPI=([^;,]*)(?:[;,]\s*PI Email=([^,]*))?", line) for line in islice(lines, 20))
    return [
        printable(match[1].replace("_", " ") + (f" ({match[2].strip().replace('_and_', ', ')})" if match[2] else ""))
        for match in found
        if match
    ]


def printable(text: str) -> str:
    """Text from the network, short and safe to show on a terminal."""
    return "".join(filter(str.isprintable, " ".join(text.split())))[:300]


def _without_columns(lines: list[str], what: str) -> InputError:
    has_banner = bool(lines) and lines[0].lstrip().startswith(("AERONET Data Download", "AERONET Version"))
    if lines and (not has_banner or len(lines) > 10 or any("error" in line.lower() for line in lines)):
        return error_page(lines, what)
    if len(lines) > 1 and not lines[-1].endswith("\n"):
        return CutShort("the reply was cut short in its header")
    return NoData(what)


def _cells(line: str) -> list[str]:
    return line.rstrip(", \n").split(",")
