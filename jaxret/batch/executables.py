"""Executables to and from the folder of kept programs, and their loading ahead of need."""

import pickle
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import jax
from jax.experimental import serialize_executable

from jaxret.batch import store, xla

_this_thread = threading.local()
_ahead: dict[str, Future] = {}
_used: dict[str, None] = {}  # in the order of their first use


def load(name: str, device: jax.Device) -> tuple[Any, Any] | None:
    """A kept executable, whose results come as a flat list, and the tree that they form."""
    with suppress(Exception):  # whatever is wrong with a kept program, compiling again mends it
        begun = _ahead.pop(name, None)
        executable, structure = begun.result() if begun and not begun.cancel() else _read(name, device)
        _used[name] = None
        return executable, pickle.loads(structure)
    return None


def compile_and_keep(name: str, lowered: Any, options: dict[str, Any]) -> Any:
    _this_thread.from_jaxs_cache = False
    executable = xla.compile(lowered, options)
    if not _this_thread.from_jaxs_cache:  # such an executable would be saved without its machine code
        with suppress(Exception):  # keeping it is only a saving
            code, inputs, outputs = serialize_executable.serialize(executable)
            # The tree of results stays packed, since unpacking it imports the modules that define its classes.
            store.write(f"{name}.program", pickle.dumps((code, inputs, outputs.num_leaves, pickle.dumps(outputs))))
            _used[name] = None
    return executable


@contextmanager
def loading_ahead(kind_of_run: str, device: jax.Device) -> Iterator[None]:
    """Load on another thread what the last run of this kind used. A wrong guess is never asked for by name."""
    last = (store.read(f"{kind_of_run}.recent") or b"").decode().split()
    pool = ThreadPoolExecutor(1, thread_name_prefix="jaxret-load")
    _used.clear()
    _ahead.update({name: pool.submit(_read, name, device) for name in last})
    try:
        yield
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        _ahead.clear()
    if _used and list(_used) != last:
        store.write(f"{kind_of_run}.recent", " ".join(_used).encode())


def _read(name: str, device: jax.Device) -> tuple[Any, bytes]:
    if (content := store.read(f"{name}.program")) is None:
        raise FileNotFoundError(name)
    code, inputs, leaves, structure = pickle.loads(content)
    flat = jax.tree.structure([0] * leaves)
    return serialize_executable.deserialize_and_load(code, inputs, flat, device.client, [device]), structure


def _note_hit(event: str, **_: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _this_thread.from_jaxs_cache = True


jax.monitoring.register_event_listener(_note_hit)
