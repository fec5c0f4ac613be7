"""`jaxret fetch` and `jaxret grid`, which retrieve nothing and so need no JAX."""

import argparse
import os
from pathlib import Path
from typing import Any

import jaxret
from jaxret.errors import InputError


def add_fetch_arguments(parser: argparse.ArgumentParser) -> None:
    """The site and the folder of `jaxret fetch`. Its options come from its Settings class."""
    parser.usage = "%(prog)s SITE --start DATE [--end DATE] [-o FOLDER] [options]"
    parser.add_argument("site", metavar="SITE", help="the site's name in AERONET's list, such as Sao_Paulo")
    parser.add_argument("-o", "--output", dest="folder", help="where to save the files (default: the site's name)")


def add_grid_arguments(parser: argparse.ArgumentParser) -> None:
    """The inputs and the output of `jaxret grid`. Its options come from its Settings class."""
    parser.usage = "%(prog)s RESULT... [-o PATH] [options]"
    parser.add_argument("inputs", nargs="+", metavar="RESULT", help="result files, .nc or .csv, or folders of them")
    text = ".nc for CF netCDF or .csv for a table of the cells (default: RESULT-grid.nc in this folder)"
    parser.add_argument("-o", "--output", metavar="PATH", help=text)


def run_grid(arguments: dict[str, Any]) -> None:
    """Make the maps, write them and print their summary."""
    from jaxret.io.results import check_output, write_result
    from jaxret.maps.result import summary

    inputs = arguments.pop("inputs")
    output = check_output(arguments.pop("output", f"{Path(os.path.abspath(inputs[0])).stem}-grid.nc"))
    if output.exists():
        is_named = any(os.path.isfile(path) and output.samefile(path) for path in inputs)
        in_folder = any(os.path.isdir(path) and output.parent.samefile(path) for path in inputs)
        if is_named or (in_folder and jaxret.read_result(output).attrs["command"] != "grid"):
            raise InputError(f"{output}: is an input, and would be overwritten; choose another -o")
    maps = jaxret.grid(inputs, **arguments)
    write_result(maps, output)
    print(summary(maps), f"Wrote {output}", sep="\n", flush=True)
