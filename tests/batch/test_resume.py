import importlib
import sys
import threading
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from jaxret import _shipped
from jaxret.batch import Execution, map_observations, map_tasks, program
from jaxret.batch.saved_run import saved_run
from jaxret.errors import InputError, InputWarning

ROWS = np.arange(2000.0)


def scaled(shared, row):
    return {"value": shared * jnp.stack([row, -row]), "even": row % 2 == 0}


@pytest.fixture
def computed(monkeypatch):
    """The rows that reach the program. A row in `computed.stop_at` interrupts the run, once."""
    rows, call = type("Rows", (list,), {"stop_at": set()})(), program.Loaded.__call__

    def watched(self, leaves):
        if hit := rows.stop_at.intersection(leaves[0]):
            rows.stop_at -= hit
            raise KeyboardInterrupt
        rows.extend(leaves[0])
        return call(self, leaves)

    monkeypatch.setattr(program.Loaded, "__call__", watched)
    return rows


def run(folder, shared=2.0, rows=ROWS, **how):
    got = map_observations(scaled, shared, rows, chunk=4, execution=Execution(checkpoint=folder, **how))
    np.testing.assert_array_equal(got["value"], shared * np.stack([rows, -rows], axis=1))
    np.testing.assert_array_equal(got["even"], rows % 2 == 0)


def test_resuming_does_only_what_is_left_of_several_calls(tmp_path, computed):
    run(tmp_path, shared=3.0)
    computed.stop_at = {1800}
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, cores=1)
    computed.clear()
    run(tmp_path, shared=3.0, resume=True)
    run(tmp_path, resume=True, cores=3)
    assert 1800 in computed and min(computed) > 1000


@pytest.mark.parametrize("damage", [lambda b: b[:-7], lambda b: b[:-7] + bytes(300), lambda b: b[:-30] + 30 * b"?"])
def test_a_torn_last_record_is_computed_again(tmp_path, computed, damage):
    run(tmp_path)
    [log] = tmp_path.iterdir()
    log.write_bytes(damage(log.read_bytes()))
    computed.clear()
    run(tmp_path, resume=True)
    assert 0 < len(computed) <= 256
    computed.clear()
    run(tmp_path, resume=True)
    assert not computed


@pytest.mark.parametrize("change", [{"shared": 5.0}, {"rows": ROWS + 1}, {"precision": "single"}, {"resume": False}])
def test_chunks_of_another_call_are_never_used(tmp_path, computed, change):
    run(tmp_path)
    computed.clear()
    run(tmp_path, **{"resume": True} | change)
    assert len(computed) == len(ROWS)


def doubled(folder, task):
    (folder / f"started-{task}").touch()
    if task == 7 and not (folder / "mended").exists():
        raise KeyboardInterrupt
    return np.full(task, 2.0)


def test_tasks_resume_too(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        map_tasks(doubled, tmp_path, range(8), execution=Execution(checkpoint=tmp_path, cores=1))
    for path in tmp_path.glob("started-*"):
        path.replace(tmp_path / "mended")
    got = map_tasks(doubled, tmp_path, range(8), execution=Execution(checkpoint=tmp_path, resume=True))
    assert [result.sum() for result in got] == list(range(0, 16, 2)) and not list(tmp_path.glob("started-[0-5]"))


MODELS = {
    "its body": "def f(_, x): return FACTOR * x",
    "a global table": "import numpy\ntable = numpy.full(999, FACTOR)\ndef f(_, x): return table[3] * x",
    "a function that it calls": "import jax\n@jax.jit\ndef g(x): return FACTOR * x\ndef f(_, x): return g(x)",
    "another module": "import other\ndef f(_, x): return other.factor * x",
    "a module that it imports itself": "def f(_, x):\n from other import factor\n return factor * x",
    "a default": "def f(_, x, factor=FACTOR): return factor * x",
    "an enclosed value": "f = (lambda factor: lambda _, x: factor * x)(FACTOR)",
    "a base class": "class A:\n k = property(lambda _: FACTOR)\nclass B(A):\n f = lambda s, _, x: s.k * x\nf = B().f",
}


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """Call with a module's text and a factor: its function `f`, as a new process would import it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(text, factor):
        (tmp_path / "model.py").write_text(text.replace("FACTOR", str(factor)))
        (tmp_path / "other.py").write_text(f"factor = {factor}")
        sys.modules.pop("model", None), sys.modules.pop("other", None), importlib.invalidate_caches()
        return importlib.import_module("model").f

    yield load
    sys.modules.pop("model", None), sys.modules.pop("other", None)


@pytest.mark.parametrize("mapper", [map_observations, map_tasks])
@pytest.mark.parametrize("where", MODELS)
def test_a_function_is_resumed_until_it_is_edited(tmp_path, edited, mapper, where):
    resuming = Execution(checkpoint=tmp_path / "saved", resume=True)
    for factor, logs in (2.0, 1), (2.0, 1), (5.0, 2):
        assert mapper(edited(MODELS[where], factor), None, np.ones(1), execution=resuming)[0] == factor
        assert len(list(resuming.checkpoint.iterdir())) == logs


def test_a_file_that_is_read_while_tracing_counts_as_code(tmp_path, edited):
    text = f"import numpy\ndef f(_, x): return (numpy.load({str(tmp_path / 'table.npy')!r}) * x).mean()"
    for factor in 2.0, 5.0:
        np.save(tmp_path / "table.npy", np.full(1024, factor))
        got = map_observations(edited(text, 0), None, np.ones(1), execution=Execution(checkpoint=tmp_path, resume=True))
        assert got == factor


@pytest.mark.parametrize("kind", [str, Path])
def test_a_task_is_done_again_once_the_file_that_it_names_has_changed(tmp_path, kind):
    resuming = Execution(checkpoint=tmp_path / "saved", resume=True)
    for text in "2", "50":
        (path := tmp_path / "table.txt").write_text(text)
        assert map_tasks(lambda _, name: Path(name).read_text(), None, [kind(path)], execution=resuming) == [text]


def test_a_function_that_cannot_be_recognised_again_is_computed_again(tmp_path, computed):
    lock = threading.Lock()
    for _ in range(2):
        with pytest.warns(InputWarning, match="not resumed, because the function uses a lock"):
            resuming = Execution(checkpoint=tmp_path, resume=True)
            map_observations(lambda _, row: row + lock.locked(), None, ROWS, execution=resuming)
    assert len(computed) == 2 * len(ROWS)


def test_chunks_of_another_jaxret_of_the_same_version_are_never_used(tmp_path, computed, monkeypatch):
    execution = Execution(checkpoint=tmp_path / "saved", resume=True)
    with pytest.raises(KeyboardInterrupt), saved_run(Execution(checkpoint=execution.checkpoint), {}, []):
        run(execution.checkpoint)
        raise KeyboardInterrupt
    assert not any(path.stat().st_mode & 0o077 for path in [execution.checkpoint, *tmp_path.glob("saved/*.chunks")])
    monkeypatch.setattr(_shipped, "code_digest", lambda: "of other code")
    with pytest.raises(InputError, match="code or tables have changed"), saved_run(execution, {}, []):
        pass
    computed.clear()
    run(execution.checkpoint, resume=True)
    assert len(computed) == len(ROWS)
