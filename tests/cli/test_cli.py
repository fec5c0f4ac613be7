"""The command line around a stand-in retrieval, so that nothing here waits for radiative transfer."""

import errno
import json
import subprocess
import sys
import types
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxret
from jaxret import figures
from jaxret.batch import chunk_log, map_observations
from jaxret.batch.lock import exclusive
from jaxret.cli import parser
from jaxret.figures.style import new_figure
from jaxret.report.finish import finish
from jaxret.retrievals.command import as_command
from jaxret.settings import COMMANDS
from jaxret.settings.base import Site, common, option
from jaxret.settings.command import CommandSettings


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Multiply numbers."""

    aeronet_help = "more files"

    factor: float = option(2.0, "100 % of it", between=(-5, 5))
    site: Site | None = common("site")


def times(factor, row):
    return factor * row


def multiply(inputs, *, aeronet=None, execution=None, **keywords):
    settings = Settings(**keywords)
    if aeronet:
        warnings.warn("these\nwere skipped", jaxret.InputWarning, stacklevel=2)
    aod = map_observations(times, settings.factor, np.loadtxt(inputs[0]), chunk=2, execution=execution)
    return finish(xr.Dataset({"aod": ("obs", aod)}), "multiply", settings, inputs, aeronet)


@pytest.fixture(autouse=True)
def stand_in(monkeypatch, tmp_path):
    contents = {
        "settings": {"Settings": Settings},
        "retrievals": {"multiply": multiply, "summary": lambda result: f"{result.aod.size} rows"},
        "figures": {"figures": lambda result: {"aod": new_figure()[0]}},
    }
    for package, names in contents.items():
        monkeypatch.setitem(sys.modules, f"jaxret.{package}.multiply", types.SimpleNamespace(**names))
    for module in parser, figures:
        monkeypatch.setattr(module, "COMMANDS", (*COMMANDS, "multiply"))
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.csv", np.arange(600.0))


def files():
    return sorted(path.name for path in Path().iterdir())


def test_a_run_leaves_its_result_and_nothing_else(run_cli):
    Path(".in-multiply.nc.0123abcd.tmp").write_text("left by a killed run")
    done = run_cli("multiply", "in.csv", "--site", "-23.5,-46.7,786", "--factor", "-.5", "--aeronet", __file__)
    assert (done.returncode, done.stdout) == (0, "600 rows\nWrote in-multiply.nc\n")
    assert done.stderr == "jaxret: warning: these were skipped\n"
    assert files() == ["in-multiply.nc", "in.csv"]
    result = jaxret.read_result("in-multiply.nc")
    assert result.aod[4] == -2 and json.loads(result.attrs["settings"])["site"] == "-23.5,-46.7,786"
    assert json.loads(result.attrs["inputs"]) == ["in.csv", "test_cli.py"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "absent.csv"),
        (["in.csv", "--factor", "9"], "--factor: must be between -5 and 5"),
        (["in.csv", "--precision", "half"], "--precision: choose from"),
        (["in.csv", "--fact", "2"], "unrecognized"),
        (["in.csv", "-o", "./in.csv"], "would be overwritten"),
        (["in.csv", "-o", "out.txt"], "must end in .nc or .csv"),
        (["in.csv", "-o", "absent/out.nc"], "folder absent does not exist"),
        (["in.csv", "--checkpoint", "in.csv"], "not a folder"),
    ],
)
def test_unusable_input_exits_2_and_writes_nothing(run_cli, arguments, cause):
    done = run_cli("multiply", *arguments)
    assert done.returncode == 2 and cause in done.stderr and files() == ["in.csv"]


def test_a_second_run_on_one_output_is_refused(run_cli):
    with exclusive(Path("out.nc")):
        done = run_cli("multiply", "in.csv", "-o", "out.nc")
    assert done.returncode == 2 and "another jaxret run" in done.stderr
    assert run_cli("multiply", "in.csv", "-o", "out.nc").returncode == 0


@pytest.fixture(params=[KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device", "out.nc")])
def interrupted(request, run_cli, monkeypatch):
    Path("out.nc").write_bytes(b"earlier")
    append = chunk_log.ChunkLog.append

    def fail_late(self, position, results):
        if position > 300:
            raise request.param
        append(self, position, results)

    with monkeypatch.context() as patch:
        patch.setattr(chunk_log.ChunkLog, "append", fail_late)
        done = run_cli("multiply", "in.csv", "-o", "out.nc", "--cores", 1)
    assert done.returncode == (1 if isinstance(request.param, OSError) else 130)
    assert "--resume" in done.stderr and Path("out.nc").read_bytes() == b"earlier"


def test_an_interrupted_run_resumes(run_cli, interrupted):
    done = run_cli("multiply", "in.csv", "-o", "out.nc", "--resume")
    assert (done.returncode, done.stderr, files()) == (0, "", ["in.csv", "out.nc"])
    np.testing.assert_array_equal(jaxret.read_result("out.nc").aod, 2 * np.arange(600))


def test_a_changed_run_is_not_resumed(run_cli, interrupted):
    done = run_cli("multiply", "in.csv", "-o", "out.nc", "--resume", "--factor", 3)
    assert done.returncode == 2 and "factor was 2.0 and is now 3.0" in done.stderr
    np.savetxt("in.csv", np.ones(600))
    done = run_cli("multiply", "in.csv", "-o", "out.nc", "--resume")
    assert done.returncode == 2 and "in.csv has changed" in done.stderr
    assert run_cli("multiply", "in.csv", "-o", "out.nc").returncode == 0 and files() == ["in.csv", "out.nc"]


def test_resuming_nothing_says_so_and_runs(run_cli):
    done = run_cli("multiply", "in.csv", "--resume")
    assert done.returncode == 0 and "nothing to resume" in done.stderr


def test_from_python_a_glob_is_an_input_and_a_misspelt_setting_is_named():
    assert as_command("multiply")(Path().glob("*.csv")).attrs["inputs"] == '["in.csv"]'
    with pytest.raises(jaxret.InputError, match="no setting facter; there are settings_file, factor"):
        as_command("multiply")(["in.csv"], facter=2)


def test_a_checkpoint_folder_keeps_the_users_files():
    Path("mine").mkdir(), Path("mine/notes.json").touch()
    result = as_command("multiply")(["in.csv"], execution=jaxret.Execution(checkpoint="mine"))
    assert result.aod.size == 600 and list(Path("mine").iterdir()) == [Path("mine/notes.json")]


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_plot_draws_either_form_of_result(run_cli, name):
    run_cli("multiply", "in.csv", "-o", name)
    assert run_cli("plot", name).stdout == "out-aod.png\n" and Path("out-aod.png").read_bytes().startswith(b"\x89PNG")
    assert run_cli("plot", name, "-o", "a/b", "--format", "pdf").stdout == "a/b/out-aod.pdf\n"
    assert run_cli("plot", "in.csv").returncode == 2


@pytest.mark.parametrize("command", ["demo", "plot", "multiply", *COMMANDS])
def test_every_command_has_help(run_cli, command):
    done = run_cli(command, "--help")
    assert done.returncode == 0 and done.stdout.startswith(f"usage: jaxret {command}")


def test_help_imports_nothing_heavy():
    script = "import sys; from jaxret.cli import parser; parser.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"jax", "numpy", "pandas", "xarray", "matplotlib"} & set(loaded)
