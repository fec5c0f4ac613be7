"""The runner, on a function cheap enough that only the runner is under test."""

import gc
import io
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxret.batch import Execution, map_observations, map_tasks, program, progress, runner, xla
from jaxret.errors import InputError


class Outcome(NamedTuple):
    value: jax.Array
    above: jax.Array


def project(shared, row):
    value = shared["matrix"] @ row["vector"] + row["count"] * (1 + 1e-12)
    return Outcome(value, value.sum() > 0)


SHARED = {"matrix": np.arange(6.0).reshape(2, 3)}


def record(length):
    return {"vector": np.random.default_rng(0).normal(size=(length, 3)), "count": np.arange(length)}


def expected(rows):
    return rows["vector"] @ SHARED["matrix"].T + rows["count"][:, None] * (1 + 1e-12)


@pytest.mark.parametrize("length", [0, 1, 4, 5, 1001])
def test_every_row_comes_back_in_order(length):
    got = map_observations(project, SHARED, rows := record(length), chunk=4)
    assert isinstance(got, Outcome) and isinstance(got.value, np.ndarray) and got.above.dtype == bool
    np.testing.assert_allclose(got.value, expected(rows), rtol=1e-14, atol=1e-14)


@pytest.fixture
def traces(monkeypatch):
    traced, trace = [], program.Program.trace
    monkeypatch.setattr(program.Program, "trace", lambda self, device: (traced.append(self), trace(self, device))[1])
    return traced


def test_records_of_any_length_share_one_trace(traces):
    for length in 1, 70, 3000:
        assert (map_observations(Scale(7.0), None, np.ones(length), chunk=8) == 7).all()
    assert len(traces) == 1


def test_tasks_that_run_one_function_share_its_trace(traces):
    got = map_tasks(lambda _, task: map_observations(Scale(8.0), None, np.full(9, task)), None, [1.0, 2.0, 3.0, 4.0])
    assert [result[0] for result in got] == [8, 16, 24, 32] and len(traces) == 1


def test_a_function_is_traced_again_once_its_table_has_changed():
    def weighted(shared, row):
        return jnp.sum(table * row)

    table = np.ones(1000)
    assert map_observations(weighted, None, np.ones(1)) == 1000
    table = table * 2
    assert map_observations(weighted, None, np.ones(1)) == 2000


def test_a_program_compiled_ahead_is_the_one_that_runs(traces):
    runner.compile_ahead(Scale(6.0), None, np.zeros(1), chunk=4, execution=Execution(cores=2))
    deadline = time.monotonic() + 60
    while not traces and time.monotonic() < deadline:
        time.sleep(0.01)
    assert traces and (map_observations(Scale(6.0), None, np.ones(9), chunk=4) == 6).all() and len(traces) == 1


def test_an_option_that_xla_does_not_know_is_left_out(monkeypatch):
    monkeypatch.setitem(xla.CPU_OPTIONS, "xla_cpu_no_such_option", True)
    assert map_observations(Scale(9.0), None, np.ones(1), execution=Execution(quick_compile=True)) == 9


def test_a_short_record_computes_only_the_chunks_that_it_fills():
    seen = []

    def watched(shared, row):
        jax.debug.callback(seen.append, row)
        return row

    map_observations(watched, None, np.arange(5.0), chunk=4)
    jax.effects_barrier()
    assert sorted(map(float, seen)) == [0, 1, 2, 3, 4, 4, 4, 4]


def test_precision_is_the_runs_own_whatever_the_callers():
    rows = record(9)
    with jax.enable_x64(False):
        double = map_observations(project, SHARED, rows, chunk=4).value
    single = map_observations(project, SHARED, rows, chunk=4, execution=Execution(precision="single")).value
    np.testing.assert_allclose(double, expected(rows), rtol=1e-14)
    assert single.dtype == np.float64 and (single == single.astype(np.float32)).all()
    np.testing.assert_allclose(single, double, atol=1e-5)


def test_only_a_read_only_table_is_kept_on_the_device_and_only_while_it_lives():
    def first(table):
        single = Execution(precision="single")  # a copy in any case
        return map_observations(project, {"matrix": table}, record(2), chunk=4, execution=single).value[0, 0]

    table, kept = np.zeros((2, 3)), len(program._device_copies)
    assert first(table) == 0
    table += 1
    assert first(table) != 0 and len(program._device_copies) == kept
    table.flags.writeable = False
    assert first(table) == first(table) and len(program._device_copies) == kept + 1
    del table
    deadline = time.monotonic() + 30  # the runner's threads let go of it as they end
    while len(program._device_copies) > kept and time.monotonic() < deadline:
        gc.collect()
    assert len(program._device_copies) <= kept


def test_a_nan_row_changes_no_other():
    rows = record(9)
    rows["vector"][3] = np.nan
    np.testing.assert_allclose(map_observations(project, SHARED, rows, chunk=4).value, expected(rows))


@dataclass(frozen=True)
class Scale:
    factor: float

    def __call__(self, shared, row):
        return self.factor * row


def test_other_settings_get_another_program():
    assert [map_observations(Scale(factor), None, np.ones(1))[0] for factor in (2.0, 3.0, 2.0)] == [2, 3, 2]


def test_misshapen_or_endless_records_are_refused():
    with pytest.raises(ValueError, match="first axis"):
        map_observations(project, SHARED, {"vector": np.ones((3, 3)), "count": np.ones(2)})
    with pytest.raises(InputError, match="1,000,000,000 observations"):
        map_observations(Scale(1.0), None, np.broadcast_to(1.0, 10**9))


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_named():
    with pytest.raises(InputError, match="--device gpu"):
        map_observations(Scale(1.0), None, np.ones(3), execution=Execution(device="gpu"))


def test_the_suite_fails_a_kernel_that_a_gpu_could_not_run_alone():
    def kernel(shared, row):
        return jnp.linalg.eigvalsh(row)

    kernel.__module__ = "jaxret.retrievals.new"
    with pytest.raises(AssertionError, match="library call"):
        map_observations(kernel, None, np.ones((1, 2, 2)))


def test_gpu_chunks_are_wide_but_not_far_wider_than_the_record():
    remote = Execution(device="gpu", scheduler="unused")
    assert [runner._chunk_for_device(32, length, remote) for length in (10, 100, 10**6)] == [32, 128, 2048]


def test_cores_work_at_the_same_time(monkeypatch):
    meeting, call = threading.Barrier(2, timeout=60), program.Loaded.__call__
    monkeypatch.setattr(program.Loaded, "__call__", lambda self, rows: (meeting.wait(), call(self, rows))[1])
    got = map_observations(project, SHARED, rows := record(8), chunk=4, execution=Execution(cores=2))
    np.testing.assert_allclose(got.value, expected(rows))


ON_THREE_DEVICES = """
import numpy as np
from jaxret.batch import map_observations, program
used, call = set(), program.Loaded.__call__
program.Loaded.__call__ = lambda self, rows: (used.add(self.device.id), call(self, rows))[1]
got = map_observations(lambda shared, row: shared * row, np.pi, np.arange(5000.0), chunk=4)
print(sorted(used), (got == np.pi * np.arange(5000.0)).all())
"""


def test_all_simulated_devices_are_used():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.check_output([sys.executable, "-c", ON_THREE_DEVICES], env=environment, text=True)
    assert printed.strip() == "[0, 1, 2] True"


@pytest.mark.parametrize(("terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal, wanted):
    monkeypatch.setenv("TERM", "xterm")
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    map_observations(project, SHARED, record(9), chunk=4, execution=Execution(progress=wanted))
    assert ("9/9" in screen.getvalue()) if terminal and wanted else not screen.getvalue()


def test_a_terminal_is_told_once_that_compiling_happens_once(monkeypatch):
    monkeypatch.setattr(progress, "_notice", None)
    monkeypatch.setattr(sys, "stderr", screen := type("Screen", (io.StringIO,), {"isatty": lambda self: True})())
    for factor in np.random.default_rng().random(2):  # never kept by an earlier run of the tests
        map_tasks(lambda _, x: map_observations(Scale(x), None, np.ones(1)), None, [factor])
    assert screen.getvalue().count("This happens once") == 1


def total(shared, task):
    return {"sum": jnp.sum(shared * jnp.asarray(task)), "length": len(task)}


@pytest.mark.parametrize(("precision", "kept"), [("double", 1 + 1e-12), ("single", 1)])
def test_tasks_of_uneven_size_run_in_the_chosen_precision(precision, kept):
    tasks = [np.ones(2), np.ones(4), np.ones(2)]
    got = map_tasks(total, 1 + 1e-12, tasks, execution=Execution(precision=precision))
    assert [(result["sum"], result["length"]) for result in got] == [(len(task) * kept, len(task)) for task in tasks]
