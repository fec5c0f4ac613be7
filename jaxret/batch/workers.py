"""Who does the work on this machine: a thread for each core, or for each GPU."""

import os
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import jax

from jaxret.errors import InputError
from jaxret.settings.execution import Execution


class Job(Protocol):
    """A computation and its tables on one device, called once a task."""

    def prepare(self) -> Any: ...

    def __call__(self, task: Any, /) -> Any: ...


LoadJob = Callable[[jax.Device], Job]


class Workers(Protocol):
    """Somewhere to run a job."""

    count: int  # how many tasks run at once

    def prepare(self) -> Any:
        """What the job's `prepare` returns."""

    def submit(self, task: Any) -> Future[tuple[Any, float]]:
        """Start a task. The future holds its result and the seconds that it took."""


def local_devices(kind: str | None) -> list[jax.Device]:
    if kind == "cpu":
        # Asking for any device starts all of JAX's backends, and the GPU's would reserve most of the card. Hiding
        # the card, as the commands do, would hide it from the rest of the user's script too.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    try:
        return jax.local_devices(backend=kind)
    except RuntimeError:
        hint = "; for an NVIDIA card, install jaxret's `cuda` extra" if kind == "gpu" else ""
        raise InputError(f"--device {kind}: JAX finds no such device{hint}") from None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_spare_core(execution: Execution) -> bool:
    return (execution.cores or usable_cores()) > 1


def timed(job: Job, task: Any) -> tuple[Any, float]:
    job.prepare()
    began = time.perf_counter()
    return job(task), time.perf_counter() - began


class LocalWorkers:
    """Threads, which run side by side since XLA releases the interpreter lock."""

    def __init__(self, load: LoadJob, execution: Execution) -> None:
        devices = local_devices(execution.device)
        on_cpu = devices[0].platform == "cpu"
        self.count = (execution.cores or max(usable_cores(), len(devices))) if on_cpu else len(devices)
        self._jobs = [load(device) for device in devices[: self.count]]
        self._free: queue.SimpleQueue[Job] = queue.SimpleQueue()
        for index in range(self.count):
            self._free.put(self._jobs[index % len(self._jobs)])
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="jaxret")

    def prepare(self) -> Any:
        return self._pool.submit(self._jobs[0].prepare).result()  # on this thread, Ctrl-C would wait for XLA

    def submit(self, task: Any) -> Future[tuple[Any, float]]:
        return self._pool.submit(self._run, task)

    def _run(self, task: Any) -> tuple[Any, float]:
        job = self._free.get()
        try:
            return timed(job, task)
        finally:
            self._free.put(job)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
