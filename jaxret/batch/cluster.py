"""Tasks on a Dask cluster."""

import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from jaxret import __version__, _shipped
from jaxret.batch import store
from jaxret.batch.workers import Job, LoadJob, local_devices, timed
from jaxret.errors import InputError
from jaxret.settings.execution import Execution

_CONNECT_S = 15
_JOBS_A_WORKER = 4

Parcel = tuple[str, tuple[str, str | None], bytes]  # a job's name, the sender's jaxret, and the job

_on_this_worker: dict[str, Job] = {}
_worker_lock = threading.Lock()


@contextmanager
def cluster_workers(load: LoadJob, execution: Execution) -> Iterator["ClusterWorkers"]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install jaxret's `dask` extra") from None
    with ExitStack() as stack:
        client = execution.scheduler
        if isinstance(client, str):
            try:
                client = distributed.Client(client, timeout=_CONNECT_S, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"--scheduler {client}: no Dask scheduler answers there ({error})") from None
            stack.callback(client.close)
        if not isinstance(client, distributed.Client):
            raise InputError(f"--scheduler: give an address or a distributed.Client, not {client!r}")
        try:
            yield stack.enter_context(closing(ClusterWorkers(client, load, execution.device)))
        except distributed.KilledWorker as error:
            raise ConnectionError("Dask workers keep dying on one task; they may need more memory") from error
        except Exception as error:
            if isinstance(error, CancelledError) or client.status != "running":
                raise ConnectionError("the Dask cluster was lost, or cancelled the work") from error
            raise


class ClusterWorkers:
    """The job and its tables are one Dask task, so each worker fetches them once and a lost copy is made again."""

    def __init__(self, client: Any, load: LoadJob, device: str | None) -> None:
        import cloudpickle  # comes with distributed; it can carry a solver defined in the user's script

        self._client = client
        name, content = f"jaxret-tables-{uuid.uuid4().hex}", cloudpickle.dumps((load, device, store.is_kept()))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # once, on purpose
            self._parcel = self._client.submit(_parcel, name, _own_jaxret(), content, key=name)
        self._executor = self._client.get_executor(pure=False)
        self.count, self._counted = 1, 0.0
        if not self._count_threads():
            warnings.warn("the Dask cluster has no workers yet; waiting for one", stacklevel=2)

    def prepare(self) -> Any:
        """All workers compile side by side, and the first answer will do."""
        from distributed import wait

        asked = [
            self._client.submit(_prepare, self._parcel, pure=False, workers=worker, allow_other_workers=bool(worker))
            for worker in self._client.nthreads() or [None]
        ]
        with self._client.as_current():
            return wait(asked, return_when="FIRST_COMPLETED").done.pop().result()

    def submit(self, task: Any) -> Future[tuple[Any, float]]:
        if time.monotonic() > self._counted + 1:  # a batch queue's workers come and go
            self._count_threads()
        return self._executor.submit(_retrieve, self._parcel, _Whole(task))

    def _count_threads(self) -> int:
        threads = sum(self._client.nthreads().values())
        self.count, self._counted = max(1, threads), time.monotonic()
        return threads

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._parcel.release()


class _Whole:
    """Hides a task from Dask, which would search its lists and tuples for futures and rebuild them."""

    def __init__(self, task: Any) -> None:
        self.task = task


def _own_jaxret() -> tuple[str, str | None]:
    return __version__, _shipped.code_digest()


def _parcel(name: str, sender: tuple[str, str | None], content: bytes) -> Parcel:
    return name, sender, content


def _job(parcel: Parcel) -> Job:
    """This worker's copy of the job, which sets its own precision whatever the worker's default."""
    name, sender, content = parcel
    with _worker_lock:
        if name not in _on_this_worker:
            _check_same_jaxret(sender)
            load, device, keep = pickle.loads(content)
            if keep:
                store.keep_compilations()
            if len(_on_this_worker) >= _JOBS_A_WORKER:
                del _on_this_worker[next(iter(_on_this_worker))]
            _on_this_worker[name] = load(local_devices(device)[0])
        return _on_this_worker[name]


def _check_same_jaxret(sender: tuple[str, str | None]) -> None:
    (version, code), (sent_version, sent_code) = _own_jaxret(), sender
    if version != sent_version:
        raise InputError(f"a Dask worker has jaxret {version}, and the machine that sent the work has {sent_version}")
    if sent_code is not None and code != sent_code:
        remedy = "install the same jaxret on both, and restart the workers"
        raise InputError(
            f"a Dask worker has other code of jaxret {version} than the machine that sent the work; {remedy}"
        )


def _prepare(parcel: Parcel) -> Any:
    return _job(parcel).prepare()


def _retrieve(parcel: Parcel, whole: _Whole) -> tuple[Any, float]:
    return timed(_job(parcel), whole.task)
