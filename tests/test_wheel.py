import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]
PARTICLES = """\
wavelength_nm,real_index,imag_index,fine_volume,fine_radius_um,fine_sigma,coarse_volume,coarse_radius_um,coarse_sigma
440,1.5,0,0.05,0.15,0.4,0.3,2.0,0.6
"""


@pytest.mark.slow
def test_a_wheel_holds_the_tables_and_runs_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("jaxret-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed := tmp_path / "site-packages")
        packed = set(archive.namelist())
    tables = {f"jaxret/tables/{path.name}" for path in (ROOT / "luts/tables").iterdir()}
    source = [path for path in (ROOT / "jaxret").rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    assert "jaxret/tables/dubovik.nc" in tables
    assert tables | {path.relative_to(ROOT).as_posix() for path in source} <= packed

    (tmp_path / "particles.csv").write_text(PARTICLES)
    # The checkout is on the path of a development install: take it off.
    script = f"""import sys
sys.path[:] = [folder for folder in sys.path if folder != {str(ROOT)!r}]
from jaxret import _shipped, cli
assert _shipped.TABLES.is_relative_to({str(installed)!r})
sys.exit(cli.main())"""
    command = [sys.executable, "-c", script, "optics", "particles.csv", "--shape", "dubovik"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(installed)}, check=True)
    assert xr.load_dataset(tmp_path / "particles-optics.nc").ssa.item() == pytest.approx(1)  # k = 0 absorbs nothing
