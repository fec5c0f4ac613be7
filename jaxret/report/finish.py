"""The last step of every command: describe the result's variables, and record what made it."""

import json
import os
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import xarray as xr

from jaxret import __version__
from jaxret.io.results import FORMAT_VERSION
from jaxret.io.sources import as_sources
from jaxret.origins import Origin
from jaxret.settings.base import BaseSettings

from .aliases import with_released_names
from .flags import flag_variable
from .variables import VARIABLES

_PLACE = ("latitude", "longitude", "elevation_m")


def input_names(*inputs: Any) -> list[str]:
    """File names, without their folders, of paths, Datasets, or sequences of them."""
    names = []
    for item in inputs:
        if isinstance(item, str | os.PathLike):
            folder = os.path.isdir(item)
            names.extend(input_names(*as_sources(item)) if folder else [Path(item).name])
        elif isinstance(item, xr.Dataset | xr.DataTree):
            source = item.encoding.get("source") or item.attrs.get("source")
            names.append(Path(source).name if source else "Dataset")
        elif isinstance(item, Iterable):
            names.extend(input_names(*item))
        elif item is not None:
            names.append(type(item).__name__)
    return names


def finish(
    result: xr.Dataset,
    command: str,
    settings: BaseSettings,
    *inputs: Any,
    solver: Any = None,
    optimiser: Any = None,
    **attrs: Any,
) -> xr.Dataset:
    """Make the place coordinates, describe the common variables, and record what made the result.

    `inputs` are the retrieval's arguments as given (`inputs, aeronet`); `solver` and `optimiser` are those that ran,
    whether chosen or the default; `attrs` become global attributes, None aside.
    """
    result = result.set_coords([name for name in _PLACE if name in result.data_vars]).copy()
    result.attrs = {"title": f"Result of jaxret {command}"} | result.attrs
    result.attrs |= {name: value for name, value in attrs.items() if value is not None}
    result = _described(with_released_names(_described(result), command))
    result.attrs |= {
        "solver": "none" if solver is None else repr(solver),
        "optimiser": "none" if optimiser is None else repr(optimiser),
        "Conventions": "CF-1.11",
        "source": f"jaxret {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} jaxret {command}",
        "command": command,
        "jaxret_version": __version__,
        "format_version": FORMAT_VERSION,
        "inputs": json.dumps(input_names(*inputs), ensure_ascii=False),
        "settings": json.dumps(settings.as_dict(), ensure_ascii=False),
    }
    return result


def _described(result: xr.Dataset) -> xr.Dataset:
    """With the attributes of the common variables, of each `x_origin`, and of each `x_uncertainty`."""
    for name, variable in result.variables.items():
        known = zip(("long_name", "units", "standard_name"), VARIABLES.get(str(name), ()), strict=False)
        variable.attrs = {key: value for key, value in known if value} | variable.attrs
        if str(name).endswith("_origin"):
            text = f"where the {str(name).removesuffix('_origin')} is from"
            variable.attrs = flag_variable((), 0, Origin, text).attrs
    for name, variable in result.variables.items():
        if (error := f"{name}_uncertainty") in result.variables:
            inherited = {"long_name": f"uncertainty (1 sigma) of {variable.attrs.get('long_name', name)}"}
            inherited |= {key: variable.attrs[key] for key in ["units"] if key in variable.attrs}
            result.variables[error].attrs = inherited | result.variables[error].attrs
            variable.attrs["ancillary_variables"] = error
    return result
