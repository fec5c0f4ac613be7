"""The folder of kept programs. What is loaded from it runs as the user, so only the user may be able to write there."""

import functools
import hashlib
import os
import platform
import stat
import uuid
import warnings
from contextlib import suppress
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxret.errors import InputWarning

_DISK_BYTES = 2**30

_root: Path | None = None


def keep_compilations(folder: str | os.PathLike | None = None) -> None:
    """Keep compiled programs on disk for later processes, as the commands do.

    This also gives JAX a cache folder for the whole process, unless it has one. A folder that other users can write
    to is not used, and a warning says so.

    Args:
        folder: Where to keep them. The default is $JAXRET_CACHE_DIR, else $JAX_COMPILATION_CACHE_DIR, else jaxret/ in
            $XDG_CACHE_HOME or ~/.cache.
    """
    global _root
    jax_folder = jax.config.values["jax_compilation_cache_dir"]
    is_local = bool(jax_folder) and "://" not in jax_folder
    home = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "jaxret")
    named = folder or os.environ.get("JAXRET_CACHE_DIR") or _root or (jax_folder if is_local else home)
    root = Path(named).absolute()
    for_jax = root / f"jax-{hashlib.sha256(processor().encode()).hexdigest()[:8]}"
    _root = root if all(map(_made_private, (root, root / "programs", for_jax))) else None
    if jax_folder and (not is_local or _made_private(Path(jax_folder).absolute())):
        return
    jax.config.update("jax_compilation_cache_dir", _root and str(for_jax))
    compilation_cache.reset_cache()  # JAX looks for its folder only once


def is_kept() -> bool:
    return _root is not None


@functools.cache
def processor() -> str:
    """Machines that share a home folder may differ in their instructions."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def is_own(status: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or status.st_uid == os.getuid()


def read(name: str) -> bytes | None:
    """What `write` kept under this name, if it is there and whole."""
    if _root is None:
        return None
    with suppress(OSError), (path := _root / "programs" / name).open("rb") as file:
        if _is_private(os.fstat(file.fileno())):
            checksum, content = file.read(32), file.read()
            if hashlib.sha256(content).digest() == checksum:
                os.utime(path)
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Keep something, and drop what was used least recently if the folder is too large. A failure only costs time."""
    if _root is None:
        return
    draft = _root / "programs" / f"{uuid.uuid4().hex}.draft"
    with suppress(OSError):
        draft.touch(mode=0o600, exist_ok=False)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(draft.with_name(name))
    with suppress(OSError):
        draft.unlink(missing_ok=True)
        files = [*(_root / "programs").iterdir(), *_root.glob("jax-*/*-cache")]
        kept_bytes = 0
        for file in sorted(files, key=os.path.getmtime, reverse=True):
            kept_bytes += file.stat().st_size
            if kept_bytes > _DISK_BYTES:
                file.unlink()


def _made_private(folder: Path) -> bool:
    try:
        for each in *reversed(folder.parents), folder:
            if not each.is_dir():
                each.mkdir(mode=0o700, exist_ok=True)
        status = folder.stat()
    except OSError:
        return False  # a read-only home costs time, nothing more
    if not _is_private(status):
        remedy = "run `chmod go-w` on it, or name another" if is_own(status) else "name a folder of your own"
        message = f"{folder}: other users can write there, so no compiled program is loaded from it or kept in it"
        warnings.warn(f"{message}; {remedy} in $JAXRET_CACHE_DIR", InputWarning, stacklevel=1)
        return False
    return os.access(folder, os.W_OK)


def _is_private(status: os.stat_result) -> bool:
    return os.name == "nt" or (is_own(status) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))
