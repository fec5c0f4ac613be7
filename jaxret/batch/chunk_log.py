"""Finished chunks, appended to one file as a run goes. A kill can tear only the last record, which is then dropped."""

import hashlib
import pickle
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxret import __version__
from jaxret.batch import cache
from jaxret.errors import InputError
from jaxret.settings.execution import Execution

PATTERN = "jaxret-*.chunks"
_HEADER = struct.Struct("<QI")  # length and checksum of a record


class ChunkLog:
    """What one call of the runner has finished. Without a checkpoint folder it keeps nothing.

    The file is named for all that went into the call, so results saved for anything else are never read.
    """

    def __init__(self, execution: Execution, function: Any, arguments: Any) -> None:
        self._resume = execution.resume
        self._path: Path | None = None
        if execution.checkpoint:
            execution.checkpoint.mkdir(parents=True, exist_ok=True)
            name = _digest((__version__, execution.precision, function), arguments)
            self._path = execution.checkpoint / PATTERN.replace("*", name)

    def recover(self) -> Iterator[tuple[int, Any]]:
        """If resuming, yield the position and results of each whole record. Cut off whatever follows them."""
        if self._path is None or not self._path.exists():
            return
        if not cache.is_own(self._path):
            raise InputError(f"{self._path}: was saved by another user")
        size, sound = self._path.stat().st_size, 0
        with self._path.open("rb+") as file:
            while self._resume and len(header := file.read(_HEADER.size)) == _HEADER.size:
                length, checksum = _HEADER.unpack(header)
                if not 0 < length <= size - file.tell() or zlib.crc32(record := file.read(length)) != checksum:
                    break
                sound = file.tell()
                yield pickle.loads(record)
            file.truncate(sound)

    def append(self, position: int, results: Any) -> None:
        if self._path is None:
            return
        record = pickle.dumps((position, results))
        try:
            with self._path.open("ab") as file:
                file.write(_HEADER.pack(len(record), zlib.crc32(record)) + record)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None


def _digest(description: Any, arguments: Any) -> str:
    leaves, structure = jax.tree.flatten(arguments)
    try:
        digest = hashlib.sha256(cache.identity((description, structure))[0])
        for leaf in leaves:
            if isinstance(leaf, np.ndarray | jax.Array) and leaf.dtype != object:
                digest.update(repr((leaf.shape, leaf.dtype)).encode())
                digest.update(np.ascontiguousarray(leaf).reshape(-1).view(np.uint8).data)
            else:
                digest.update(cache.identity(leaf)[0])
    except cache.UNPICKLABLE as error:
        raise InputError(f"a checkpoint needs a function, solver and optimiser that pickle ({error})") from None
    return digest.hexdigest()[:32]
