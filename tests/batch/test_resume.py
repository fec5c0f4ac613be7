import jax.numpy as jnp
import numpy as np
import pytest

from jaxret.batch import Execution, map_observations, map_tasks, program
from jaxret.errors import InputError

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


STARTED, BROKEN = [], set()


def doubled(shared, task):
    STARTED.append(task)
    if task in BROKEN:
        raise KeyboardInterrupt
    return np.full(task, shared)


def test_tasks_resume_too(tmp_path):
    BROKEN.add(7)
    with pytest.raises(KeyboardInterrupt):
        map_tasks(doubled, 2.0, range(8), execution=Execution(checkpoint=tmp_path, cores=1))
    BROKEN.clear(), STARTED.clear()
    got = map_tasks(doubled, 2.0, range(8), execution=Execution(checkpoint=tmp_path, resume=True))
    assert [result.sum() for result in got] == list(range(0, 16, 2)) and min(STARTED) >= 6


def test_a_function_that_cannot_be_recognised_again_is_refused(tmp_path):
    with pytest.raises(InputError, match="pickle"):
        map_observations(lambda shared, row: row, None, ROWS, execution=Execution(checkpoint=tmp_path))
