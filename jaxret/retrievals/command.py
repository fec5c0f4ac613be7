"""What surrounds a retrieval called as `jaxret.NAME`: its precision, and the record that allows resuming."""

import functools
import importlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import xarray as xr

from jaxret import __version__
from jaxret.batch.saved_run import saved_run
from jaxret.settings.execution import Execution

_NOT_SETTINGS = ("inputs", "aeronet", "solver", "optimiser", "execution")


def as_command(name: str) -> Callable[..., xr.Dataset]:
    """The function `jaxret.NAME`."""
    retrieve = getattr(importlib.import_module(f"jaxret.retrievals.{name}"), name)

    @functools.wraps(retrieve)
    def command(*args: Any, **keywords: Any) -> xr.Dataset:
        with running(name, *args, **keywords) as result:
            return result

    command.__module__, command.__qualname__ = "jaxret", name  # so that it pickles
    return command


@contextmanager
def running(name: str, *args: Any, **keywords: Any) -> Iterator[xr.Dataset]:
    """Run a retrieval and yield its result. Saved chunks are kept until the block ends well."""
    retrieve = getattr(importlib.import_module(f"jaxret.retrievals.{name}"), name)
    execution = keywords.get("execution") or Execution()
    given = {key: value for key, value in keywords.items() if key not in _NOT_SETTINGS}
    settings = importlib.import_module(f"jaxret.settings.{name}").Settings(**given).as_dict()
    choices = {"command": name, "jaxret version": __version__, "precision": execution.precision} | settings
    with saved_run(execution, choices, named_files([*args, *keywords.values()])):
        with jax.enable_x64(True):
            result = retrieve(*args, **keywords)
        yield result.assign_attrs(precision=execution.precision)


def named_files(values: Any) -> list[Path]:
    """The files that these arguments name, directly or as a folder."""
    if isinstance(values, list | tuple):
        return [path for value in values for path in named_files(value)]
    if not isinstance(values, str | os.PathLike) or not os.fspath(values):
        return []
    if os.path.isdir(values):
        return sorted(path for path in Path(values).rglob("*") if path.is_file())
    return [Path(values)] if os.path.isfile(values) else []
