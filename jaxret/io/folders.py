"""The data files in a folder or an archive, without the strays beside them, and each file once."""

import hashlib
import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from jaxret.errors import InputError, InputWarning
from jaxret.io.archives import blocks, first_bytes, is_litter, members, on_disk
from jaxret.io.text import HEAD_BYTES, NotTextError, read_head

NETCDF_MAGIC, HDF4_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), b"\x0e\x03\x13\x01"
_NUMBER_AFTER_NUMBER = re.compile(r'\d[.Z"]*[,;|\t ]+"?[-+]?\.?\d|aeronet (data|version)|<html', re.IGNORECASE)
_MAX_DEPTH = 8
T = TypeVar("T")


class Found(type(Path())):  # type: ignore[misc]
    """A file that the user did not name: it was found in a folder or an archive, so it may be a stray."""


def files_of(path: Path) -> list[Path]:
    """The file itself, or the data files of a folder or of an archive of several, in order of name.

    Subfolders count only where the folder itself holds no data, as after unpacking a bulk download.
    """
    try:
        if not on_disk(path).exists():
            raise InputError(f"{path} does not exist")
        strays: list[Path] = []
        files = _expanded(path, strays, 0)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if not files:
        kind = "a folder" if path.is_dir() else "an archive"
        raise InputError(f"{path} is {kind} with no files in it" + (" that hold data" if strays else ""))
    if strays:
        names = ", ".join(stray.name for stray in strays[:3]) + (" ..." if len(strays) > 3 else "")
        warnings.warn(f"{path}: {len(strays)} files that hold no data are skipped ({names})", InputWarning, 2)
    return files


def each_once(sources: Sequence[T]) -> list[T]:
    """Without the files that repeat an earlier one byte for byte, under whatever name and packing."""
    if len(sources) < 2:
        return list(sources)
    kept, repeats = [], []
    by_start: dict[bytes, list[Path]] = {}
    digests: dict[Path, bytes] = {}

    def digest(path: Path) -> bytes:
        if path not in digests:
            total = hashlib.sha256()
            for block in blocks(path):
                total.update(block)
            digests[path] = total.digest()
        return digests[path]

    for source in sources:
        twin = None
        if isinstance(source, Path):
            with suppress(InputError):  # its reader will say what is wrong
                alike = by_start.setdefault(hashlib.sha256(first_bytes(source, HEAD_BYTES)).digest(), [])
                twin = next((other for other in alike if digest(other) == digest(source)), None)
                alike += [source] if twin is None else []
        if twin is None:
            kept.append(source)
        else:
            repeats.append(f"{source} is given twice" if twin == source else f"{source} is a copy of {twin}")
    if repeats:
        more = f", as do {len(repeats) - 1} more files" if len(repeats) > 1 else ""
        warnings.warn(f"{repeats[0]}, and counts once{more}", InputWarning, 2)
    return kept


def _expanded(path: Path, strays: list[Path], depth: int) -> list[Path]:
    if depth > _MAX_DEPTH:
        return []
    if path.is_dir():
        entries = sorted(Found(entry) for entry in path.iterdir() if not is_litter(entry.name))
        for level in filter(os.path.isfile, entries), filter(os.path.isdir, entries):
            if files := [file for entry in level for file in _expanded(entry, strays, depth + 1)]:
                return files
        return []
    if (inside := _several_members(path)) is not None:
        return [file for member in inside for file in _expanded(Found(member), strays, depth + 1)]
    if depth and _is_stray(path):
        strays.append(path)
        return []
    return [path]


def _several_members(path: Path) -> list[Path] | None:
    """None for a plain file, and for an archive of one file, which stands for that file."""
    with suppress(InputError):  # its reader will say what is wrong
        for _ in range(_MAX_DEPTH):
            if (inside := members(path)) is None or len(inside) != 1:
                return inside
            path = inside[0]
    return None


def _is_stray(path: Path) -> bool:
    """Notes, pictures and workbooks. A file that is empty or damaged may have been data, so it is not one."""
    try:
        if first_bytes(path, 8).startswith((*NETCDF_MAGIC, HDF4_MAGIC)):
            return False
        return not _NUMBER_AFTER_NUMBER.search(read_head(path))
    except InputError as error:
        return isinstance(error, NotTextError)
