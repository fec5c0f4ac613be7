"""Keep two runs from writing one output."""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxret.errors import InputError, InputWarning


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Claim an output or a folder for this run.

    The claim is the system's lock on a file, never the file's presence, so a killed run leaves nothing that holds up
    its successor on any host. Where the file system has no locks, the run goes on without.
    """
    target = path.resolve()
    lock_path = target.with_name(f".{target.name}.lock")
    try:
        descriptor = os.open(lock_path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}: its lock file {lock_path})") from None
    try:
        _lock(descriptor)
        is_taken = not os.path.samestat(os.fstat(descriptor), lock_path.stat())  # by a run that began just now
    except OSError as error:
        is_taken = error.errno in (errno.EAGAIN, errno.EACCES, errno.ENOENT)
        if not is_taken:
            message = f"{lock_path} cannot be locked ({error.strerror}), so start no second run that writes {path}"
            warnings.warn(message, InputWarning, stacklevel=3)
    if is_taken:
        os.close(descriptor)
        raise InputError(f"{path}: another jaxret run is writing it; if none is, delete the lock file {lock_path}")
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
