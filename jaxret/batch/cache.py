"""Find a program's executable on disk, or compile and keep it. In any doubt, compile.

An executable is named for the machine and for its traced code, constants included. Tracing a solver's gradient takes
seconds, so a program made only of jaxret's code also gets an alias, which is named for its settings and shapes and
for the content of jaxret's files.
"""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib.metadata import version
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxret import _shipped
from jaxret.batch import executables, store, xla
from jaxret.batch.fingerprint import Fingerprint
from jaxret.batch.progress import say_compiling


class Compiled(NamedTuple):
    executable: Any
    structure: Any  # the tree that the leaves of its results form
    code: str | None  # a digest of what it computes; None if it has a constant that cannot be read


def compiled(program: Fingerprint, device: jax.Device, options: dict[str, Any], trace: Callable[[], Any]) -> Compiled:
    """The executable of a program for one device. `trace` is called only if the program has no alias."""
    target = _machine(device), options
    alias = _alias(program, target)
    code = (store.read(alias) or b"").decode() if alias else None
    if code and (kept := executables.load(_digest(code, target), device)):
        return Compiled(*kept, code)

    if alias:
        say_compiling(is_kept=True)
    traced = trace()
    lowered = traced.lower()
    text = lowered.as_text()
    code = _code_digest(traced, lowered, text)
    if code is None or "custom_call" in text or not store.is_kept():  # library calls are set up only by lowering
        say_compiling(store.is_kept())
        return Compiled(xla.compile(lowered, options), lowered.out_tree, code)
    if (kept := executables.load(name := _digest(code, target), device)) is None:
        say_compiling(is_kept=True)
        kept = executables.compile_and_keep(name, lowered, options), lowered.out_tree
    if alias and alias == _alias(program, target):  # no file changed while it was traced
        store.write(alias, code.encode())
    return Compiled(*kept, code)


def loading_ahead(kind_of_run: Any, device: jax.Device) -> AbstractContextManager[None]:
    """While the block imports and reads, load the programs that the last run of this kind used on this machine."""
    return executables.loading_ahead(_digest(kind_of_run, _machine(device), _shipped.code_digest()), device)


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


def _machine(device: jax.Device) -> tuple[Any, ...]:
    hardware = device.device_kind, device.id, device.client.platform_version, store.processor()
    return hardware, os.environ.get("XLA_FLAGS"), releases()


@functools.cache
def releases() -> tuple[str, ...]:
    """The versions of what computes jaxret's numbers."""
    return sys.version, jax.__version__, np.__version__, version("jaxlib"), version("scipy")


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
