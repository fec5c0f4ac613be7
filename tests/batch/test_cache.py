import functools
from dataclasses import dataclass

import jax
import numpy as np
import pytest

from jaxret.batch import cache, map_observations, program


@dataclass(frozen=True)
class Power:
    exponent: int

    def __call__(self, shared, row):
        return shared * row**self.exponent + 0.0 * (row - self.salt)


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Call to forget what is in memory; returns the list of programs traced from then on."""
    traced, trace = [], program.Program.trace
    monkeypatch.setattr(cache, "_chosen_root", None)
    monkeypatch.setattr(program.Program, "trace", lambda self, device: (traced.append(self), trace(self, device))[1])
    cache.keep_compilations(tmp_path)
    # Code that JAX's own cache has never seen, since what comes from there is not saved again.
    monkeypatch.setattr(Power, "salt", np.random.default_rng().integers(1, 2**30), raising=False)

    def forget(own_code=True):
        monkeypatch.setattr(cache, "_slot", functools.cache(cache._slot.__wrapped__))
        if own_code:
            monkeypatch.setattr(cache, "_VERSIONED", cache._VERSIONED | {__name__.partition(".")[0]})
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
    assert cubes(5) == [0, 2, 64]


def test_a_users_own_code_is_always_traced(new_process):
    new_process(own_code=False), cubes()
    traced = new_process(own_code=False)
    assert cubes() == [0, 2, 16] and len(traced) == 1


def test_changed_source_is_traced_again_but_not_compiled(new_process, monkeypatch):
    new_process(), cubes()
    monkeypatch.setattr(cache, "_code_state", "another state")
    monkeypatch.setattr(cache, "_compile", lambda *_: pytest.fail("the lowered code is unchanged"))
    traced = new_process()
    assert cubes() == [0, 2, 16] and len(traced) == 1


def test_a_damaged_program_is_compiled_again(new_process, tmp_path):
    new_process(), cubes()
    [path] = tmp_path.glob("programs/*.program")
    path.write_bytes(path.read_bytes()[:-10])
    traced = new_process()
    assert cubes() == [0, 2, 16] and len(traced) == 1
