"""What a command's process imports, and which devices it starts."""

import json
import os
import subprocess
import sys

import jax
import pytest

from jaxret.batch import Execution
from jaxret.batch.start import on_host, start_command
from tests.released.cases import INPUTS

AS_A_COMMAND = """
import json, sys
from jaxret import cli
status = cli.main()
print(json.dumps([name for name, module in sys.modules.items() if module]))
sys.exit(status)
"""
SLOW_TO_IMPORT = {"h5py", "matplotlib", "optax", "pvlib", "pyhdf", "rich"}
SLOW_TO_IMPORT |= {f"scipy.{name}" for name in ("interpolate", "optimize", "spatial")}


@pytest.mark.parametrize("command", ["mfrsr", "satellite"])
def test_a_table_needs_no_library_for_other_files(command, tmp_path):
    arguments = command, INPUTS / f"{command}-table.csv", "--min-aod", "9", "-o", tmp_path / "result.nc"
    printed = subprocess.check_output([sys.executable, "-c", AS_A_COMMAND, *arguments], text=True)
    assert not SLOW_TO_IMPORT & set(json.loads(printed.splitlines()[-1]))


@pytest.mark.parametrize(
    ("execution", "spared"),
    [(Execution(device="cpu"), True), (Execution(device="gpu", scheduler="unused"), True), (Execution(), False)],
)
def test_a_run_that_needs_no_local_gpu_leaves_it_alone(execution, spared, monkeypatch):
    before = jax.config.jax_platforms
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if "PREALLOCATE" not in k})
    with on_host(execution):
        assert (jax.config.jax_default_device == jax.devices("cpu")[0]) == spared
        assert (os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == "false") == spared
    try:
        with start_command("a test", execution):
            assert jax.config.jax_platforms == ("cpu" if spared else before)
    finally:
        jax.config.update("jax_platforms", before)
