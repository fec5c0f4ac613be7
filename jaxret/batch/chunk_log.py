"""Finished chunks, appended to one file as a run goes. A kill can tear only the last record, which is then dropped."""

import os
import pickle
import struct
import uuid
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxret import _shipped
from jaxret.batch import cache, store
from jaxret.batch.fingerprint import fingerprint
from jaxret.errors import InputError, InputWarning
from jaxret.settings.execution import Execution

PATTERN = "jaxret-*.chunks"
_HEADER = struct.Struct("<QI")  # length and checksum of a record


class ChunkLog:
    """What one call of the runner has finished. Without a checkpoint folder it keeps nothing.

    The file is named for all that went into the call, so results saved for anything else are never read.
    """

    def __init__(self, execution: Execution, call: Any, traced_code: str = "") -> None:
        self._resume = execution.resume
        self._path: Path | None = None
        if execution.checkpoint:
            execution.checkpoint.mkdir(mode=0o700, parents=True, exist_ok=True)
            name = _name(execution, call, traced_code)
            self._path = execution.checkpoint / PATTERN.replace("*", name)

    def recover(self) -> Iterator[tuple[int, Any]]:
        """If resuming, yield the position and results of each whole record. Cut off whatever follows them."""
        if self._path is None or not self._path.exists():
            return
        if not store.is_own(self._path.stat()):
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
        record = pickle.dumps((position, results), protocol=5)  # from 5 on, arrays are not copied on the way
        try:
            with open(self._path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.writelines((_HEADER.pack(len(record), zlib.crc32(record)), record))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None


def _name(execution: Execution, call: Any, traced_code: str) -> str:
    """The traced code differs between devices, so it counts only where the user's own code takes part."""
    content, files = fingerprint(call, with_files=True), _shipped.code_digest()
    if content.unseen or files is None:
        cause = f"the function uses a {content.unseen[0]}" if content.unseen else "jaxret changed after it was imported"
        message = f"{execution.checkpoint}: this work cannot be recognised again, and so not resumed, because {cause}"
        warnings.warn(message, InputWarning, stacklevel=4)
        return uuid.uuid4().hex
    parts = content.digest, files, cache.releases()[1:], execution.precision, "" if content.is_own else traced_code
    return fingerprint(parts).digest[:32]
