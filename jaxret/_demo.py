"""The three main retrievals, each on a small simulated record."""

import importlib
import os
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import xarray as xr

from jaxret.errors import InputError
from jaxret.figures import plot
from jaxret.io.results import check_output, write_result

_RETRIEVALS = {
    "mfrsr": "Dust absorption from a shadowband radiometer",
    "satellite": "Absorption from satellite reflectance",
    "composition": "Composition from multi-angle polarised radiances",
}


def demo(folder: str | os.PathLike = "jaxret-demo") -> dict[str, xr.Dataset]:
    """Simulate and retrieve each record, write inputs, results and figures under `folder`, and print a summary."""
    folder = Path(folder)
    for name in _RETRIEVALS:
        try:
            (folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder / name}: cannot be made a folder ({error.strerror})") from None
        check_output(folder / name / "result.nc")
    print("Simulating and retrieving. A first run compiles for a few minutes; later ones take seconds.", flush=True)
    results, report = _side_by_side(folder), []
    for name, title in _RETRIEVALS.items():
        write_result(results[name], path := folder / name / "result.nc")
        figures = plot(path)
        summary = importlib.import_module(f"jaxret.retrievals.{name}").summary(results[name])
        written = f"Result:  {path}\nFigures: " + "\n         ".join(map(str, figures))
        report += [f"\n{title} (jaxret {name}, simulated data)", textwrap.indent(f"{summary}\n{written}", "  ")]
    print(*report, f"\nThe simulated input files are in the same folders, under {folder.resolve()}", sep="\n")
    return results


def _side_by_side(folder: Path) -> dict[str, xr.Dataset]:
    """Most of the time goes to compiling, and one compilation keeps only one core busy."""
    modules = {name: importlib.import_module(f"jaxret.retrievals.{name}.demo") for name in _RETRIEVALS}

    def run(name: str) -> xr.Dataset:
        with jax.enable_x64(True):
            result = modules[name].demo(folder / name)
        print(f"  {name} is done", flush=True)
        return result

    pool = ThreadPoolExecutor(len(modules))
    try:
        return dict(zip(modules, pool.map(run, modules), strict=True))
    finally:
        pool.shutdown(wait=False)  # so that Ctrl-C does not wait for the others
