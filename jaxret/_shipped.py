"""The package's own files: where its tables are, and whether the files are still those that were imported."""

import functools
import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
TABLES = _PACKAGE / "tables" if (_PACKAGE / "tables").is_dir() else _PACKAGE.parent / "luts" / "tables"

NETCDF_LOCK = threading.Lock()  # the library is not safe among threads


@contextmanager
def open_table(path: Path) -> Iterator[Any]:
    """A netCDF file whose variables come as plain arrays."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path) as table:
        table.set_auto_mask(False)
        yield table


def code_digest() -> str | None:
    """A digest of jaxret's code and tables, the same on every machine.

    It is None if a file has changed since jaxret was imported, since this process may then hold old code, new code
    or some of each.
    """
    try:
        digest = _digest_of_content()
    except OSError:
        return None
    return digest if _stamps() == _AT_IMPORT else None


@functools.cache
def _digest_of_content() -> str:
    digest = hashlib.sha256()
    for name, (path, *_) in sorted(_AT_IMPORT.items()):
        digest.update(name.encode() + hashlib.sha256(Path(path).read_bytes()).digest())
    return digest.hexdigest()


def _stamps() -> dict[str, tuple[str, int, int]]:
    """Each file's path, size and time of change, by the name that it has in a wheel."""
    return dict(_stamps_in(_PACKAGE, "")) | dict(_stamps_in(TABLES, "tables/"))


def _stamps_in(folder: str | Path, prefix: str) -> Iterator[tuple[str, tuple[str, int, int]]]:
    try:
        for entry in list(os.scandir(folder)):
            if entry.name.startswith(".") or entry.name == "__pycache__":
                continue
            if entry.is_dir():
                yield from _stamps_in(entry.path, f"{prefix}{entry.name}/")
            else:
                yield prefix + entry.name, (entry.path, entry.stat().st_size, entry.stat().st_ctime_ns)
    except OSError:
        yield prefix, (os.fspath(folder), -1, -1)  # cannot be read as a file, so there will be no digest


_AT_IMPORT = _stamps()
