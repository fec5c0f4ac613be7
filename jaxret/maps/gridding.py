"""The function `jaxret.grid`."""

import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.results import read_result
from jaxret.io.sources import Sources
from jaxret.maps.result import as_maps, checked_axes
from jaxret.maps.settings import Settings
from jaxret.maps.tally import Tally, is_band
from jaxret.report.finish import finish

_COMMANDS = ("satellite", "composition")


def grid(inputs: Sources, **options: Any) -> xr.Dataset:
    """Average `satellite` or `composition` results into maps, holding one result in memory at a time.

    Flagged values are left out, and an observation that is given twice counts once.

    Args:
        inputs: Result files (.nc or .csv), folders of them, or Datasets. A generator is read as it yields.
        **options: `degrees` (1), the side of a cell; `by` ("season", "month", "year" or "all"); `each_year` (False),
            to keep the seasons or months of different years apart; `variables`, the names to map;
            `wavelengths_nm`, the bands to map; and `settings_file`, a TOML file of these.

    Returns:
        For each variable `x`, the cell's mean `x`, `x_count`, `x_spread` (the standard deviation) and `x_uncertainty`,
        in the units of `x`. The last dimensions are `latitude` and `longitude`. Before them stands `season`, `month`
        or `time`, unless `by` is "all".
    """
    settings = Settings.resolve(**options)
    tally, cells_checked = Tally(settings), 0
    names: list[str] = []
    first_of: dict[str, str] = {}
    bounded: list[str] = []
    for name, result in _results(inputs):
        first_of.setdefault(result.attrs["command"], name)
        if len(first_of) > 1:
            listed = " and ".join(f"{name} is from {command}" for command, name in first_of.items())
            raise InputError(f"{listed}; map each method's results apart")
        names.append(Path(name).name)
        result = _ready(result, name, settings)
        if result.attrs["command"] == "satellite" and "unbounded_ssa" not in result:
            bounded.append(name)
            result = result.assign(unbounded_ssa=result.ssa.where(result.flag == 0)) if "ssa" in result else result
        tally.add(result, name)
        if len(tally.slots) > 2 * cells_checked:  # so that a long run that cannot fit is stopped early
            checked_axes(tally)
            cells_checked = len(tally.slots)
        del result  # before the next is loaded
    if len(bounded) == len(names):
        tally.quantities.pop("unbounded_ssa", None)
    _check_what_was_found(tally, names)
    if bounded and "unbounded_ssa" in tally.quantities:
        _warn(f"{_which(bounded)}: there is no unbounded_ssa, so ssa takes its place, whose mean can be too low")

    attrs: dict[str, Any] = {"mapped_command": next(iter(first_of)), "degrees": settings.degrees, "period": settings.by}
    attrs |= {f"observations_{kind}": count for kind, count in tally.counts.items()}
    for end, time in zip(("start", "end"), tally.time_span, strict=False):
        attrs[f"time_coverage_{end}"] = f"{np.datetime_as_string(time, 's')}Z"
    maps = finish(as_maps(tally), "grid", settings, names, **attrs)
    for name in tally.quantities:
        beside = (f"{name}_{end}" for end in ("count", "spread", "uncertainty"))
        maps[name].attrs["ancillary_variables"] = " ".join(each for each in beside if each in maps)
    return maps


def _results(inputs: Sources) -> Iterator[tuple[str, xr.Dataset]]:
    """Each result with its name for messages. A folder may hold other files too, such as figures and earlier maps."""
    if isinstance(inputs, Iterable) and not isinstance(inputs, str | xr.Dataset) and not hasattr(inputs, "to_xarray"):
        for item in inputs:
            yield from _results(item)
        return
    in_folder = isinstance(inputs, str | os.PathLike) and os.path.isdir(inputs)
    for source in _listed(inputs):
        name = str(source) if isinstance(source, Path) else source.encoding.get("source", "Dataset")
        source = read_result(source) if isinstance(source, Path) else source
        if (command := source.attrs.get("command")) in _COMMANDS:
            yield name, source
            continue
        problem = f"{name} is {f'a result of {command}' if command else 'not a jaxret result'}"
        if not in_folder:
            raise InputError(f"{problem}; grid takes the results of {' or '.join(_COMMANDS)}")
        if command != "grid":
            _warn(f"{problem}, and is left out")


def _listed(source: Any) -> list[Path | xr.Dataset]:
    """A folder stands for its .nc and .csv files, or if it has none, for those of its subfolders."""
    if isinstance(source, xr.Dataset):
        return [source]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a result must be a path or an xarray Dataset, not {type(source).__name__}")
    if not (path := Path(source)).is_dir():
        return [] if path.name.endswith(".csv-metadata.json") else [path]
    for pattern in "[!.]*", "**/[!.]*":
        if files := sorted(each for each in path.glob(pattern) if each.suffix.lower() in (".nc", ".csv")):
            return list(files)
    raise InputError(f"{path} is a folder with no .nc or .csv file in it")


def _ready(result: xr.Dataset, name: str, settings: Settings) -> xr.Dataset:
    """The result with the dimension `obs`, even if one observation or one band was selected from it."""
    if "flag" not in result.variables or "wavelength" not in result.variables:
        raise InputError(f"{name} lacks its flag or its wavelength; give the whole result")
    if "obs" not in result.dims:
        result = result.reset_coords([key for key in ("time", "latitude", "longitude") if key in result.coords])
        result = result.expand_dims("obs")
    if not result.wavelength.dims:
        result = result.assign_coords(wavelength=("obs", np.full(result.sizes["obs"], result.wavelength.item())))
    if "time" in result.variables and result.time.dtype.kind != "M":
        raise InputError(f"{name}: its times are not dates; open it with jaxret.read_result")
    if result.sizes["obs"] and (result.flag == 0).any():
        if not {"latitude", "longitude"} <= set(result.variables):
            raise InputError(f"{name} has no latitude and longitude, so it cannot be mapped")
        if "time" not in result.variables and settings.by != "all":
            raise InputError(f"{name} has no times, so it has no {settings.by}; give --by all")
    return result


def _check_what_was_found(tally: Tally, names: list[str]) -> None:
    if not names:
        raise InputError(f"no result of {' or '.join(_COMMANDS)} was given")
    for nm in tally.settings.wavelengths_nm or ():
        if not any(is_band(band, nm) for band in tally.bands_met):
            listed = ", ".join(f"{band:g}" for band in sorted(tally.bands_met))
            raise InputError(f"--wavelengths-nm: the results have the bands {listed} nm, not {nm:g}")
    if missing := [name for name in tally.settings.variables or () if name not in tally.quantities]:
        raise InputError(f"--variables: no result has {', '.join(missing)}")
    counts, which = tally.counts, _which(names)
    if not counts["used"]:
        raise InputError(
            f"{which}: nothing to map, as {counts['flagged']:,} observations are flagged "
            f"and {counts['unplaced']:,} lack a position or a time"
        )
    if counts["unplaced"]:
        _warn(f"{which}: {counts['unplaced']:,} good observations lack a position or a time, and are left out")
    if counts["repeated"]:
        _warn(f"{which}: {counts['repeated']:,} observations were given more than once; only the first counts")


def _which(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
