"""Recognise a function or a value again in another process, by its content and not by its name.

A user's function is its compiled code with all that it refers to: defaults, enclosed and global values, and other
functions and classes, to any depth. Code of jaxret and of installed libraries is its name and its release.
"""

import copyreg
import dis
import functools
import hashlib
import importlib
import os
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

# What jaxret's own programs are made of. The caller accounts for their releases.
_OWN = {"jaxret", "jax", "jaxlib", "numpy"} | sys.stdlib_module_names
_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, types.EllipsisType)
_WRAPPERS: Any = (staticmethod, classmethod, type(functools.cache(abs)), type(jax.jit(abs)))


class Fingerprint(NamedTuple):
    """Equal digests mean equal values, unless something is `unseen`."""

    digest: str
    is_own: bool  # no code but that of jaxret, JAX, NumPy and Python takes part
    unseen: tuple[str, ...]  # the types of the objects whose content could not be read, such as open files


def fingerprint(value: Any, *, with_files: bool = False) -> Fingerprint:
    """The fingerprint of any value or function; `with_files` adds the size and date of each file that it names."""
    reader = _Reader(with_files)
    digest = reader.digest(value).hex()
    return Fingerprint(digest, reader.is_own, tuple(sorted(reader.unseen)))


class _Reader:
    def __init__(self, with_files: bool) -> None:
        self._with_files = with_files
        self.is_own = True
        self.unseen: set[str] = set()
        self._met: dict[int, tuple[Any, bytes]] = {}  # holds each object, so that no other takes its id

    def digest(self, value: Any) -> bytes:
        if self._with_files and isinstance(value, str | Path) and os.path.isfile(value):
            return hashlib.sha256(repr((value, os.path.getsize(value), os.path.getmtime(value))).encode()).digest()
        if type(value) in _SCALARS:
            return hashlib.sha256(repr(value).encode()).digest()
        if id(value) not in self._met:
            self._met[id(value)] = value, b"refers to itself"
            digest = hashlib.sha256(type(value).__name__.encode())
            try:
                for part in self._parts(value):
                    digest.update(part if isinstance(part, memoryview) else self.digest(part))
            except Exception:  # any object may refuse to be taken apart, in its own way
                self.unseen.add(type(value).__name__)
            self._met[id(value)] = value, digest.digest()
        return self._met[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) in (tuple, list):
            yield from value
        elif type(value) in (dict, types.MappingProxyType):
            yield from value.items()
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.digest, value))
        elif (type(value) is np.ndarray or isinstance(value, jax.Array)) and value.dtype.kind in "biufcmMSU":
            yield from (value.shape, str(value.dtype), np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif isinstance(value, types.FunctionType):
            yield from self._function(value)
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable)
        elif isinstance(value, type):
            yield from self._class(value)
        elif isinstance(value, types.ModuleType):
            yield value.__name__, self._release(value.__name__)
        elif isinstance(value, _WRAPPERS):
            yield value.__wrapped__
        elif isinstance(value, property | functools.cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif isinstance(value, types.MemberDescriptorType):
            yield value.__name__
        elif reduce := copyreg.dispatch_table.get(type(value)):
            yield reduce(value)
        elif isinstance(recipe := value.__reduce_ex__(4), str):  # how pickle would make it again
            yield from (type(value), recipe)
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in recipe)

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        module, code = function.__globals__.get("__name__", ""), function.__code__
        release = self._release(module)
        yield module, function.__qualname__, release
        if release is None or "<locals>" in code.co_qualname:
            yield function.__defaults__, function.__kwdefaults__, vars(function)
            yield [cell.cell_contents for cell in function.__closure__ or ()]
        if release is None:
            names = sorted({name for each in _nested(code) for name in each.co_names})
            yield code
            yield from self._named(names, function.__globals__, set())
            for imported in _imports(function):
                yield from self._named(["", *names], {"": imported}, set())
        else:
            yield code.co_firstlineno  # tells one lambda from another

    def _named(self, names: list[str], namespace: dict[str, Any], entered: set[str]) -> Iterator[Any]:
        """What these names stand for in a namespace, and in the user's modules that they lead to."""
        for name in filter(namespace.__contains__, names):
            yield name, (value := namespace[name])
            is_users = isinstance(value, types.ModuleType) and self._release(value.__name__) is None
            if is_users and value.__name__ not in entered:
                entered.add(value.__name__)
                yield from self._named(names, vars(value), entered)

    def _class(self, kind: type) -> Iterator[Any]:
        release = self._release(kind.__module__)
        yield kind.__module__, kind.__qualname__, release
        if release is None:
            yield kind.__bases__
            for name, member in sorted(vars(kind).items()):
                if callable(member) or not name.startswith(("__", "_abc_")):
                    yield name, member

    def _release(self, module: str) -> str | None:
        """What identifies an installed package, or None for the user's own code."""
        package = module.partition(".")[0]
        release = _release_of(package)
        self.is_own &= package in _OWN and release is not None
        return release


@functools.cache
def _release_of(package: str) -> str | None:
    file = getattr(sys.modules.get(package), "__file__", None)
    if package in sys.stdlib_module_names:  # unless a script's own `profile.py`, say, hides it
        return "" if file is None or Path(file).is_relative_to(sys.base_prefix) else None
    if package in _OWN:
        return ""
    if file is None or not {"site-packages", "dist-packages"} & set(Path(file).parts):
        return None
    files = sorted(Path(file).parent.rglob("*.py")) if Path(file).stem == "__init__" else [Path(file)]
    return hashlib.sha256(repr([(each.stat().st_size, each.stat().st_mtime_ns) for each in files]).encode()).hexdigest()


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _imports(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """The modules that a function imports as it runs."""
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    yield importlib.__import__(
                        step.argval, function.__globals__, {}, members.argval or (), level.argval
                    )
