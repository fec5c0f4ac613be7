"""Differentiable aerosol retrievals in JAX.

Each command is a function here, from paths or xarray Datasets to a Dataset. They load on first use, so importing
jaxret is instant and changes no JAX setting.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxret import _shipped  # noqa: F401  (notes the state of the package's files before any other is read)
from jaxret.errors import InputError, InputWarning
from jaxret.settings import COMMANDS as _COMMANDS
from jaxret.settings.execution import Execution

if TYPE_CHECKING:
    from jaxret._demo import demo
    from jaxret._jacobian import jacobian
    from jaxret.download.fetching import fetch
    from jaxret.figures import plot
    from jaxret.io.results import read_result, write_result
    from jaxret.maps.gridding import grid
    from jaxret.retrievals.composition import composition
    from jaxret.retrievals.forcing import forcing
    from jaxret.retrievals.joint import joint
    from jaxret.retrievals.mfrsr import mfrsr
    from jaxret.retrievals.optics import optics
    from jaxret.retrievals.satellite import satellite
    from jaxret.retrievals.sky import sky
    from jaxret.retrievals.zenith import zenith

__version__ = "0.1.0"

__all__ = [
    "Execution",
    "InputError",
    "InputWarning",
    "composition",
    "demo",
    "fetch",
    "forcing",
    "grid",
    "jacobian",
    "joint",
    "mfrsr",
    "optics",
    "plot",
    "read_result",
    "satellite",
    "sky",
    "write_result",
    "zenith",
]

_HOMES = {
    "demo": "_demo",
    "fetch": "download.fetching",
    "grid": "maps.gridding",
    "jacobian": "_jacobian",
    "plot": "figures",
    "read_result": "io.results",
    "write_result": "io.results",
}
_SUBPACKAGES = ("atmosphere", "batch", "figures", "forward", "inverse", "io", "particles", "retrievals", "rt")


def __getattr__(name: str) -> Any:
    if name in _COMMANDS:
        value = importlib.import_module("jaxret.retrievals.command").as_command(name)
    elif name in _HOMES:
        value = getattr(importlib.import_module(f"jaxret.{_HOMES[name]}"), name)
    elif name in _SUBPACKAGES:
        value = importlib.import_module(f"jaxret.{name}")
    else:
        raise AttributeError(f"module 'jaxret' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
