"""The command line, generated from each command's Settings class."""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path
from typing import Any

from jaxret import __version__
from jaxret.cli.tools import add_fetch_arguments, add_grid_arguments
from jaxret.download.settings import Settings as FetchSettings
from jaxret.maps.settings import Settings as GridSettings
from jaxret.settings import COMMANDS
from jaxret.settings.base import BaseSettings, Site, Spectrum, flag_name, value_type
from jaxret.settings.command import CommandSettings
from jaxret.settings.execution import Execution

_METAVARS = {int: "N", float: "X", Path: "FILE", Site: "LAT,LON,ELEVATION_M", Spectrum: "X", tuple[float, ...]: "X,X"}


def settings_class(command: str) -> type[CommandSettings]:
    return importlib.import_module(f"jaxret.settings.{command}").Settings


def parse(argv: list[str]) -> dict[str, Any]:
    """The arguments that were given, by name. Settings stay text, for their Settings class to check."""
    parser = build_parser()
    arguments = vars(parser.parse_args(_with_negative_values_joined(argv) or ["--help"]))
    if arguments["command"] is None:
        parser.error("name a command")
    return arguments


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxret",
        description="Differentiable aerosol retrievals in JAX.",
        epilog="`jaxret COMMAND --help` lists a command's options. Exit status: 0 if the run finished, even with "
        "flagged observations; 2 for input that cannot be used; 1 if the system failed it.",
    )
    parser.add_argument("--version", action="version", version=f"jaxret {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def add(name: str, description: str) -> argparse.ArgumentParser:
        summary = " ".join(description.split("\n\n")[0].split()).rstrip(".").replace("%", "%%")
        return commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False, argument_default=argparse.SUPPRESS
        )

    demo = add("demo", "Run the three main retrievals on simulated records, and draw their figures.")
    demo.add_argument("-o", "--output", dest="folder", help="where to write (default: jaxret-demo)")
    for name in COMMANDS:
        settings = settings_class(name)
        _add_retrieval(add(name, inspect.getdoc(settings) or name), name, settings)
    add_fetch_arguments(fetch := add("fetch", inspect.getdoc(FetchSettings) or "fetch"))
    _add_options(fetch.add_argument_group("settings"), FetchSettings)
    add_grid_arguments(grid := add("grid", inspect.getdoc(GridSettings) or "grid"))
    _add_options(grid.add_argument_group("settings"), GridSettings)
    plot = add("plot", "Draw the figures of any result.")
    plot.add_argument("result", metavar="RESULT", help="a .nc or .csv file that a jaxret command wrote")
    plot.add_argument("-o", "--output", dest="folder", help="where to write (default: beside the result)")
    plot.add_argument("--format", choices=("png", "pdf", "svg"), help="file type (default: png)")
    return parser


def _add_retrieval(parser: argparse.ArgumentParser, name: str, settings: type[BaseSettings]) -> None:
    parser.usage = f"%(prog)s FILE... {'[--aeronet FILE...] ' if settings.aeronet_help else ''}[-o PATH] [options]"
    parser.add_argument("inputs", nargs="+", metavar="FILE", help=settings.inputs_help.replace("%", "%%"))
    if settings.aeronet_help:
        text = settings.aeronet_help.replace("%", "%%")
        parser.add_argument("--aeronet", nargs="+", action="extend", metavar="FILE", help=text)
    text = f".nc for CF netCDF or .csv for a flat table (default: FILE-{name}.nc in this folder)"
    parser.add_argument("-o", "--output", metavar="PATH", help=text)
    _add_options(parser.add_argument_group("settings"), settings)
    _add_options(parser.add_argument_group("execution"), Execution)


def _add_options(group: Any, settings: type[BaseSettings]) -> None:
    for field in dataclasses.fields(settings):
        option, kind = field.metadata["option"], value_type(settings, field)
        text = option.help
        if kind is bool:
            action = "store_true" if field.default is False else argparse.BooleanOptionalAction
            group.add_argument(flag_name(field.name), action=action, help=text.replace("%", "%%"))
            continue
        if field.default not in (None, ()) and "default" not in text:
            default = ",".join(map(str, field.default)) if type(field.default) is tuple else field.default
            text += f" (default: {default})"
        choices = option.choices and f"{{{','.join(map(str, option.choices))}}}"
        metavar = option.metavar or choices or _METAVARS.get(kind, "TEXT")
        may_stand_alone: dict[str, Any] = {"nargs": "?", "const": True} if field.name == "sky" else {}
        group.add_argument(flag_name(field.name), **may_stand_alone, metavar=metavar, help=text.replace("%", "%%"))
    for name, fields in getattr(settings, "uniform_names", {}).items():
        group.add_argument(flag_name(name), metavar="X", help=f"the same as {' and '.join(map(flag_name, fields))}")


def _with_negative_values_joined(argv: list[str]) -> list[str]:
    """argparse would take the value in `--site -23.6,-46.7,786` for an option."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
