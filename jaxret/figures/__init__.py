"""Pictures of a result: a module a command, each with `figures(result) -> dict[str, Figure]`."""

import importlib
import os
from pathlib import Path

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from jaxret.errors import InputError
from jaxret.figures.style import STYLE
from jaxret.io.atomic import replacing
from jaxret.io.results import open_result
from jaxret.settings import COMMANDS

__all__ = ["draw", "plot"]


def draw(result: xr.Dataset) -> dict[str, Figure]:
    """Draw the figures of any result, to show or to change.

    Args:
        result: what a command returned, or what `jaxret.read_result` read.

    Returns:
        The Matplotlib figures, by name.
    """
    if (command := result.attrs.get("command")) not in (*COMMANDS, "grid"):
        raise InputError(f"{_name(result)}: not the result of a jaxret command")
    figures = importlib.import_module(f"jaxret.figures.{command}").figures
    with matplotlib.rc_context(STYLE):
        return figures(result)


def plot(
    result: xr.Dataset | str | os.PathLike, folder: str | os.PathLike | None = None, *, format: str = "png"
) -> list[Path]:
    """Write the figures of any result, as `RESULT-FIGURE.png`.

    Args:
        result: a result, or the path of its `.nc` or `.csv` file.
        folder: where to write. The default is beside the result's file, or the current folder if it has none.
        format: "png", "pdf" or "svg".

    Returns:
        The paths of the files.
    """
    if format not in ("png", "pdf", "svg"):
        raise InputError(f"--format: choose from png, pdf, svg, not {format!r}")
    if not isinstance(result, xr.Dataset):
        with open_result(result) as result:  # a shadowband record may be too long to load
            figures = draw(result if result.attrs["command"] == "mfrsr" else result.load())
    else:
        figures = draw(result)
    source = Path(result.encoding.get("source", result.attrs["command"]))
    folder = Path(source.parent if folder is None else folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror})") from None
    paths = [folder / f"{source.stem}-{name}.{format}" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        with matplotlib.rc_context(STYLE), replacing(path) as draft:
            figure.savefig(draft, format=format)
    return paths


def _name(result: xr.Dataset) -> str:
    return result.encoding.get("source", "this Dataset")
