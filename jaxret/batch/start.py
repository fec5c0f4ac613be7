"""Choose who does the work, and keep a run that needs no GPU off it."""

from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

import jax

from jaxret.batch.cluster import cluster_workers
from jaxret.batch.workers import LoadJob, LocalWorkers, Workers, local_devices
from jaxret.settings.execution import Execution


def start_workers(load: LoadJob, execution: Execution) -> AbstractContextManager[Workers]:
    if execution.scheduler is None:
        return closing(LocalWorkers(load, execution))
    return cluster_workers(load, execution)


def on_host(execution: Execution) -> AbstractContextManager[Any]:
    """Do the small calculations around a retrieval on the CPU, if this process is to use no GPU."""
    if execution.may_use_local_gpu:
        return nullcontext()
    return jax.default_device(local_devices("cpu")[0])
