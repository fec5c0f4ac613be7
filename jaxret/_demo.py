"""The three main retrievals, each on a small simulated record."""

import importlib
import os
import textwrap
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import jax
import xarray as xr

from jaxret._shipped import NETCDF_LOCK
from jaxret.errors import InputError
from jaxret.figures import plot
from jaxret.io.results import check_output, read_result, write_result

_RETRIEVALS = {
    "mfrsr": "Dust absorption from a shadowband radiometer",
    "satellite": "Absorption from satellite reflectance",
    "composition": "Composition from multi-angle polarised radiances",
}


def demo(folder: str | os.PathLike = "jaxret-demo") -> dict[str, xr.Dataset]:
    """Simulate a record for each of `mfrsr`, `satellite` and `composition`, retrieve it, and print a summary.

    Args:
        folder: where the inputs, results and figures go, in a subfolder for each retrieval.

    Returns:
        The results, by the name of the retrieval.
    """
    folder = Path(folder)
    for name in _RETRIEVALS:
        try:
            (folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder / name}: cannot be made a folder ({error.strerror})") from None
        check_output(folder / name / "result.nc")
    print("Simulating and retrieving. This takes under a minute, and a first run compiles for two more.", flush=True)
    results, reports = {}, {}
    for name, result in _side_by_side(folder):
        results[name] = result
        with NETCDF_LOCK:
            write_result(result, path := folder / name / "result.nc")
            stored = read_result(path)
        figures = plot(stored)
        summary = importlib.import_module(f"jaxret.retrievals.{name}").summary(results[name])
        written = f"Result:  {path}\nFigures: " + "\n         ".join(map(str, figures))
        title = f"\n{_RETRIEVALS[name]} (jaxret {name}, simulated data)\n"
        reports[name] = title + textwrap.indent(f"{summary}\n{written}", "  ")
        print(f"  {name} is done", flush=True)
    print(*map(reports.get, _RETRIEVALS), sep="\n")
    print(f"\nThe simulated input files are in the same folders, under {folder.resolve()}")
    return results


def _side_by_side(folder: Path) -> Iterator[tuple[str, xr.Dataset]]:
    """Each result as it is ready. Most of the time goes to compiling, which keeps one core busy."""
    modules = {name: importlib.import_module(f"jaxret.retrievals.{name}.demo") for name in _RETRIEVALS}

    def run(name: str) -> tuple[str, xr.Dataset]:
        with jax.enable_x64(True):
            return name, modules[name].demo(folder / name)

    pool = ThreadPoolExecutor(len(modules))
    try:
        yield from (future.result() for future in as_completed([pool.submit(run, name) for name in modules]))
    finally:
        pool.shutdown(wait=False)  # so that Ctrl-C does not wait for the others
