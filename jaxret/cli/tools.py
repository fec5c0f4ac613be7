"""`jaxret fetch` and `jaxret grid`, which retrieve nothing and so need no JAX."""

import argparse
import os
from pathlib import Path
from typing import Any

import jaxret
from jaxret.download.products import LEVELS, PRODUCTS, SKY_SCANS
from jaxret.errors import InputError


def add_fetch_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of `jaxret.fetch`, under the same names."""
    add = parser.add_argument
    parser.usage = "%(prog)s SITE --start DATE [--end DATE] [-o FOLDER] [options]"
    parser.epilog = "$JAXRET_AERONET_URL replaces the scheme and host of the service."
    add("site", metavar="SITE", help="The site's name in AERONET's list, such as Sao_Paulo.")
    add("--start", required=True, metavar="DATE", help="The first day in UTC, as 2018-07-15, 2018-07 or 2018.")
    add("--end", metavar="DATE", help="The last day, month or year, which is included (default: today).")
    add("-o", "--output", dest="folder", help="Where to save the files (default: the site's name).")
    add("--level", type=float, choices=LEVELS, help="AERONET's quality level (default: 1.5).")
    text = f"Any of {', '.join(PRODUCTS)} (default: aod,inversions)."
    add("--products", nargs="+", action="extend", metavar="NAME", help=text)
    text = f"Raw sky scans too, each kind in a subfolder: any of {', '.join(SKY_SCANS)} (default: the first)."
    add("--sky", nargs="*", action="extend", metavar="KIND", help=text)
    add("--refresh", action="store_true", help="Download again what the folder already holds.")
    add("--timeout-s", type=float, metavar="X", help="The seconds of silence that end an attempt (default: 300).")
    add("--progress", action=argparse.BooleanOptionalAction, help="Report each file as it arrives (default: on).")


def add_grid_arguments(parser: argparse.ArgumentParser) -> None:
    """The inputs and the output of `jaxret grid`. Its options come from its Settings class."""
    parser.usage = "%(prog)s RESULT... [-o PATH] [options]"
    parser.add_argument("inputs", nargs="+", metavar="RESULT", help="Result files, .nc or .csv, or folders of them.")
    text = "A .nc file for CF netCDF, or a .csv file for a table of the cells (default: RESULT-grid.nc in this folder)."
    parser.add_argument("-o", "--output", metavar="PATH", help=text)


def run_fetch(arguments: dict[str, Any]) -> None:
    """Download. `--sky` without a kind is `sky=True`."""
    jaxret.fetch(**arguments | ({"sky": True} if arguments.get("sky") == [] else {}))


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
