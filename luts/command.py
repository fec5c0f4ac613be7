"""The command line of `python -m luts`."""

import argparse
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from jaxret.errors import InputError
from luts import broadband, gases, land
from luts.spheres import SphereBuild
from luts.spheroids.build import SpheroidBuild
from luts.spheroids.mixtures import SHIPPED, read_mixture
from luts.spheroids.sampling import LARGEST_EXACT
from luts.table import write_table
from luts.work import compute_missing, default_folder

TABLES = Path(__file__).parent / "tables"
_SMALLEST_EXACT = 6.0
_KERNELS: dict[str, SphereBuild | SpheroidBuild] = {"sphere": SphereBuild()}
_KERNELS |= {mixture.name: SpheroidBuild(mixture) for mixture in SHIPPED}
_OTHERS = {"gases": gases.build, "broadband": broadband.build, "land": land.build}  # broadband reads gases


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m luts",
        description="Rebuild the tables in luts/tables. Run it again after an interruption, and it continues.",
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--only", nargs="+", choices=[*_KERNELS, *_OTHERS], help="build only these tables")
    what.add_argument("--shapes", type=Path, metavar="CSV", help="build a table of your own from axis_ratio, weight")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="where your own table goes")
    parser.add_argument(
        "--largest-exact",
        type=float,
        metavar="X",
        help=f"size parameter at which your table passes to ray optics: {_SMALLEST_EXACT:g} to {LARGEST_EXACT:g} "
        "(the default); less is quicker and rougher",
    )
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1, help="processes (default: one a core)")
    parser.add_argument("--work", type=Path, metavar="FOLDER", help="for finished pieces (default: in luts/work)")
    return parser


def _kernel_builds(arguments: argparse.Namespace) -> dict[Path, SphereBuild | SpheroidBuild]:
    if arguments.shapes is None:
        if arguments.output is not None or arguments.largest_exact is not None:
            raise InputError("--output and --largest-exact go with --shapes")
        return {TABLES / f"{name}.nc": build for name, build in _KERNELS.items() if name in (arguments.only or [name])}
    largest = LARGEST_EXACT if arguments.largest_exact is None else arguments.largest_exact
    if not _SMALLEST_EXACT <= largest <= LARGEST_EXACT:
        raise InputError(f"--largest-exact must be from {_SMALLEST_EXACT:g} to {LARGEST_EXACT:g}, not {largest:g}")
    build = SpheroidBuild(read_mixture(arguments.shapes), largest)
    output = arguments.output or arguments.shapes.with_suffix(".nc")
    if output.is_dir() or not os.access(output.parent, os.W_OK) or output.resolve() == arguments.shapes.resolve():
        raise InputError(f"{output}: the table cannot be written there")
    return {output: build}


def _build(arguments: argparse.Namespace) -> None:
    if arguments.workers < 1:
        raise InputError("--workers must be 1 or more")
    folder = arguments.work or default_folder()
    for path, build in _kernel_builds(arguments).items():
        compute_missing(build.pieces(), folder, arguments.workers, path.stem)
        write_table(build.table(folder), path)
        print(f"wrote {path}")
    for name, build_other in _OTHERS.items():
        if arguments.shapes is None and name in (arguments.only or [name]):
            print(f"wrote {build_other()}")


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    try:
        _build(_parser().parse_args(argv))
    except (InputError, OSError) as error:
        print(f"luts: {error}", file=sys.stderr)
        return 2
    except subprocess.CalledProcessError:
        print(
            "luts: pip could not download the data for the gas and land tables, which need the network", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        print("luts: interrupted; the same command continues from here", file=sys.stderr)
        return 130
    return 0
