"""Write a file whole or not at all."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` only if the block succeeds."""
    path = path.resolve()  # write through a link, not over it
    draft = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(path: Path) -> None:
    """Remove what a killed run left half-written. Only for a caller that holds the lock on `path`."""
    path = path.resolve()
    for draft in path.parent.glob(f".{glob.escape(path.name[:100])}.{8 * '[0-9a-f]'}.tmp"):
        draft.unlink(missing_ok=True)
