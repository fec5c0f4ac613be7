"""A Dask cluster of two worker processes on loopback."""

import os
import signal
import time

import jax.numpy as jnp
import numpy as np
import pytest

from jaxret.batch import Execution, cluster, map_observations, map_tasks
from jaxret.errors import InputError

distributed = pytest.importorskip("distributed")

TABLE, ROWS = np.linspace(0, 1, 50_000), np.linspace(0, 1, 3000)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def function():
    """Local, as in a user's script, so it travels by value. Its last term vanishes in single precision."""
    return lambda table, row: {"value": jnp.sum(table[:9] * row) + 1e-12}


def test_workers_choose_their_precision_and_load_the_tables_once(client, function):
    local = map_observations(function, TABLE, ROWS, chunk=4)
    remote = map_observations(function, TABLE, ROWS, chunk=4, execution=Execution(scheduler=client))
    np.testing.assert_array_equal(remote["value"], local["value"])
    assert list(client.run(lambda: len(cluster._on_this_worker)).values()) == [1, 1]
    received = client.run(lambda dask_worker: dask_worker.state.transfer_incoming_count_total)
    assert sum(received.values()) <= 1


def test_tasks_run_on_both_workers_given_an_address(client):
    def meet(shared, task):
        events = [distributed.Event(f"task-{index}") for index in (0, 1)]
        if task in (0, 1):
            events[task].set()
            events[1 - task].wait(5)
        return os.getpid(), jnp.asarray(shared * task)

    got = map_tasks(meet, 0.1, range(4), execution=Execution(scheduler=client.scheduler.address))
    assert len({process for process, _ in got} - {os.getpid()}) == 2
    assert [value for _, value in got] == [0.1 * task for task in range(4)]


def test_an_error_on_a_worker_arrives_as_itself(client):
    def refuse(shared, task):
        raise InputError("tile 3 is empty")

    with pytest.raises(InputError, match="tile 3 is empty"):
        map_tasks(refuse, None, [3], execution=Execution(scheduler=client))


def test_a_worker_with_other_code_of_the_same_version_is_refused(client, monkeypatch):
    monkeypatch.setattr("jaxret._shipped.code_digest", lambda: "of other code")
    with pytest.raises(InputError, match="worker has other code"):
        map_tasks(lambda *_: 0, None, [3], execution=Execution(scheduler=client))


def test_a_worker_killed_in_mid_run_loses_nothing(client, function, monkeypatch):
    holder, submitted, submit = [], [], cluster.ClusterWorkers.submit

    def submit_then_kill(self, task):
        submitted.append(future := submit(self, task))
        if len(submitted) == 6:
            holder.append(client.who_has([self._parcel])[self._parcel.key][0])
            os.kill(client.run(os.getpid, workers=holder)[holder[0]], signal.SIGKILL)
        return future

    monkeypatch.setattr(cluster.ClusterWorkers, "submit", submit_then_kill)
    remote = map_observations(function, TABLE, ROWS, chunk=4, execution=Execution(scheduler=client))
    assert len(submitted) > 6 and holder[0] not in client.nthreads()
    np.testing.assert_array_equal(remote["value"], map_observations(function, TABLE, ROWS, chunk=4)["value"])


@pytest.mark.parametrize("scheduler", ["nonsense://", 8786])
def test_a_malformed_scheduler_is_named(scheduler):
    with pytest.raises(InputError, match="--scheduler"):
        map_observations(lambda shared, row: row, None, ROWS, execution=Execution(scheduler=scheduler))


def test_a_lost_cluster_ends_the_run_plainly(client, monkeypatch):
    """Last in this file, since it ends the cluster."""
    submit = cluster.ClusterWorkers.submit

    def submit_then_close(self, task):
        future = submit(self, task)
        client.cluster.close()
        return future

    monkeypatch.setattr(cluster.ClusterWorkers, "submit", submit_then_close)
    monkeypatch.setattr(cluster, "_CONNECT_S", 2)
    with pytest.raises(ConnectionError, match="cluster was lost"):
        map_tasks(lambda *_: time.sleep(1), None, [1], execution=Execution(scheduler=client.scheduler.address))
