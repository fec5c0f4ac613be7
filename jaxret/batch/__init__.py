"""Run any per-observation function over a whole record: chunks, cores, devices, progress, resume and Dask."""

from jaxret.batch.runner import map_observations
from jaxret.batch.store import keep_compilations
from jaxret.batch.tasks import map_tasks
from jaxret.settings.execution import Execution

__all__ = ["Execution", "keep_compilations", "map_observations", "map_tasks"]
