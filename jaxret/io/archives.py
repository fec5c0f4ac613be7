"""The bytes of a file, unpacked if it is compressed or in an archive.

A file in a zip or tar archive has a path of its own, as if the archive were a folder: `sites.zip/Izana.lev20`.
"""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import tempfile
import warnings
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from jaxret.errors import InputError, InputWarning

MAX_BYTES = 2 * 1024**3
_BLOCK_BYTES = 1024**2
_MAX_DEPTH = 3
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSORS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
# zipfile raises RuntimeError for a password, and NotImplementedError or ValueError for damaged headers.
_DAMAGE = (
    *(EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, tarfile.TarError),
    *(RuntimeError, ValueError),
)
_LITTER = re.compile(
    r"(\.|~\$|readme|read_me|licen[cs]e|checksums?|md5sum|sha\d+sum).*|desktop\.ini|thumbs\.db|icon\r|.*~"
    r"|.*\.(pdf|png|jpe?g|gif|svg|docx?|pptx?|md|py|ipynb|sh|json|xml|md5|sha\d*|lnk|url|crdownload|part)",
    re.IGNORECASE,
)


class _Archive:
    """The files of a zip or tar archive, by name. It is copied to scratch, since gzip cannot be entered midway."""

    def __init__(self, path: Path) -> None:
        scratch = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, scratch.close)
        with _decompressed(path) as stream:
            while block := stream.read(_BLOCK_BYTES):
                scratch.write(block)
                if scratch.tell() > MAX_BYTES:
                    raise _too_large(path)
        scratch.seek(0)
        is_zip = scratch.read(4) in _ZIP
        scratch.seek(0)
        found: list[tuple[str, Any]]
        if is_zip:
            archive = zipfile.ZipFile(scratch)
            if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                raise InputError(f"{path} is a spreadsheet workbook; save the sheet as CSV")
            found = [(each.filename, each) for each in archive.infolist() if not each.is_dir()]
            self.open: Any = archive.open
        else:
            tar = tarfile.TarFile(fileobj=scratch)
            found = [(each.name, each) for each in tar if each.isfile()]
            self.open = tar.extractfile
        named = {_relative(name): member for name, member in found}
        self.members = {name: named[name] for name in sorted(named) if name and not is_litter(name)}


def is_litter(name: str) -> bool:
    """Whether a file's name is that of what desktops, archivers and data portals put beside the data."""
    return "__MACOSX" in name or bool(_LITTER.fullmatch(PurePosixPath(name).name))


def is_packed(path: str | os.PathLike[str]) -> bool:
    """Whether the file must be unpacked before a library can open it."""
    with _explained(path), _stored(Path(path)) as file:
        head = file.read(512)
    return not os.path.isfile(path) or _is_archive(head) or _compressor(head) is not None


def members(path: str | os.PathLike[str]) -> list[Path] | None:
    """The paths of the files in an archive, in order of name; None if it is no archive."""
    with _explained(path):
        with _decompressed(Path(path)) as stream:
            if not _is_archive(_head(stream, 512)):
                return None
        return [Path(path, name) for name in _archive(Path(path)).members]


def on_disk(path: Path) -> Path:
    """The path itself, or that of the archive that holds it."""
    return path if os.path.exists(path) else next(filter(os.path.isfile, path.parents), path)


def first_bytes(path: str | os.PathLike[str], count: int) -> bytes:
    """Up to `count` bytes from the start of the unpacked content."""
    with _explained(path), _open(Path(path)) as stream:
        return _head(stream, count)


def blocks(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """The unpacked content, in pieces. Of a gzip download that was cut, what arrived, with a warning."""
    total = 0
    with _explained(path), _open(Path(path)) as stream:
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


def _head(stream: Any, count: int) -> bytes:
    head = b""
    try:
        while len(head) < count and (block := stream.read1(count - len(head))):
            head += block
    except EOFError:
        if not head:
            raise
    return head


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """The content of a file, or of the only file in an archive."""
    inner = path
    for _ in range(_MAX_DEPTH):
        if (inside := members(inner)) is None:
            with _decompressed(inner) as stream:
                yield stream
            return
        if len(inside) != 1:
            names = ", ".join(member.name for member in inside[:4])
            raise InputError(f"{path} holds {len(inside)} files ({names}), not one; unpack it and name the file to use")
        inner = inside[0]
    raise InputError(f"{path} holds archives within archives; unpack it")


@contextmanager
def _decompressed(path: Path) -> Iterator[Any]:
    with _stored(path) as file, ExitStack() as stack:
        compressor = _compressor(file.peek(8))
        yield file if compressor is None else stack.enter_context(compressor(file))


def _stored(path: Path) -> Any:
    if (outer := on_disk(path)) == path:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path)
        return path.open("rb")
    while members(outer) is not None:
        archive, name = _archive(outer), path.relative_to(outer).as_posix()
        if name in archive.members:
            return archive.open(archive.members[name])
        if not (inner := [each for each in archive.members if name.startswith(f"{each}/")]):
            break
        outer = outer / inner[0]
    raise InputError(f"{path} does not exist")


def _archive(path: Path) -> _Archive:
    status = on_disk(path).stat()
    return _cached_archive(path, status.st_ino, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4)
def _cached_archive(path: Path, *_version: int) -> _Archive:
    return _Archive(path)


def _is_archive(head: bytes) -> bool:
    return head.startswith(_ZIP) or head[257:263] in (b"ustar\0", b"ustar ")


def _compressor(head: bytes) -> Any:
    return next((opener for magic, opener in _COMPRESSORS.items() if re.match(magic, head)), None)


def _relative(name: str) -> str:
    return "/".join(part for part in re.split(r"[/\\]", name) if part not in ("", ".", ".."))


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
