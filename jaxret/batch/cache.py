"""Keep compiled programs, in memory always and on disk when asked.

JAX's own disk cache spares the compilation but not the tracing, which takes seconds for a solver's gradient. So
programs are kept here, named for their lowered code, and one made only of jaxret's code also gets an alias that needs
no tracing: a digest of its settings, its shapes and the state of jaxret's files.
"""

import functools
import hashlib
import io
import os
import pickle
import platform
import sys
import threading
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxret import _shipped

UNPICKLABLE = pickle.PicklingError, AttributeError, TypeError, ValueError
_PROGRAMS_IN_MEMORY = 64
_DISK_BYTES = 2**30
_VERSIONED = {"builtins", "collections", "copyreg", "functools", "jax", "jaxlib", "jaxret", "numpy", "pathlib"}

_lock = threading.Lock()
_chosen_root: Path | None = None
_code_state: str | None = None  # taken once, since later edits do not reach this process


def keep_compilations(folder: str | os.PathLike | None = None) -> None:
    """Keep compiled programs on disk for later processes, as the commands do. This sets JAX's cache folder.

    The default is $JAXRET_CACHE_DIR, else $JAX_COMPILATION_CACHE_DIR, else jaxret/ in $XDG_CACHE_HOME or ~/.cache.
    """
    global _chosen_root, _code_state
    home = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "jaxret")
    root = Path(folder or os.environ.get("JAXRET_CACHE_DIR") or _jax_folder() or home)
    try:
        (root / "programs").mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return  # a read-only home costs time, nothing more
    if not os.access(root / "programs", os.W_OK):
        return
    if not _jax_folder():
        jax.config.update("jax_compilation_cache_dir", str(root))
        jax.config.update("jax_compilation_cache_max_size", _DISK_BYTES)
    _chosen_root, _code_state = root, _code_state or _read_code_state()


def _jax_folder() -> str | None:
    return jax.config.values["jax_compilation_cache_dir"]


def is_kept() -> bool:
    return _chosen_root is not None


def compiled(program: Any, device: jax.Device, options: dict[str, Any], lower: Callable[[], Any]) -> Any:
    """The executable of a program for one device; `lower` is called only if none is kept."""
    with _lock:
        slot = _slot(program, device)
    with slot.lock:  # threads that want the same program wait for one compilation
        if slot.executable is None:
            root = _chosen_root or _jax_folder()
            if root and "://" not in str(root):
                slot.executable = _through_disk(Path(root, "programs"), program, device, options, lower)
            else:
                slot.executable = lower().compile(options)
        return slot.executable


@functools.lru_cache(_PROGRAMS_IN_MEMORY)
def _slot(program: Any, device: jax.Device) -> types.SimpleNamespace:
    return types.SimpleNamespace(lock=threading.Lock(), executable=None)


def identity(value: Any) -> tuple[bytes, set[str]]:
    """Bytes that are equal for equal values in any process, and the packages whose code the value names."""
    packages = set()

    class Recorder(pickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, type | types.FunctionType):
                packages.add(item.__module__.partition(".")[0])
            return NotImplemented

    recorder = Recorder(buffer := io.BytesIO(), protocol=5)
    recorder.fast = True  # no memo, which would depend on which equal objects are one object
    recorder.dump(value)
    return buffer.getvalue(), packages


def is_own(path: Path) -> bool:
    """A pickle is code, so load only one's own."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def _through_disk(
    folder: Path, program: Any, device: jax.Device, options: dict[str, Any], lower: Callable[[], Any]
) -> Any:
    target = [device.device_kind, device.id, device.client.platform_version, os.environ.get("XLA_FLAGS"), options]
    target += [_processor(), sys.version, jax.__version__, jaxlib.__version__]
    description = _description(program)
    alias = description and folder / f"{_digest(description, _code_state, target)}.alias"
    with suppress(OSError, ValueError):
        if alias and (executable := _load(folder / alias.read_text(), device)):
            alias.touch()
            return executable
    lowered = lower()
    if "custom_call" in (code := lowered.as_text()):  # library calls are set up only by lowering
        return lowered.compile(options)
    path = folder / f"{_digest(code, lowered.in_tree, lowered.in_avals, lowered.out_tree, target)}.program"
    if (executable := _load(path, device)) is None:
        executable, is_new = _compile(lowered, options)
        if is_new:
            _save(path, executable)
    with suppress(OSError):
        if alias:
            alias.write_text(path.name)
    return executable


def _compile(lowered: Any, options: dict[str, Any]) -> tuple[Any, bool]:
    """Also say whether it was really compiled: one that came from JAX's cache is saved without its machine code."""
    events = []

    def listen(event: str, **_: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        return lowered.compile(options), "/jax/compilation_cache/cache_hits" not in events
    finally:
        jax.monitoring.unregister_event_listener(listen)


def _description(program: Any) -> bytes | None:
    """None if the program may hold the user's own code, whose changes cannot be seen without tracing."""
    with suppress(*UNPICKLABLE):
        description, packages = identity(program)
        if _code_state and packages <= _VERSIONED:
            return description
    return None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _read_code_state() -> str:
    folders = Path(__file__).parents[1], _shipped.TABLES
    files = sorted(path for folder in folders for path in folder.rglob("*") if "__pycache__" not in path.parts)
    stamps = [(path, path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.is_file()]
    return _digest(stamps, np.__version__, sorted(item for item in os.environ.items() if item[0].startswith("JAX_")))


def _processor() -> str:
    """Machines that share a home folder may differ in their instructions."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def _load(path: Path, device: jax.Device) -> Any:
    try:
        if not is_own(path):
            return None
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        path.touch()
        code, inputs, outputs = pickle.loads(content[32:])
        return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])
    except Exception:  # whatever is wrong with a kept program, compiling again mends it
        return None


def _save(path: Path, executable: Any) -> None:
    draft = path.with_suffix(f".{os.getpid()}.program")
    try:
        content = pickle.dumps(serialize_executable.serialize(executable))
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
        kept_bytes = 0
        for file in sorted(path.parent.iterdir(), key=os.path.getmtime, reverse=True):
            kept_bytes += file.stat().st_size
            if kept_bytes > _DISK_BYTES:
                file.unlink()
    except Exception:  # keeping it is only a saving
        with suppress(OSError):
            draft.unlink()
