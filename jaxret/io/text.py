"""From a file's bytes to text, whatever its encoding and line ends. Every text reader starts here."""

import codecs
import html
import os
import re

from jaxret.errors import InputError
from jaxret.io.archives import blocks, first_bytes

HEAD_BYTES = 64 * 1024
_MARKS = (  # the UTF-32 mark begins with the UTF-16 one, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_AERONET_PAGE = re.compile(rb"date[ _]?\(dd|aeronet data download|aeronet version|monthly averages", re.IGNORECASE)


class NotTextError(InputError):
    """A file of some binary format."""


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a plain or packed file, with `\\n` line ends and no byte-order mark."""
    return read_utf8(path).decode()


def read_utf8(path: str | os.PathLike[str]) -> bytes:
    """`read_text` as UTF-8, which is what the CSV parser takes: a long table is then held once only."""
    return _as_utf8(b"".join(blocks(path)), path)


def read_head(path: str | os.PathLike[str]) -> str:
    """The start of the text, enough to tell what kind of file it is."""
    return _as_utf8(first_bytes(path, HEAD_BYTES), path).decode()


def _as_utf8(content: bytes, path: str | os.PathLike[str]) -> bytes:
    if encoding := _wide_encoding(content):
        content = content.decode(encoding, errors="replace").encode()
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")  # joined files have one at each seam
        try:
            content.decode()
        except UnicodeDecodeError:
            # Numbers and column names are ASCII in every code page, so a wrong guess only misspells a title.
            content = content.decode("cp1252", errors="replace").encode()
    if b"\r" in content:
        content = re.sub(rb"\r+\n", b"\n", content) if b"\r\r\n" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    content = content.rstrip(b"\x00\x1a")  # a logger's padding, and DOS's end-of-file mark
    content = _without_html(content)
    if not content or content.isspace():
        raise InputError(f"{path} is empty")
    if _CONTROL.search(content, 0, 1024):
        raise NotTextError(f"{path} is not a text file, nor any other kind of file that is expected here")
    return content.replace(b"\x00", b"?")  # the CSV parser would end a number there, and read its first digits


def _without_html(content: bytes) -> bytes:
    """AERONET's service sends its tables as a web page unless it is asked not to. Its error pages stay as they are."""
    head = content[:HEAD_BYTES].lower()
    if not (b"<br" in head or b"<pre" in head or b"<body" in head) or not _AERONET_PAGE.search(head):
        return content
    if b"error" in head and not re.search(rb"date[ _]?\(dd", head):
        return content
    content = re.sub(rb"(?is)<(script|style|head)\b.*?</\1>", b"", content)
    content = re.sub(rb"</?[A-Za-z!][^<>]*>", b"", re.sub(rb"(?i)<br ?/?>\n?", b"\n", content))
    return html.unescape(content.decode()).encode() if b"&" in content else content


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:200:2], content[1:200:2]
    for zeros, letters, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None
