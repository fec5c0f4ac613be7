"""What surrounds a retrieval called as `jaxret.NAME`: its precision, and the record that allows resuming."""

import functools
import importlib
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import xarray as xr

from jaxret import __version__
from jaxret.batch.saved_run import saved_run
from jaxret.batch.start import on_host
from jaxret.errors import InputError
from jaxret.io.archives import on_disk
from jaxret.io.sources import as_sources
from jaxret.settings.execution import Execution


def as_command(name: str) -> Callable[..., xr.Dataset]:
    """The function `jaxret.NAME`."""
    retrieve = getattr(importlib.import_module(f"jaxret.retrievals.{name}"), name)

    @functools.wraps(retrieve)
    def command(inputs: Any, **keywords: Any) -> xr.Dataset:
        with running(name, inputs, **keywords) as result:
            return result

    command.__module__, command.__qualname__ = "jaxret", name  # so that it pickles
    return command


@contextmanager
def running(name: str, inputs: Any, **keywords: Any) -> Iterator[xr.Dataset]:
    """Run a retrieval and yield its result. Saved chunks are kept until the block ends well."""
    retrieve = getattr(importlib.import_module(f"jaxret.retrievals.{name}"), name)
    inputs, keywords = _listed(inputs), {key: _listed(value) for key, value in keywords.items()}
    execution = keywords.get("execution") or Execution()
    if not isinstance(execution, Execution):
        raise InputError(f"execution must be a jaxret.Execution, not {execution!r}")
    settings_class = importlib.import_module(f"jaxret.settings.{name}").Settings
    given = {key: value for key, value in keywords.items() if key not in inspect.signature(retrieve).parameters}
    choices = {"command": name, "jaxret version": __version__, "precision": execution.precision}
    with saved_run(execution, choices | settings_class.load(**given).as_dict(), named_files(inputs, keywords)):
        with jax.enable_x64(True), on_host(execution):
            result = retrieve(inputs, **keywords)
        yield result.assign_attrs(precision=execution.precision)


def named_files(inputs: Any, keywords: dict[str, Any]) -> list[Path]:
    """The files that a call will read: its inputs, and those that its settings name."""
    sources = as_sources(list(_paths([inputs, keywords.get("aeronet")])))
    tables = map(Path, _paths([value for key, value in keywords.items() if key not in ("aeronet", "output")]))
    paths = (Path(on_disk(path)) for path in (*sources, *tables) if isinstance(path, Path))
    return [path for path in dict.fromkeys(paths) if os.path.isfile(path)]


def _paths(values: Any) -> Iterator[str | os.PathLike]:
    if isinstance(values, str | os.PathLike):
        yield values
    elif isinstance(values, list | tuple):
        for value in values:
            yield from _paths(value)


def _listed(value: Any) -> Any:
    """A glob can be gone through only once."""
    return list(value) if isinstance(value, Iterator) else value
