"""The three main retrievals, each on a small simulated record."""

import importlib
import os
import textwrap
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
    results, report = {}, []
    for step, (name, title) in enumerate(_RETRIEVALS.items(), 1):
        print(f"[{step}/{len(_RETRIEVALS)}] {name}: simulating and retrieving (a first run compiles)", flush=True)
        with jax.enable_x64(True):
            results[name] = importlib.import_module(f"jaxret.retrievals.{name}.demo").demo(folder / name)
        write_result(results[name], path := folder / name / "result.nc")
        figures = plot(path)
        summary = importlib.import_module(f"jaxret.retrievals.{name}").summary(results[name])
        written = f"Result:  {path}\nFigures: " + "\n         ".join(map(str, figures))
        report += [f"\n{title} (jaxret {name}, simulated data)", textwrap.indent(f"{summary}\n{written}", "  ")]
    print(*report, f"\nThe simulated input files are in the same folders, under {folder.resolve()}", sep="\n")
    return results
