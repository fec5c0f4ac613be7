"""A satellite inversion with its whole error budget, against the published search over 8 nodes on SASKTRAN2."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.particles import load_kernels
from jaxret.retrievals.satellite import forward, simulate
from jaxret.retrievals.satellite.demo import scenes

from .models import model_cost
from .peers import sasktran2_seconds
from .timing import command_cost, marginal_seconds

ROWS, FEW_ROWS = 6_000, 300
PAPER_NODES = 8
SMOKE = dict(wavelength_nm=388.0, sza_deg=30.0, vza_deg=40.0, raa_deg=130.0, aod=0.6, real_index=1.5, k=0.02)
SMOKE |= dict(fine_volume=0.1, fine_radius_um=0.15, fine_sigma=0.4)
SMOKE |= dict(coarse_volume=0.05, coarse_radius_um=3.0, coarse_sigma=0.7)
SMOKE |= dict(pressure_hpa=1000.0, albedo=0.05, layer_height_km=2.0, layer_width_km=0.5)


def main() -> None:
    table = simulate(scenes()).to_dataframe()
    weights = 1 / table.groupby("wavelength_nm")["aod"].transform("size")  # as many rows of each band
    table = table.sample(ROWS, replace=True, weights=weights, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "all.csv"), index=False)
        table.iloc[:FEW_ROWS].to_csv(Path(folder, "few.csv"), index=False)
        first, few, whole = (command_cost(folder, "satellite", f"{name}.csv") for name in ("few", "few", "all"))
        error = np.abs(xr.load_dataset(Path(folder, "all-satellite.nc")).ssa.values - table["ssa"].to_numpy())
    ours, theirs = marginal_seconds(few, whole, ROWS - FEW_ROWS), PAPER_NODES * sasktran2_seconds()
    print(f"{ROWS:,} inversions with error budget: {whole}; the first run, of {FEW_ROWS}, {first}")
    print(f"{np.isfinite(error).mean():.1%} retrieved; largest SSA error against the simulation {np.nanmax(error):.1e}")
    times = f"{ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms for {PAPER_NODES} SASKTRAN2 radiances"
    print(f"an inversion: {times}, {theirs / ours:.0f} times as fast")
    kernels = load_kernels(moments=9, stokes=3, phase=True)
    print(model_cost(lambda kernels, row: forward(kernels, row, row["k"]), kernels, SMOKE, chunk=8))


if __name__ == "__main__":
    main()
