"""The bytes of a file, unpacked if it is a gzip or zip download."""

import gzip
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import cast

from jaxret.errors import InputError, InputWarning

MAX_BYTES = 2 * 1024**3
_BLOCK_BYTES = 1024**2
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
# zipfile raises RuntimeError for a password, and NotImplementedError or ValueError for damaged headers.
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError, ValueError)


def is_packed(path: str | os.PathLike[str]) -> bool:
    """Whether the file is gzip or zip, by its first bytes."""
    with _explained(path), open(path, "rb") as file:
        return file.read(4).startswith((_GZIP, _ZIP))


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes:
    """Up to `count` bytes from the start of the unpacked content."""
    head = b""
    with _explained(path), _open(path) as stream:
        try:
            while len(head) < count and (block := stream.read1(count - len(head))):
                head += block
        except EOFError:
            if not head:
                raise
    return head


def blocks(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """The unpacked content, in pieces. Of a gzip download that was cut, what arrived, with a warning."""
    total = 0
    with _explained(path), _open(path) as stream:
        try:
            while block := stream.read1(_BLOCK_BYTES):
                total += len(block)
                if total > MAX_BYTES:
                    raise _too_large(path)
                yield block
        except EOFError:
            if not total:
                raise
            message = f"{path}: the compressed file is cut short; only its first {total} bytes were read"
            warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def _open(path: str | os.PathLike[str]) -> Iterator[BufferedIOBase]:
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise _too_large(path)
        magic = file.peek(4)
        if magic.startswith(_GZIP):
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield unpacked
        elif magic.startswith(_ZIP):
            with zipfile.ZipFile(file) as archive, archive.open(_only_member(archive, path)) as member:
                yield cast(BufferedIOBase, member)
        else:
            yield file


def _only_member(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> zipfile.ZipInfo:
    if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
        raise InputError(f"{path} is a spreadsheet workbook; save the sheet as CSV")
    members = [member for member in archive.infolist() if not member.is_dir() and not _is_litter(member.filename)]
    if len(members) != 1:
        names = ", ".join(member.filename for member in members[:4])
        raise InputError(f"{path} holds {len(members)} files ({names}), not one; unpack it and name the files to use")
    if members[0].file_size > MAX_BYTES:
        raise _too_large(path)
    return members[0]


def _is_litter(name: str) -> bool:
    """What archivers and data portals add beside the data."""
    base = PurePosixPath(name).name.lower()
    return name.startswith("__MACOSX") or base.startswith((".", "readme")) or base == "thumbs.db"


def _too_large(path: str | os.PathLike[str]) -> InputError:
    return InputError(f"{path} holds more than {MAX_BYTES / 1024**3:g} GB, the limit for one file; split it")


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} cannot be unpacked ({error}); download it again") from error
    except OSError as error:
        cause = "it is a folder" if Path(path).is_dir() else error.strerror or error
        raise InputError(f"{path} cannot be read: {cause}") from error
