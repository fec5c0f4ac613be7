"""`jaxret mfrsr` on a table the size of the paper's record, against its 45 CDISORT solves an inversion."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from jax import Array

from jaxret.forward.solvers import undoubled
from jaxret.particles import Kernels, load_kernels
from jaxret.retrievals.mfrsr import forward, simulate
from jaxret.retrievals.mfrsr.defaults import LAYER
from jaxret.retrievals.mfrsr.model import DEFAULT_SOLVER

from .models import model_cost
from .peers import cdisort_seconds
from .timing import command_cost, marginal_seconds

ROWS, FEW_ROWS = 240_000, 24_000  # both are long enough to share one compiled program
PAPER_SOLVES = 45  # 15 nodes of k, at the AOD and on either side of it


def write_tables(folder: Path) -> np.ndarray:
    """Simulated dust and smoke, a mixture of spheres and spheroids, with every row different. Returns the true SSA."""
    ranges = {
        **{"sza_deg": (10, 69), "aod": (0.21, 1.4), "real_index": (1.4, 1.6), "imag_index": (0.001, 0.02)},
        **{"fine_volume": (0.01, 0.2), "fine_radius_um": (0.11, 0.2), "fine_sigma": (0.4, 0.6)},
        **{"coarse_volume": (0.05, 0.3), "coarse_radius_um": (1.6, 3.2), "coarse_sigma": (0.5, 0.7)},
        **{"sphere_fraction": (0, 1), "pressure_hpa": (760, 1020), "albedo": (0.03, 0.15), "ozone_du": (250, 350)},
    }
    random = np.random.default_rng(0)
    columns = {name: ("obs", random.uniform(*limits, ROWS)) for name, limits in ranges.items()}
    columns["wavelength_nm"] = "obs", np.resize([325.0, 332.0, 340.0, 380.0, 440.0], ROWS)
    table = simulate(xr.Dataset(columns)).to_dataframe()
    table.to_csv(folder / "all.csv", index=False, float_format="%.6g")
    table[:FEW_ROWS].to_csv(folder / "few.csv", index=False, float_format="%.6g")
    return table["ssa"].to_numpy()


def at_own_k(kernels: Kernels, row: dict[str, Array]) -> Array:
    return forward(kernels, row, row["imag_index"], undoubled(DEFAULT_SOLVER))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        truth = write_tables(Path(folder))
        first, few, whole = (command_cost(folder, "mfrsr", f"{name}.csv") for name in ("few", "few", "all"))
        first_row = pd.read_csv(Path(folder, "few.csv"), nrows=1).iloc[0]
        result = xr.load_dataset(Path(folder, "all-mfrsr.nc"))
    ours, theirs = marginal_seconds(few, whole, ROWS - FEW_ROWS), PAPER_SOLVES * cdisort_seconds(layers=5)
    good, error = float((result.flag == 0).mean()), np.nanmax(np.abs(result.ssa.values - truth))
    print(f"{ROWS:,} inversions with error budget: {whole}; compiling takes {first.wall_s - few.wall_s:.0f} s more")
    print(f"{good:.1%} retrieved; largest SSA error against the simulation {error:.1e}")
    times = f"{ours * 1e6:.0f} us against {theirs * 1e6:.0f} us for {PAPER_SOLVES} CDISORT solves"
    print(f"an inversion: {times}, {theirs / ours:.0f} times as fast")
    row = {name: first_row[name] for name in first_row.index if name not in ("ssa", "dd_ratio", "ozone_du")}
    print(model_cost(at_own_k, load_kernels(moments=9), row | LAYER, chunk=64, chunks=256))


if __name__ == "__main__":
    main()
