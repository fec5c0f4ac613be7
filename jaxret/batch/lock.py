"""Keep two runs from writing one output."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from jaxret.errors import InputError, InputWarning


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Claim an output or a folder for this run.

    The claim is the system's lock on a file, never the file's presence, so a killed run leaves nothing that holds up
    its successor on any host. Where the file system has no locks, the run goes on without.
    """
    target = path.resolve()
    lock_path = target.with_name(f".{target.name}.lock")
    try:  # opened first, so that any later fault is one of locking, whatever number the file system gives it
        os.close(os.open(lock_path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}: its lock file {lock_path})") from None
    lock = filelock.FileLock(lock_path, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        message = f"{path}: another jaxret run is writing it; if none is, delete the lock file {lock_path}"
        raise InputError(message) from None
    except OSError as error:
        message = f"{lock_path} cannot be locked ({error.strerror}), so start no second run that writes {path}"
        warnings.warn(message, InputWarning, stacklevel=3)
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        lock.release()
