"""`jaxret mfrsr` on a table the size of the paper's record, against its 45 CDISORT solves an inversion."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROWS, FEW_ROWS = 240_000, 2_400
PAPER_SOLVES = 45  # 15 nodes of k, at the AOD and on either side of it


def write_tables(folder: Path, rows: int) -> None:
    """Simulated dust and smoke, a mixture of spheres and spheroids, with every row different."""
    import numpy as np
    import xarray as xr

    from jaxret.retrievals.mfrsr import simulate

    ranges = {
        **{"sza_deg": (10, 69), "aod": (0.21, 1.4), "real_index": (1.4, 1.6), "imag_index": (0.001, 0.02)},
        **{"fine_volume": (0.01, 0.2), "fine_radius_um": (0.11, 0.2), "fine_sigma": (0.4, 0.6)},
        **{"coarse_volume": (0.05, 0.3), "coarse_radius_um": (1.6, 3.2), "coarse_sigma": (0.5, 0.7)},
        **{"sphere_fraction": (0, 1), "pressure_hpa": (760, 1020), "albedo": (0.03, 0.15), "ozone_du": (250, 350)},
    }
    random = np.random.default_rng(0)
    columns = {name: ("obs", random.uniform(*limits, rows)) for name, limits in ranges.items()}
    columns["wavelength_nm"] = "obs", np.resize([325.0, 332.0, 340.0, 380.0, 440.0], rows)
    table = simulate(xr.Dataset(columns)).to_dataframe()
    table.to_csv(folder / "all.csv", index=False, float_format="%.6g")
    table[:FEW_ROWS].to_csv(folder / "few.csv", index=False, float_format="%.6g")


def run(table: Path) -> tuple[float, float, float]:
    """Wall seconds, processor seconds and peak megabytes of the whole command."""
    command = [str(Path(sys.executable).with_name("jaxret")), "mfrsr", str(table), "-o", str(table.with_suffix(".nc"))]
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    megabytes = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main(rows: int = ROWS) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A child's peak memory starts at its parent's, so this process loads nothing large until the runs are over.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(write_tables, (folder, rows))
        _, few, whole = (run(folder / table) for table in ("few.csv", "few.csv", "all.csv"))  # the first compiles

        import numpy as np
        import xarray as xr

        from bench.peers import cdisort_seconds

        result = xr.load_dataset(folder / "all.nc")
        truth = np.genfromtxt(folder / "all.csv", delimiter=",", names=True, usecols=("ssa",))["ssa"]
    ours, theirs = (whole[1] - few[1]) / (rows - FEW_ROWS), PAPER_SOLVES * cdisort_seconds(layers=5)
    good, error = float((result.flag == 0).mean()), np.nanmax(np.abs(result.ssa.values - truth))
    print(f"mfrsr, {rows:,} inversions with error budget: {whole[0]:.0f} s, {whole[2]:.0f} MB at the peak")
    print(f"  {good:.1%} retrieved; largest SSA error against the simulation {error:.1e}")
    print(
        f"  an inversion: {ours * 1e6:.0f} us of one core, against {theirs * 1e6:.0f} us for {PAPER_SOLVES} CDISORT solves"
    )
    print(f"  {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
