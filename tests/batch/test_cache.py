"""Programs kept on disk: used when nothing has changed, and never otherwise."""

import functools
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxret
from jaxret import _shipped
from jaxret.batch import cache, executables, keep_compilations, map_observations, program, store, xla


@dataclass(frozen=True)
class Power:
    exponent: int

    def __call__(self, shared, row):
        return shared * row**self.exponent


@pytest.fixture
def no_folder_yet(monkeypatch):
    monkeypatch.setattr(store, "_root", None)
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", None)
    yield
    jax.config.update("jax_compilation_cache_dir", before)
    compilation_cache.reset_cache()


@pytest.fixture
def new_process(tmp_path, monkeypatch, no_folder_yet, programs_are_kept_but_always_traced):
    """Call to forget what is in memory; returns the list of programs traced from then on."""
    traced, trace = [], program.Program.trace
    monkeypatch.setattr(cache, "_alias", programs_are_kept_but_always_traced)
    monkeypatch.setattr(program.Program, "trace", lambda self, device: (traced.append(self), trace(self, device))[1])
    keep_compilations(tmp_path)

    def forget(own_code=True):
        monkeypatch.setattr(program, "_slot", functools.cache(program._slot.__wrapped__))
        monkeypatch.setattr(Power, "__module__", "jaxret" if own_code else __name__)
        traced.clear()
        return traced

    return forget


def cubes(exponent=3):
    return list(map_observations(Power(exponent), 2.0, np.arange(3.0)))


def test_a_later_process_does_not_trace(new_process):
    new_process(), cubes()
    traced = new_process()
    assert cubes() == [0, 2, 16] and not traced
    assert cubes(2) == [0, 2, 8] and len(traced) == 1


def test_a_program_from_jaxs_own_cache_is_not_kept_without_its_code(new_process, tmp_path):
    threshold = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    try:
        for _ in range(2):
            for path in tmp_path.glob("programs/*"):
                path.unlink()
            new_process(), cubes(5)
    finally:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", threshold)
    new_process()
    assert list(tmp_path.glob("jax-*/*")) and cubes(5) == [0, 2, 64]


def test_the_last_runs_programs_load_before_they_are_asked_for(new_process, monkeypatch):
    device, read, loaded = jax.local_devices()[0], executables._read, threading.Event()
    with cache.loading_ahead("a kind of run", device):
        new_process(), cubes()
    traced = new_process()
    monkeypatch.setattr(executables, "_read", lambda *named: (read(*named), loaded.set())[0])
    with cache.loading_ahead("a kind of run", device):
        assert loaded.wait(60)
        loaded.clear()
        assert cubes() == [0, 2, 16] and not traced and not loaded.is_set()
        assert cubes(2) == [0, 2, 8]


def test_a_users_own_code_is_always_traced(new_process):
    new_process(own_code=False), cubes()
    traced = new_process(own_code=False)
    assert cubes() == [0, 2, 16] and len(traced) == 1


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("kind", [np.asarray, jnp.asarray])
def test_a_program_is_not_used_with_another_table(new_process, tmp_path, kind, nested):
    for value in 1.0, 2.0, 1.0:
        table = kind(np.where(np.arange(1000) == 500, value, 0.0))

        def weighted(shared, row, table=table):
            loop = jax.jit(lambda x: jax.lax.fori_loop(0, 1, lambda _, y: jnp.sum(table * y), x))
            return jax.lax.cond(row > 0, loop, lambda x: x, row) if nested else jnp.sum(table * row)

        new_process()
        assert map_observations(weighted, None, np.ones(1)) == value
    assert len(list(tmp_path.glob("programs/*.program"))) == 2


def test_a_program_is_not_used_for_another_column(new_process):
    rows = {"aod": np.ones(1), "ssa": np.zeros(1)}
    for name in rows:
        assert map_observations(lambda _, row, name=name: 2 * row[name], None, rows) == 2 * rows[name]


def test_changed_source_is_traced_again_but_not_compiled(new_process, monkeypatch):
    new_process(), cubes()
    monkeypatch.setattr(_shipped, "code_digest", lambda: "of other code")
    monkeypatch.setattr(xla, "compile", lambda *_: pytest.fail("the traced code is unchanged"))
    traced = new_process()
    assert cubes() == [0, 2, 16] and len(traced) == 1


def test_another_processor_gets_its_own_program(new_process, monkeypatch, tmp_path):
    new_process(), cubes()
    monkeypatch.setattr(store, "processor", lambda: "flags: sse2")
    new_process(), cubes()
    assert len(list(tmp_path.glob("programs/*.program"))) == 2


@pytest.mark.parametrize(
    "harm", [lambda path: path.write_bytes(path.read_bytes()[:-10]), lambda path: path.chmod(0o666)]
)
def test_a_damaged_or_exposed_program_is_compiled_again(new_process, tmp_path, harm):
    new_process(), cubes()
    harm(*tmp_path.glob("programs/*.program"))
    traced = new_process()
    assert cubes() == [0, 2, 16] and len(traced) == 1


EDITED_AFTER_IMPORT = """
import pathlib, sys
import jaxret.model
if len(sys.argv) > 1:
    pathlib.Path(jaxret.model.__file__).write_text(sys.argv[1])
from jaxret.batch import keep_compilations, map_observations
keep_compilations("kept")
print(map_observations(jaxret.model.f, None, jaxret.batch.runner.np.ones(1))[0])
"""


def test_code_that_was_edited_after_the_import_is_not_kept_as_the_new_code(tmp_path):
    shutil.copytree(Path(jaxret.__file__).parent, tmp_path / "jaxret", ignore=shutil.ignore_patterns("*.nc", "*.pyc"))
    (tmp_path / "jaxret/tables").mkdir(exist_ok=True)
    (tmp_path / "jaxret/model.py").write_text("def f(_, x): return 2 * x")
    printed = [
        subprocess.check_output([sys.executable, "-B", "-c", EDITED_AFTER_IMPORT, *edit], cwd=tmp_path, text=True)
        for edit in (["def f(_, x): return 5 * x"], [])
    ]
    assert printed == ["2.0\n", "5.0\n"] and len(list(tmp_path.glob("kept/programs/*.alias"))) == 1


def test_every_folder_that_is_made_is_private(tmp_path, no_folder_yet):
    umask = os.umask(0)
    try:
        keep_compilations(tmp_path / "new/cache")
        map_observations(Power(7), 1.0, np.ones(1))
    finally:
        os.umask(umask)
    assert Path(jax.config.jax_compilation_cache_dir).parent == tmp_path / "new/cache"
    assert not any(path.stat().st_mode & 0o077 for path in tmp_path.rglob("*") if not path.match("jax-*/*"))


@pytest.mark.parametrize("shared", ["kept", "kept/programs", "kept/jax-*"])
def test_a_folder_that_others_can_write_to_is_not_used(new_process, tmp_path, shared):
    jax.config.update("jax_compilation_cache_dir", None)
    keep_compilations(tmp_path / "kept")
    new_process(), cubes()
    next(tmp_path.glob(shared)).chmod(0o775)
    jax.config.update("jax_compilation_cache_dir", None)
    with pytest.warns(jaxret.InputWarning, match="other users can write there"):
        keep_compilations(tmp_path / "kept")
    traced = new_process()
    assert cubes() == [0, 2, 16] and len(traced) == 1 and jax.config.jax_compilation_cache_dir is None


def test_jax_is_led_away_from_a_folder_that_others_can_write_to(tmp_path, no_folder_yet):
    (shared := tmp_path / "shared").mkdir()
    shared.chmod(0o1777)
    jax.config.update("jax_compilation_cache_dir", str(shared))
    with pytest.warns(jaxret.InputWarning, match="shared: other users can write there"):
        keep_compilations(tmp_path / "mine")
    assert Path(jax.config.jax_compilation_cache_dir).parent == tmp_path / "mine"


def test_what_was_used_least_recently_goes_first(tmp_path, no_folder_yet, monkeypatch):
    keep_compilations(tmp_path)
    monkeypatch.setattr(store, "_DISK_BYTES", 2500)
    for age, name in enumerate("ab"):
        store.write(name, bytes(1000))
        os.utime(tmp_path / "programs" / name, (age, age))
    store.read("a")
    store.write("c", bytes(1000))
    assert [name for name in "abc" if store.read(name)] == ["a", "c"]
