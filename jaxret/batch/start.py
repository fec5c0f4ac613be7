"""The start of a run: who does the work, on which devices, and what can be loaded meanwhile."""

from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

import jax

from jaxret.batch import cache, store
from jaxret.batch.cluster import cluster_workers
from jaxret.batch.workers import LoadJob, LocalWorkers, Workers, has_spare_core, local_devices
from jaxret.settings.execution import Execution


def start_workers(load: LoadJob, execution: Execution) -> AbstractContextManager[Workers]:
    if execution.scheduler is None:
        return closing(LocalWorkers(load, execution))
    return cluster_workers(load, execution)


def start_command(kind_of_run: Any, execution: Execution) -> AbstractContextManager[None]:
    """Set JAX up for a process that does one run. Within the block, a spare core loads the programs it will need."""
    if not execution.may_use_local_gpu:
        jax.config.update("jax_platforms", "cpu")
    store.keep_compilations()
    if execution.scheduler is not None or not has_spare_core(execution):
        return nullcontext()
    kind = kind_of_run, execution.precision, execution.quick_compile
    return cache.loading_ahead(kind, local_devices(execution.device)[0])


def on_host(execution: Execution) -> AbstractContextManager[Any]:
    """Do the small calculations around a retrieval on the CPU, if this process is to use no GPU."""
    if execution.may_use_local_gpu:
        return nullcontext()
    return jax.default_device(local_devices("cpu")[0])
