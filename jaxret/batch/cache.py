"""Find a program's executable on disk, or compile and keep it. In any doubt, compile.

An executable is named for the machine and for its traced code, constants included. Tracing a solver's gradient takes
seconds, so a program made only of jaxret's code also gets an alias, which is named for its settings and shapes and
for the content of jaxret's files.
"""

import functools
import hashlib
import os
import pickle
import platform
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from jaxret import _shipped
from jaxret.batch import store, xla
from jaxret.batch.fingerprint import Fingerprint

_this_thread = threading.local()


class Compiled(NamedTuple):
    executable: Any
    code: str | None  # a digest of what it computes; None if it has a constant that cannot be read


def compiled(program: Fingerprint, device: jax.Device, options: dict[str, Any], trace: Callable[[], Any]) -> Compiled:
    """The executable of a program for one device. `trace` is called only if the program has no alias."""
    target = _machine(device), options
    alias = _alias(program, target)
    code = (store.read(alias) or b"").decode() if alias else None
    if code and (executable := _load(_digest(code, target), device)):
        return Compiled(executable, code)

    traced = trace()
    lowered = traced.lower()
    text = lowered.as_text()
    code = _code_digest(traced, lowered, text)
    if code is None or "custom_call" in text or not store.is_kept():  # library calls are set up only by lowering
        return Compiled(xla.compile(lowered, options), code)
    name = _digest(code, target)
    executable = _load(name, device) or _compile_and_keep(name, lowered, options)
    if alias and alias == _alias(program, target):  # no file changed while it was traced
        store.write(alias, code.encode())
    return Compiled(executable, code)


def _alias(program: Fingerprint, target: Any) -> str | None:
    if not (store.is_kept() and program.is_own and not program.unseen and (files := _shipped.code_digest())):
        return None
    settings = sorted((name, repr(value)) for name, value in jax.config.values.items() if "_cache_" not in name)
    return f"{_digest(program.digest, files, settings, target)}.alias"


def _code_digest(traced: Any, lowered: Any, text: str) -> str | None:
    """JAX may leave large constants out of the text, so those of the traced code are read too."""

    @functools.cache
    def constants(jaxpr: Any) -> bytes:
        operands = [*(operand for equation in jaxpr.eqns for operand in equation.invars), *jaxpr.outvars]
        values = [*getattr(jaxpr, "consts", ()), *(operand.val for operand in operands if hasattr(operand, "val"))]
        parameters = [value for equation in jaxpr.eqns for value in equation.params.values()]
        inner = [x for value in parameters for x in (value if isinstance(value, tuple | list) else [value])]
        parts = [*map(_bytes, values), *(constants(each) for each in inner if hasattr(each, "eqns"))]
        return hashlib.sha256(b"".join(parts)).digest()

    try:
        return _digest(text, constants(traced.jaxpr), lowered.in_tree, lowered.out_tree)
    except (TypeError, AttributeError):
        return None


def _bytes(constant: Any) -> bytes:
    if (array := np.asarray(constant)).dtype == object:
        raise TypeError("not an array")
    return array.tobytes()


def _load(name: str, device: jax.Device) -> Any:
    with suppress(Exception):  # whatever is wrong with a kept program, compiling again mends it
        if content := store.read(f"{name}.program"):
            code, inputs, outputs = pickle.loads(content)
            return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])
    return None


def _compile_and_keep(name: str, lowered: Any, options: dict[str, Any]) -> Any:
    _this_thread.from_jaxs_cache = False
    executable = xla.compile(lowered, options)
    if not _this_thread.from_jaxs_cache:  # such an executable would be saved without its machine code
        with suppress(Exception):  # keeping it is only a saving
            store.write(f"{name}.program", pickle.dumps(serialize_executable.serialize(executable)))
    return executable


def _note_hit(event: str, **_: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _this_thread.from_jaxs_cache = True


jax.monitoring.register_event_listener(_note_hit)


def _machine(device: jax.Device) -> tuple[Any, ...]:
    hardware = device.device_kind, device.id, device.client.platform_version, _processor()
    return hardware, os.environ.get("XLA_FLAGS"), releases()


@functools.cache
def releases() -> tuple[str, ...]:
    """The versions of what computes jaxret's numbers."""
    return sys.version, jax.__version__, np.__version__, version("jaxlib"), version("scipy")


@functools.cache
def _processor() -> str:
    """Machines that share a home folder may differ in their instructions."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
